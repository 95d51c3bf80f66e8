"""A case is a Bash script in cases/, which starts with lines of the form `# field: value`.

work      what it does, for the table
programs  the commands or files under test; the witness must see each of them
packages  the Debian packages to install
servers   the Debian packages to unpack in /run/servers
user      `root`, if the case is not to run unprivileged
quick     `yes`, if it is part of --quick
"""

import re
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).resolve().parent / "cases"


@dataclass(frozen=True)
class Case:
    name: str
    work: str
    programs: list[str]
    packages: list[str]
    servers: list[str]
    user: str
    quick: bool


def read_case(path: Path) -> Case:
    header = path.read_text().split("\n\n")[0]
    fields = dict(re.findall(r"^# (\w+): (.*)$", header, re.MULTILINE))
    case = Case(
        name=path.stem,
        work=fields.pop("work"),
        programs=fields.pop("programs").split(),
        packages=fields.pop("packages", "").split(),
        servers=fields.pop("servers", "").split(),
        user=fields.pop("user", "sweep"),
        quick=fields.pop("quick", "no") == "yes",
    )
    if fields:
        raise ValueError(f"{path}: unknown fields: {', '.join(fields)}")
    return case


def all_cases() -> dict[str, Case]:
    return {path.stem: read_case(path) for path in sorted(FOLDER.glob("*.sh"))}
