"""Leak checks in a project's build, and of a service that runs on."""
import re
import shutil
import socket
import subprocess
import time
import unittest
from pathlib import Path

from tests.command.driver import COMMAND, Case, multiheap
from tests.support.harness import BUILD_DIR, main

LOST, SERVICE = (BUILD_DIR / "tests/trace" / name for name in ("lost", "service"))


def judged(report):
    return re.findall(r'unreachable at exit of process \d+, ".*/(.*)"', report)


class Only(Case):
    @classmethod
    def setUpClass(cls):
        Path("tests").mkdir()
        for name in ("tests/test_cart", "generator"):
            shutil.copy(LOST, name)
        Path("alias").symlink_to("generator")

    @unittest.skipUnless(shutil.which("make"), "make is not installed")
    def test_make_check_is_judged_by_its_tests_alone(self):
        Path("Makefile").write_text("check:\n\t./generator list; true\n\t./generator cycle\n"
                                    "\ttests/test_cart $(SCENE)\n")
        for scene, status in ("nothing", 0), ("list", 2):
            result = multiheap("run", "--leaks", "--error-exitcode=9", "--only", "test_*", "--",
                               "make", "check", f"SCENE={scene}")
            self.assertEqual((result.returncode, judged(result.stderr)), (status, ["test_cart"]))
        self.assertIn("Error 9", result.stderr)

    def test_which_names_match(self):
        Path("test_script").write_text("#!/bin/sh\ntests/test_cart nothing; ./alias nothing\n")
        Path("test_script").chmod(0o755)
        for patterns, expected in [
                ("test_*", "test_cart"), ("*/tests/*", "test_cart"), ("alias", "generator"),
                ("gen[a-e]rato?", "generator"), ("cart", ""), ("tests*", ""),
                ("*cart alias", "test_cart generator")]:
            flags = [f"--only={pattern}" for pattern in patterns.split()]
            result = multiheap("run", "--debug=leaks", *flags, "./test_script")
            self.assertEqual(judged(result.stderr), expected.split(), patterns)

    def test_the_others_keep_their_options_but_lose_the_debug_policy(self):
        for pattern, policy in ("generator", "debug"), ("other", "default"):
            result = multiheap("run", "--policy=debug", "--stats", "--only", pattern,
                               "./generator", "nothing")
            self.assertRegex(result.stderr, rf"\n *0 +{policy} ")

    def test_config_shows_the_pattern_as_it_was_given(self):
        result = multiheap("run", "--monitor", "--only=*sh", "sh", "-c", f"{COMMAND} config $$; :")
        self.assertRegex(result.stdout, r'\nonly +"\*sh" ')

    def test_bad_patterns(self):
        self.assert_fails(multiheap("run", "--only=a,b", "true"), 2, "repeat the flag")
        self.assert_fails(multiheap("run", "--only=", "true"), 2, "takes a pattern")


class Suppressions(Case):
    def check(self, contents):
        Path("known").write_bytes(contents)
        return multiheap("run", "--error-exitcode=9", "--suppressions=known", LOST, "cycle")

    def test_files_as_editors_save_them(self):
        for text in ("\ufeffleak:cycle\r\n", "\ufeff# known\nLeak: cycle", "LEAK\t: ^cycle$ \n",
                     "# known\rleak:other\rleak:cycle\r", "leak:other\n\ufeffleak:cycle\n"):
            result = self.check(text.encode())
            self.assertEqual((result.returncode, "ignoring" in result.stderr), (0, False), text)

    def test_other_lines_are_still_named(self):
        result = self.check(b"\r\nLeak: \r\nleaks:cycle\r\n")
        self.assertEqual(re.findall(r"line (\d): ignoring", result.stderr), ["2", "3"])
        self.assertEqual(result.returncode, 9)

    def test_utf16_is_named_as_the_cause(self):
        for encoding in ("utf-16", "utf-16-le", "utf-16-be"):
            result = self.check("# known\nleak:cycle\n".encode(encoding))
            self.assertRegex(result.stderr, r'\A.*known" cannot be read: it is in UTF-16.*\n'
                                            r"multiheap: 144 bytes")


class Service:
    def __init__(self, case, *flags):
        self.process = subprocess.Popen([COMMAND, "run", "--monitor", *flags, SERVICE],
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        case.addCleanup(self.process.communicate, timeout=30)
        case.addCleanup(self.process.kill)
        self.pid = self.process.pid
        self.connection = socket.create_connection(
            ("127.0.0.1", int(self.process.stdout.readline())), timeout=30)
        case.addCleanup(self.connection.close)

    def ask(self, *orders):
        for order in orders:
            self.connection.sendall(f"{order}\n".encode())
            if self.connection.recv(3) != b"ok\n":
                raise AssertionError("the service has ended")


class Running(Case):
    def test_a_service_is_searched_and_runs_on(self):
        service = Service(self, "--debug=leaks")
        service.ask("keep")
        for _ in range(3):
            result = multiheap("leaks", service.pid)
            self.assertEqual((result.returncode, result.stderr), (0, ""), result.stdout)
            self.assertIn(f"0 bytes in 0 blocks unreachable in process {service.pid}",
                          result.stdout)
        for lost in (50, 100):
            service.ask("lose")
            result = multiheap("leaks", service.pid)
            self.assertEqual(result.returncode, 1)
            found = re.findall(r"(\d+) blocks directly lost, allocated at:\n    #0 (\w+)",
                               result.stdout)
            self.assertEqual([name for _, name in found], ["lose_request"])
            # A register or a stack may still have the address of a few.
            self.assertIn(int(found[0][0]), range(lost - 40, lost + 1))
        service.connection.close()
        self.assertRegex(self.finish(service), r"\Amultiheap: \d+00 bytes .* at exit")

    def finish(self, service):
        self.assertEqual(service.process.wait(30), 0)
        return service.process.stderr.read()

    def test_its_suppressions_apply(self):
        Path("known").write_text("leak:lose_request\n")
        service = Service(self, "--suppressions=known")
        service.ask("lose")
        result = multiheap("leaks", service.pid)
        self.assertEqual(result.returncode, 0)
        self.assertRegex(result.stdout, r"\d+00 bytes in \d+ blocks suppressed")

    def test_a_search_that_cannot_be_made_is_given_up(self):
        service = Service(self, "--debug=leaks")
        service.ask("stall")
        result = multiheap("leaks", "--timeout=1", service.pid)
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stdout, r"no search for leaks.*\n.*did not return from realloc")
        service.ask("keep")

    def test_a_service_that_is_killed_in_its_last_search_leaves_no_process(self):
        """One that was left would keep the pipes open."""
        for delay in range(0, 3000, 100):
            service = Service(self, "--debug=leaks")
            service.ask("nothing")
            service.connection.close()
            time.sleep(delay / 1e6)
            service.process.kill()
            self.assertEqual(service.process.communicate(timeout=5)[0], "")

    def test_a_sandbox_is_not_risked_unasked(self):
        service = Service(self, "--debug=leaks")
        service.ask("filter")
        self.assert_fails(multiheap("leaks", service.pid), 1, "seccomp filter")
        self.assertEqual(multiheap("leaks", "--force", service.pid).returncode, 0)

    def test_refusals_name_their_cause(self):
        service = Service(self)
        self.assert_fails(multiheap("leaks", service.pid), 1, "MALLOCDEBUG=leaks")
        self.assert_fails(multiheap("leaks", "--timeout=0", service.pid), 2, "--timeout")
        self.assert_fails(multiheap("leaks", "--timeout=9999", service.pid), 2, "at most")
        self.assert_fails(multiheap("leaks"), 2, "the process id is missing")
        service.ask("nothing")


if __name__ == "__main__":
    main()
