"""The timed workloads: synthetic ones and real programs."""
from functools import partial
from pathlib import Path

from .model import PROGRAMS, SYNTHETIC, Allocator, Case
from .process import Launcher, Usage
from .redis import redis_case
from .system import system_program
from .timing import timed_case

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


def run_command(command: list[str], launcher: Launcher, allocator: Allocator) -> Usage:
    return launcher.run([*allocator.wrapper, *command],
                        {**PROGRAM_VARIABLES, **allocator.environment()})


def run_program(program: str, arguments: list[str], launcher: Launcher,
                allocator: Allocator) -> Usage:
    return run_command([system_program(program), *arguments], launcher, allocator)


def synthetic_cases(launcher: Launcher) -> list[Case]:
    binary = launcher.built("synthetic")
    return [timed_case(name, SYNTHETIC, launcher, partial(run_command, [binary, name]))
            for name in launcher.run([binary], {}).output.decode().split()]


def program_cases(launcher: Launcher) -> list[Case]:
    return [*(timed_case(name, PROGRAMS, launcher, partial(run_program, program, arguments),
                         needs={program: package})
              for name, (package, program, arguments) in COMMANDS.items()),
            redis_case(launcher)]
