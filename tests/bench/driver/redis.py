"""A private redis-server on loopback under redis-benchmark.

The figure is the server's CPU time: wall time would mostly measure the client.
"""
import socket
import subprocess
import time
from dataclasses import replace
from pathlib import Path

from .allocators import require_serves
from .model import PROGRAMS, Allocator, BenchError, Case
from .process import TIMEOUT_SECONDS, Launcher, Usage
from .system import system_program
from .timing import timed_cases

HOST = "127.0.0.1"
START_SECONDS = 10
LOAD = ["-q", "-c", "8", "-P", "64", "-n", "40960", "-r", "20000"]
REQUESTS = [
    ["set", "session:__rand_int__", "s" * 200],
    ["hset", "user:__rand_int__", "field:__rand_int__", "h" * 70],
    ["zadd", "ranking", "__rand_int__", "player:__rand_int__"],
    ["lpush", "queue", *("job" * length for length in range(1, 9))],
    ["lrange", "queue", "0", "9"],
]
# The client seeds its keys from the clock, so only the queue is the same in every run.
CHECKS = [["llen", "queue"], ["lrange", "queue", "-100", "-1"]]


def unused_port() -> str:
    with socket.socket() as listener:
        listener.bind((HOST, 0))
        return str(listener.getsockname()[1])


def await_ready(server: "subprocess.Popen[bytes]", log: Path) -> None:
    """Reads the server's own log, so that nothing is sent to a stranger who took the port."""
    deadline = time.monotonic() + START_SECONDS
    while "Ready to accept connections" not in log.read_text():
        if server.poll() is not None or time.monotonic() > deadline:
            raise BenchError(f"redis-server did not start: {log.read_text()[-200:]}")
        time.sleep(0.01)


def client(program: str, port: str, arguments: list[str]) -> bytes:
    answer = subprocess.run([system_program(program), "-h", HOST, "-p", port, *arguments],
                            env={"LC_ALL": "C"}, capture_output=True, timeout=TIMEOUT_SECONDS)
    if answer.returncode != 0:
        raise BenchError(f"{program}: {answer.stderr.decode(errors='replace').strip()}")
    return answer.stdout


def server_program(scratch: Path) -> str:
    """Debian's redis-server is such a link too, but installing that package starts a service."""
    link = scratch / "redis-server"
    if not link.exists():
        link.symlink_to(system_program("redis-check-rdb"))
    return str(link)


def serve(launcher: Launcher, allocator: Allocator) -> Usage:
    program = server_program(launcher.scratch)
    require_serves(allocator, program)
    port = unused_port()
    log = launcher.scratch / "redis.log"
    log.write_text("")
    command = [program, "--bind", HOST, "--port", port, "--save", "", "--logfile", str(log)]
    with launcher.start([*allocator.wrapper, *command], allocator.environment()) as server:
        await_ready(server, log)
        for request in REQUESTS:
            client("redis-benchmark", port, LOAD + request)
        output = b"".join(client("redis-cli", port, check) for check in CHECKS)
        client("redis-cli", port, ["shutdown", "nosave"])
        usage = launcher.finish(server)
    return replace(usage, wall_seconds=usage.cpu_seconds, output=output)


def redis_cases(launcher: Launcher) -> list[Case]:
    return timed_cases("redis", PROGRAMS, launcher, serve,
                       needs={"redis-check-rdb": "redis-tools", "redis-benchmark": "redis-tools"})
