"""The timed workloads: synthetic ones and real programs."""
from functools import partial
from pathlib import Path

from .model import PEAK_MIB, PROGRAMS, SECONDS, SYNTHETIC, Allocator, Case, Sample
from .process import Launcher
from .redis import redis_case
from .system import system_program

INPUTS = Path(__file__).resolve().parents[1] / "programs"

# Workload: Debian package, program, arguments.
COMMANDS = {
    "python": ("python3", "python3", [f"{INPUTS}/documents.py"]),
    "lua": ("lua5.4", "lua5.4", [f"{INPUTS}/objects.lua"]),
    "perl": ("perl", "perl", [f"{INPUTS}/logs.pl"]),
    "jq": ("jq", "jq", ["-n", "-f", f"{INPUTS}/orders.jq"]),
    "sqlite": ("sqlite3", "sqlite3", ["-bail", ":memory:", f'.read "{INPUTS}/ledger.sql"']),
    "compile": ("g++", "g++", ["-O1", "-S", "-o", "-", f"{INPUTS}/templates.cpp"]),
}
PROGRAM_VARIABLES = {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "1", "PERL_HASH_SEED": "1"}


def timed(launcher: Launcher, command: list[str], allocator: Allocator) -> Sample:
    usage = launcher.run([*allocator.wrapper, *command],
                         {**PROGRAM_VARIABLES, **allocator.environment()})
    return Sample({SECONDS: usage.wall_seconds, PEAK_MIB: usage.peak_kib / 1024}, usage.output)


def timed_program(launcher: Launcher, program: str, arguments: list[str],
                  allocator: Allocator) -> Sample:
    return timed(launcher, [system_program(program), *arguments], allocator)


def synthetic_cases(launcher: Launcher) -> list[Case]:
    binary = launcher.built("synthetic")
    return [Case(name, SYNTHETIC, partial(timed, launcher, [binary, name]))
            for name in launcher.run([binary], {}).output.decode().split()]


def program_cases(launcher: Launcher) -> list[Case]:
    return [*(Case(name, PROGRAMS, partial(timed_program, launcher, program, arguments),
                   needs={program: package})
              for name, (package, program, arguments) in COMMANDS.items()),
            redis_case(launcher)]
