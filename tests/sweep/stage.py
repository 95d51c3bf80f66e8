"""Runs a case once, in namespaces of its own, and records what happened."""

from __future__ import annotations

import glob
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from case import Case

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build"
SERVERS = BUILD / "sweep/servers"
LOGS = BUILD / "sweep/logs"
SECONDS = 60
PATH = "/usr/sbin:/usr/bin:/sbin:/bin"

WITNESS = "LD_PRELOAD=/run/sweep/witness.so"
MULTIHEAP = f"{WITNESS}:/run/sweep/libmultiheap.so"
MODES = {
    "glibc": [WITNESS],
    "glibc-again": [WITNESS],
    "plain": [MULTIHEAP],
    "monitored": [MULTIHEAP, "MALLOCOPTIONS=monitor,background"],
}


@dataclass(frozen=True)
class Sighting:
    """A line from witness.c, with the directories left out."""

    program: str
    has_multiheap: bool
    malloc: str


@dataclass(frozen=True)
class Run:
    status: int | None  # None if time ran out
    output: bytes
    complaints: list[str]
    cores: int
    sightings: set[Sighting]


def prepare(stage: Path) -> None:
    """Fills the directory that cases see as /run/sweep."""
    shutil.copytree(HERE, stage, dirs_exist_ok=True)
    shutil.copy(BUILD / "libmultiheap.so", stage)
    subprocess.run(["cc", "-D_GNU_SOURCE", "-O2", "-shared", "-fPIC", "-o", stage / "witness.so",
                    HERE / "witness.c", "-ldl"], check=True)
    subprocess.run(["chmod", "-R", "a+rX", stage, SERVERS], check=True)
    owner = BUILD.stat()
    LOGS.mkdir(exist_ok=True)
    shutil.chown(LOGS, owner.st_uid, owner.st_gid)


def locate(program: str) -> Path | None:
    """The file behind a command, or a path with wildcards; one that was unpacked comes first."""
    folders = [""] if program.startswith("/") else PATH.split(":")
    places = (Path(match) for root in (glob.escape(str(SERVERS)), "") for folder in folders
              for match in glob.glob(f"{root}{folder}/{program.lstrip('/')}"))
    return next((place.resolve() for place in places if place.is_file()), None)


def lacking(case: Case) -> list[str]:
    packages = subprocess.check_output(
        ["bash", "-c", 'source "$0"; missing_packages "$@"',
         HERE.parents[1] / "scripts/packages.sh", *case.packages], text=True).split()
    servers = [name for name in case.servers if not (SERVERS / f"{name}.unpacked").exists()]
    return packages + servers or [name for name in case.programs if not locate(name)]


def run(stage: Path, case: Case, mode: str) -> Run:
    record = LOGS / f"{case.name}.{mode}"
    out, err, witness, cores = (Path(f"{record}.{x}") for x in ("out", "err", "witness", "cores"))
    witness.write_text("")
    witness.chmod(0o666)
    cores.write_text("")
    # The kernel ends all of a PID namespace with its first process, and that one with unshare.
    command = ["unshare", "--pid", "--kill-child", "--mount-proc", "--net", "--ipc", "bash",
               f"{stage}/enter.sh", str(stage), str(SERVERS), str(record), case.user, case.name,
               *MODES[mode]]
    status: int | None
    with out.open("wb") as stdout, err.open("wb") as stderr:
        try:
            status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=stdout,
                                     stderr=stderr, env={"PATH": PATH}, timeout=SECONDS)
        except subprocess.TimeoutExpired:
            status = None
    lines = (line.split("\t") for line in witness.read_text(errors="replace").splitlines())
    return Run(
        status=status,
        output=out.read_bytes(),
        complaints=re.findall(r"^multiheap\b.*", err.read_text(errors="replace"), re.MULTILINE),
        cores=len(cores.read_text().splitlines()),
        sightings={Sighting(Path(program).name, loaded == "1", Path(malloc).name)
                   for program, loaded, malloc in lines},
    )
