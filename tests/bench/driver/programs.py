"""The short real programs."""
from functools import partial
from pathlib import Path

from .model import PROGRAMS, Allocator, Case
from .process import Launcher, Usage
from .redis import redis_cases
from .system import system_program
from .timing import timed_cases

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


def run_program(program: str, arguments: list[str], launcher: Launcher,
                allocator: Allocator) -> Usage:
    return launcher.run([*allocator.wrapper, system_program(program), *arguments],
                        {**PROGRAM_VARIABLES, **allocator.environment()})


def program_cases(launcher: Launcher) -> list[Case]:
    cases = []
    for name, (package, program, arguments) in COMMANDS.items():
        cases += timed_cases(name, PROGRAMS, launcher, partial(run_program, program, arguments),
                             needs={program: package})
    return cases + redis_cases(launcher)
