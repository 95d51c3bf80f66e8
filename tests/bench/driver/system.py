"""What this machine is and has."""
import os
import platform
import re
import shutil
from pathlib import Path

from .model import BenchError, Case

# Not the user's PATH, where a version manager's shell script may stand in for a program.
SYSTEM_PATH = "/usr/bin:/bin"


def system_program(name: str) -> str:
    path = shutil.which(name, path=SYSTEM_PATH)
    if not path:
        raise BenchError(f"{name} is not in {SYSTEM_PATH}")
    return path


def require_packages(missing_libraries: set[str], cases: list[Case]) -> None:
    missing = missing_libraries | {
        package for case in cases for program, package in case.needs.items()
        if not shutil.which(program, path=SYSTEM_PATH)}
    if missing:
        raise BenchError("packages are missing. Choose other workloads or allocators, or run:\n"
                         f"  sudo apt-get install {' '.join(sorted(missing))}")


def first_match(pattern: str, path: str, default: str) -> str:
    try:
        match = re.search(pattern, Path(path).read_text())
    except OSError:
        return default
    return match[1] if match else default


def huge_pages_made() -> int:
    """By the whole machine since it started."""
    return sum(int(first_match(rf"{counter} (\d+)", "/proc/vmstat", "0"))
               for counter in ("thp_fault_alloc", "thp_collapse_alloc"))


def describe_machine() -> str:
    processor = first_match(r"model name\s*: (.*)", "/proc/cpuinfo", platform.machine())
    huge_pages = first_match(r"\[(\w+)\]", "/sys/kernel/mm/transparent_hugepage/enabled", "absent")
    return (f"{len(os.sched_getaffinity(0))} cores of {processor}, "
            f"Linux {platform.release().partition('-')[0]}, {' '.join(platform.libc_ver())}, "
            f"huge pages: {huge_pages}")
