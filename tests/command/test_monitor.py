"""The monitor against awkward programs and clients. Every socket here is one of the test's own."""
import json
import os
import random
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import unittest
from pathlib import Path
from typing import Optional

from tests.command.driver import (COMMAND, MIB, Case, Subject, multiheap, stat, state_of,
                                  wait_until)
from tests.support.harness import LIBRARY, main, run

ALICE, BOB, NOBODY = 61001, 61002, 65534
DONE, NOT_PERMITTED, BAD_REQUEST = range(3)
REPLY = struct.Struct("=IIQ")

needs_root = unittest.skipUnless(os.geteuid() == 0, "only root can act as other users")


def addresses(pid: int) -> set[str]:
    table = Path("/proc/net/unix").read_text(errors="replace")
    return {f"\0{name}" for name in re.findall(rf" @(multiheap/{pid}/\d+)$", table, re.M)}


def descriptors(pid: int) -> int:
    return len(os.listdir(f"/proc/{pid}/fd"))


class MonitorCase(Case):
    def connect(self, pid: int, user: Optional[int] = None) -> socket.socket:
        client = socket.socket(socket.AF_UNIX)
        self.addCleanup(client.close)
        client.settimeout(30)
        (address,) = addresses(pid)
        own_user = os.geteuid()
        os.seteuid(own_user if user is None else user)
        try:
            client.connect(address)
        finally:
            os.seteuid(own_user)
        return client

    def assert_read_from_outside(self, pid: int, cause: str, user: Optional[int] = None) -> None:
        for verb in ("stat", "config"):
            result = multiheap(verb, pid, "--format=json", user=user)
            self.assertIn(cause, result.stderr)
            self.assertEqual(json.loads(result.stdout)["source"], "outside")

    def status_of(self, pid: int, request: bytes, user: Optional[int] = None) -> int:
        client = self.connect(pid, user)
        try:
            client.sendall(request)
        except BrokenPipeError:
            pass  # it was turned away first
        return REPLY.unpack(client.recv(REPLY.size))[1]


class Verbs(MonitorCase):
    def test_set_acts_on_the_next_block(self) -> None:
        subject = Subject(self)
        self.assertEqual(multiheap("set", subject.pid, "policy:3.1,align:4K,limit:32M").stderr, "")
        self.assertEqual(subject.order("keep", 10) % 4096, 0)
        self.assertEqual(subject.order("keep", 64 * MIB), 0)
        heap = stat(subject.pid)["heaps"][0]
        self.assertEqual((heap["policy"], heap["alignment"], heap["failures"]), ("3.1", 4096, 1))

    def test_both_ends_refuse_what_cannot_be_set(self) -> None:
        subject = Subject(self)
        for word, message in [("stats:file", "write a file"), ("bucket_statistics", "write a file"),
                              ("stats_format:json", "cannot change"), ("align:3", "power of two"),
                              ("profile:file", "MALLOCDEBUG")]:
            self.assert_fails(multiheap("set", subject.pid, f"limit:1G,{word}"), 2, message)
            self.assertEqual(self.status_of(subject.pid, f"set limit:1G,{word}\0".encode()),
                             BAD_REQUEST)
        self.assertEqual(stat(subject.pid)["total"]["limit"], 0)
        self.assertEqual((subject.finish(), os.path.exists("file")), ("", False))

    def test_set_says_when_the_engine_refuses(self) -> None:
        subject = Subject(self, "monitor,multiheap:1")
        subject.create(b"in the way")
        self.assert_fails(multiheap("set", subject.pid, "multiheap:8"), 1, "nothing has changed")

    def test_disclaim_reports_what_left(self) -> None:
        subject = Subject(self, "monitor,trim_threshold:1G")
        subject.order("release", subject.order("keep", 20 * MIB))
        self.assertGreaterEqual(stat(subject.pid)["total"]["resident"], 20 * MIB)
        self.assertGreaterEqual(int(multiheap("disclaim", subject.pid).stdout.split()[0]), 20 * MIB)
        self.assertLess(stat(subject.pid)["total"]["resident"], MIB)

    def test_it_shares_one_thread_with_background(self) -> None:
        subject = Subject(self, "background")
        self.assertEqual(addresses(subject.pid), set())
        subject.order("configure", "monitor")
        subject.order("release", subject.order("keep", 2 * MIB))
        wait_until(lambda: stat(subject.pid)["total"]["returned"] >= 2 * MIB)
        self.assertEqual(len(os.listdir(f"/proc/{subject.pid}/task")), 2)
        self.assertEqual(multiheap("set", subject.pid, "monitor:off,background:off").returncode, 0)
        wait_until(lambda: len(os.listdir(f"/proc/{subject.pid}/task")) == 1)
        self.assertEqual((addresses(subject.pid), descriptors(subject.pid)), (set(), 3))

    def test_watching_allocates_nothing(self) -> None:
        subject = Subject(self)
        subject.order("keep", 1)
        first = stat(subject.pid)["total"]
        multiheap("set", subject.pid, "considersize")
        self.assertEqual(stat(subject.pid)["total"], first)
        self.assertEqual(first["threads"], 1)


class Absences(MonitorCase):
    def test_gone_and_nothing_left_behind(self) -> None:
        subject = Subject(self)
        subject.process.kill()
        wait_until(lambda: state_of(subject.pid) == "Z")
        self.assert_fails(multiheap("stat", subject.pid), 1, "is gone")
        subject.process.wait()
        self.assert_fails(multiheap("disclaim", subject.pid), 1, "is gone")
        self.assertEqual(addresses(subject.pid), set())

    def test_stopped_and_no_late_effect(self) -> None:
        subject = Subject(self)
        subject.stop()
        self.assert_fails(multiheap("set", subject.pid, "limit:1G"), 1, "is stopped")
        self.assert_read_from_outside(subject.pid, "is stopped")
        self.assertIn("read from outside", multiheap("top", "--count=1", subject.pid).stdout)
        subject.process.send_signal(signal.SIGCONT)
        self.assertEqual(stat(subject.pid)["total"]["limit"], 0)

    def test_not_monitored(self) -> None:
        self.assert_fails(multiheap("disclaim", Subject(self, "").pid), 1, "is not monitored")

    def test_not_on_multiheap(self) -> None:
        with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as plain:
            for verb in ("stat", "config", "disclaim"):
                self.assert_fails(multiheap(verb, plain.pid), 1, "does not run on multiheap")

    def test_an_idle_child_is_not_waited_for_in_silence(self) -> None:
        child = Subject(self).order("fork")
        start = time.monotonic()
        self.assertRegex(multiheap("config", child).stderr, r"\A.* is idle.*\n.*from outside.*\n\Z")
        self.assertLess(time.monotonic() - start, 8)
        with subprocess.Popen([COMMAND, "set", str(child), "limit:1G"], text=True,
                              stderr=subprocess.PIPE) as command:
            self.assertRegex(command.stderr.readline(), "waiting up to 10 s .* to allocate")
            self.assertIsNone(command.poll())
            command.kill()


@needs_root
class Users(MonitorCase):
    def test_the_present_user_and_root_only(self) -> None:
        subject = Subject(self)
        self.assertEqual(self.status_of(subject.pid, b"stat\0", ALICE), NOT_PERMITTED)
        self.assertEqual(subject.order("become", ALICE), 0)
        self.assert_fails(multiheap("stat", subject.pid, user=ALICE), 1, "could trace it")
        self.assertEqual(subject.order("allow-tracing"), 0)
        self.assertEqual(stat(subject.pid, user=ALICE)["pid"], stat(subject.pid)["pid"])
        self.assert_fails(multiheap("stat", subject.pid, user=BOB), 1, "another user")
        self.assertEqual(self.status_of(subject.pid, b"set limit:1G\0", BOB), NOT_PERMITTED)
        self.assertEqual(stat(subject.pid)["total"]["limit"], 0)

    def test_a_process_that_may_not_be_read_stays_unread(self) -> None:
        subject = Subject(self, "")
        self.assertEqual(subject.order("become", ALICE), 0)
        for verb in ("stat", "config"):
            self.assert_fails(multiheap(verb, subject.pid, user=ALICE), 1, "cannot be read from")
            self.assert_fails(multiheap(verb, subject.pid, user=BOB), 1, "another user")

    def test_root_that_acts_for_a_user_is_still_root(self) -> None:
        subject = Subject(self)
        self.assertEqual(subject.order("pose-as", ALICE), 0)
        self.assertEqual(self.status_of(subject.pid, b"stat\0", ALICE), NOT_PERMITTED)


class Namespaces(MonitorCase):
    def contained(self, *flags: str, options: str = "monitor") -> Subject:
        if subprocess.run(["unshare", *flags, "true"], capture_output=True).returncode != 0:
            self.skipTest("this machine does not let us make namespaces")
        return Subject(self, options, wrapper=["unshare", *flags])

    def test_two_processes_that_both_call_themselves_1(self) -> None:
        flags = ["--pid", "--fork", "--kill-child"]
        subjects = [self.contained(*flags), self.contained(*flags), self.contained(*flags, "--net")]
        for index, subject in enumerate(subjects):
            subject.create(b"%d" % index)
        for index, subject in enumerate(subjects):
            outer = subject.process.pid
            pid = int(Path(f"/proc/{outer}/task/{outer}/children").read_text())
            report = stat(pid)
            self.assertEqual((subject.pid, report["pid"], report["heaps"][-1]["name"]),
                             (1, pid, str(index)))

    @needs_root
    def test_its_user_reads_it_from_outside_its_network(self) -> None:
        subject = self.contained("--net")
        self.assertEqual((subject.order("become", ALICE), subject.order("allow-tracing")), (0, 0))
        self.assert_read_from_outside(subject.pid, "another network namespace", user=ALICE)

    def test_watching_does_not_kill_a_service_under_systemds_filter(self) -> None:
        subject = Subject(self, "stats")
        self.assertEqual(subject.order("forbid-mincore"), 0)
        subject.order("configure", "monitor")
        subject.order("keep", 4 * MIB)
        subject.create(b"untouched", 16 * MIB)
        self.assertAlmostEqual(stat(subject.pid)["total"]["resident"], 4 * MIB, delta=MIB)
        self.assertIn("in no heap", subject.finish())

    @needs_root
    def test_root_of_another_pid_namespace_is_refused(self) -> None:
        neighbour = self.contained("--pid", "--fork", "--kill-child", "--mount-proc", options="")
        known = addresses(1)
        neighbour.order("configure", "monitor")
        host = Subject(self)
        (inner,), (outer,) = addresses(1) - known, addresses(host.pid)
        ask = ("import socket, sys; s = socket.socket(socket.AF_UNIX); "
               "s.connect('\\0' + sys.argv[1]); "
               "s.send(sys.argv[2].encode() + b'\\0'); print(s.recv(16)[4])")
        for address in (inner, outer):
            for request in ("stat", "key 0 stat", "key 1 stat"):
                self.assertEqual(run("unshare", "--pid", "--fork", sys.executable, "-c", ask,
                                     address[1:], request).stdout, f"{NOT_PERMITTED}\n")
        parent = neighbour.process.pid
        pid = int(Path(f"/proc/{parent}/task/{parent}/children").read_text())
        self.assertEqual(stat(pid)["source"], "process")

    @needs_root
    def test_root_reaches_a_rootless_process_with_the_key_alone(self) -> None:
        wrapper = ["setpriv", f"--reuid={ALICE}", f"--regid={ALICE}", "--clear-groups",
                   "unshare", "--map-root-user"]
        if subprocess.run([*wrapper, "true"], capture_output=True).returncode != 0:
            self.skipTest("this machine does not let users make namespaces")
        # Through a descriptor, since that user may be shut out of the build directory.
        with LIBRARY.open("rb") as library, subprocess.Popen(
                [*wrapper, "env", f"LD_PRELOAD=/proc/self/fd/{library.fileno()}",
                 "MALLOCOPTIONS=monitor", "sh", "-c", "echo; read line"], stdin=subprocess.PIPE,
                stdout=subprocess.PIPE, pass_fds=[library.fileno()]) as shell:
            shell.stdout.readline()
            self.assertEqual(multiheap("set", shell.pid, "limit:1G").stderr, "")
            for user in (None, BOB):
                for request in (b"set limit:2G\0", b"key 1 set limit:2G\0"):
                    self.assertEqual(self.status_of(shell.pid, request, user), NOT_PERMITTED)
            report = stat(shell.pid)
            self.assertEqual((report["source"], report["total"]["limit"]), ("process", 1024 * MIB))

    @needs_root
    def test_unmapped_users_are_not_taken_for_its_own(self) -> None:
        subject = self.contained(f"--map-user={NOBODY}")
        self.assertEqual(self.status_of(subject.pid, b"stat\0", BOB), NOT_PERMITTED)


class Programs(MonitorCase):
    def test_a_child_answers_for_itself(self) -> None:
        subject = Subject(self)
        child = subject.order("fork")
        subject.order("keep", 10 * MIB)
        self.assertLess(stat(child)["total"]["in_use"], MIB)
        self.assertGreater(stat(subject.pid)["total"]["in_use"], 10 * MIB)
        wait_until(lambda: descriptors(child) == 4)

    def test_a_busy_worker_starts_its_thread_when_it_is_asked(self) -> None:
        worker = Subject(self).order("fork", "busy")
        self.assertEqual(len(os.listdir(f"/proc/{worker}/task")), 1)
        self.assertEqual(multiheap("set", worker, "limit:1G").returncode, 0)
        report = stat(worker)
        self.assertEqual((report["source"], report["total"]["limit"]), ("process", 1024 * MIB))

    def test_launchers_run(self) -> None:
        for launcher in (["unshare", "--user"],
                         ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]):
            if subprocess.run([*launcher, "true"], capture_output=True).returncode == 0:
                result = multiheap("run", "--monitor", "--", *launcher, "true")
                self.assertEqual(result.returncode, 0, result.stderr)

    def test_the_name_outlasts_the_title(self) -> None:
        subject = Subject(self)
        subject.order("retitle", "secret")
        self.assertEqual(stat(subject.pid)["program"], "subject")

    def test_exec(self) -> None:
        subject = Subject(self)
        subject.create(b"old")
        self.assertEqual(subject.order("exec"), subject.pid)
        self.assertNotIn("old", [heap["name"] for heap in stat(subject.pid)["heaps"]])
        self.assertEqual(len(addresses(subject.pid)), 1)

    def test_a_daemon_that_closes_everything(self) -> None:
        daemon = Subject(self).order("daemonise")
        self.assertEqual(stat(daemon)["pid"], daemon)

    def test_numbers_that_the_program_takes_are_left_alone(self) -> None:
        subject = Subject(self)
        client = self.connect(subject.pid)
        stat(subject.pid)
        wait_until(lambda: descriptors(subject.pid) == 5)
        self.assertEqual(subject.order("take-descriptors", "precious"), 0)
        self.assertEqual(client.recv(1), b"")
        self.assertEqual(multiheap("set", subject.pid, "monitor:off").returncode, 0)
        wait_until(lambda: not addresses(subject.pid))
        self.assertEqual(subject.order("count-lost-descriptors"), 0)
        self.assertEqual(Path("precious").read_bytes(), b"")

    def test_it_outlives_the_main_thread_but_not_the_last(self) -> None:
        subject = Subject(self)
        subject.order("leave-main-thread")
        wait_until(lambda: state_of(subject.pid) == "Z")
        self.connect(subject.pid)
        self.assertEqual(stat(subject.pid)["pid"], subject.pid)
        self.assertEqual(subject.finish(), "")


class Clients(MonitorCase):
    def test_stalled_killed_and_babbling_clients_harm_nobody(self) -> None:
        subject = Subject(self)
        subject.order("create-many", 3000)  # a reply that no socket buffer holds
        noise = random.Random(1)
        clients = []
        for request in [b"", b"sta", b"stat\0", b"set \0", noise.randbytes(9000), b"x" * 9000] * 10:
            for stays in (True, False):
                clients.append(self.connect(subject.pid))
                try:
                    clients[-1].sendall(request)
                except ConnectionError:
                    pass  # it made way for another
                if not stays:
                    clients[-1].close()
            self.assertNotEqual(subject.order("keep", 100), 0)
            if len(clients) % 60 == 0:
                self.assertGreater(len(stat(subject.pid)["heaps"]), 3000)
        for client in clients:
            client.close()
        wait_until(lambda: descriptors(subject.pid) == 4)
        self.assertEqual(subject.finish(), "")

    def test_a_request_may_come_in_pieces_but_not_without_end(self) -> None:
        subject = Subject(self)
        client = self.connect(subject.pid)
        client.sendall(b"discl")
        self.assertEqual(self.status_of(subject.pid, b"x" * 9000), BAD_REQUEST)
        client.sendall(b"aim\0")
        self.assertEqual(REPLY.unpack(client.recv(REPLY.size))[1], DONE)


class MockServers(MonitorCase):
    def listen(self, pid: int) -> socket.socket:
        server = socket.socket(socket.AF_UNIX)
        self.addCleanup(server.close)
        server.bind(f"\0multiheap/{pid}/0")
        server.listen()
        return server

    def test_a_name_taken_by_another_process_is_not_believed(self) -> None:
        watched, unwatched = Subject(self), Subject(self, "")
        servers = [self.listen(subject.pid) for subject in (watched, unwatched)]
        self.assertEqual(stat(watched.pid)["program"], "subject")
        self.assert_fails(multiheap("set", unwatched.pid, "limit:1G"), 1, "is not monitored")
        with servers[1].accept()[0] as connection:
            self.assertEqual(connection.recv(100), b"")

    def test_a_process_whose_monitor_refuses_is_read_from_outside(self) -> None:
        script = ("import socket, os, sys; s = socket.socket(socket.AF_UNIX); "
                  "s.bind(f'\\0multiheap/{os.getpid()}/0'); s.listen(); print(flush=True)\n"
                  "for _ in range(9): c = s.accept()[0]; c.recv(100); "
                  f"c.send({REPLY.pack(1, NOT_PERMITTED, 0)!r})")
        with subprocess.Popen([COMMAND, "run", sys.executable, "-c", script],
                              stdout=subprocess.PIPE) as mock:
            try:
                mock.stdout.readline()
                self.assert_read_from_outside(mock.pid, "could trace it")
            finally:
                mock.kill()

    def test_a_garbled_answer_is_refused(self) -> None:
        server = self.listen(os.getpid())

        def answer(reply: bytes) -> None:
            with server.accept()[0] as connection:
                connection.recv(100)
                connection.sendall(reply)

        for reply, message in [(REPLY.pack(99, DONE, 0), "another version"),
                               (REPLY.pack(1, 99, 0), "no sense"),
                               (REPLY.pack(1, DONE, 1 << 60), "no sense"),
                               (REPLY.pack(1, DONE, 1000) + b"\xff" * 1000, "no sense"),
                               (REPLY.pack(1, DONE, 1000), "closed the connection")]:
            threading.Thread(target=answer, args=[reply], daemon=True).start()
            self.assert_fails(multiheap("stat", os.getpid()), 1, message)


if __name__ == "__main__":
    main()
