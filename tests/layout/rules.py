"""The table of folders in docs/architecture.md. Each check returns a line for each breach."""
import os
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Iterable, NamedTuple

from tests.support.harness import run

TOPS = ("src/", "heaps/")
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)


class Row(NamedTuple):
    depth: int
    may_include: tuple[str, ...]


Table = dict[str, Row]
Uses = dict[tuple[str, str], list[str]]  # the symbols that one source takes from another


def read_table(page: str) -> Table:
    opening = page.partition("\n## ")[0]
    rows = [line.split("|") for line in opening.splitlines() if line.startswith("| `")]
    return {folder: Row(depth, tuple(re.findall("`(.+?)`", cells[3])))
            for depth, cells in enumerate(rows) for folder in re.findall("`(.+?)`", cells[1])}


def folder_of(file: str) -> str:
    return os.path.dirname(file) + "/"


def files_in(root: Path) -> list[str]:
    return sorted(str(path.relative_to(root)) for top in TOPS for path in (root / top).rglob("*")
                  if path.is_file() and not path.name.startswith("."))


def is_below(table: Table, lower: str, upper: str) -> bool:
    return lower in table and upper in table and table[lower].depth > table[upper].depth


def loose_files(root: Path) -> list[str]:
    return [f"{file} is in no folder" for file in files_in(root) if folder_of(file) in TOPS]


def wrong_rows(table: Table, root: Path) -> list[str]:
    folders = {folder_of(file) for file in files_in(root)} - set(TOPS)
    return [*(f"{folder} is not in the table" for folder in sorted(folders - set(table))),
            *(f"{folder} is only in the table" for folder in sorted(set(table) - folders))]


def included_by(root: Path, file: str) -> list[str]:
    """The project's own headers but the public ones, however their paths are spelt."""
    headers = []
    for name in INCLUDE.findall((root / file).read_text()):
        found = [path for path in (root / folder_of(file) / name, root / name) if path.is_file()]
        if found:
            headers.append(os.path.relpath(found[0], root))
    return [header for header in headers if not header.startswith("include/")]


def wrong_includes(table: Table, root: Path) -> list[str]:
    def is_allowed(user: str, used: str) -> bool:
        return user == used or (is_below(table, used, user)
                                and used.startswith(table[user].may_include))

    return [f"{file} includes {header}" for file in files_in(root) if file.endswith((".c", ".h"))
            for header in included_by(root, file)
            if not is_allowed(folder_of(file), folder_of(header))]


def read_uses(objects: Iterable[Path], root: Path) -> Uses:
    """The objects lie under `root` as their sources do in the project."""
    homes, wanted = {}, []
    listing = run("nm", "--extern-only", "--portability", "--print-file-name", *objects).stdout
    for built, symbol, kind in re.findall(r"^(.+\.o): (\S+) (\S)", listing, re.M):
        source = re.sub(r"(\.rare)?\.o$", ".c", str(Path(built).relative_to(root)))
        if kind in "Uvw":
            wanted.append((source, symbol))
        else:
            homes[symbol] = source
    uses: Uses = {}
    for source, symbol in sorted(wanted):
        if symbol in homes:
            uses.setdefault((source, homes[symbol]), []).append(symbol)
    return uses


def describe(uses: Uses, user: str, used: str) -> str:
    return f"{user} uses {used} ({', '.join(uses[user, used])})"


def wrong_calls(table: Table, uses: Uses) -> list[str]:
    return [describe(uses, user, used) for user, used in uses
            if folder_of(user) != folder_of(used)
            and not is_below(table, folder_of(used), folder_of(user))]


def circle_in(folder: str, uses: Uses) -> list[str]:
    """The steps of one circle among the folder's files, if there is any."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for user, used in uses:
        if folder_of(user) == folder_of(used) == folder:
            order.add(used, user)
    try:
        order.prepare()
    except CycleError as error:
        files = error.args[1]
        return [describe(uses, user, used) for user, used in zip(files, files[1:])]
    return []
