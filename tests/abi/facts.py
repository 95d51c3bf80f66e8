"""What a compiled program depends on, one fact to a line; record.txt holds those promised so far.

Run by scripts/update-abi, this gives new names a version and adds new facts to the record."""
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator

ROOT = Path(__file__).resolve().parents[2]
RECORD = ROOT / "tests/abi/record.txt"
VERSION_SCRIPT = ROOT / "src/linking/libmultiheap.map"
LIBC_HEADERS = "".join(f"#include <{name}.h>\n" for name in "alloca malloc stdint stdlib".split())
# Their callers pass the size that they were compiled with.
GROWING_STRUCTS = {"mh_stats", "mh_size_class"}
OWN_NAME = re.compile(r"mh_\w+|mallinfo_heap|malloc_err_function|\w+_malloc_log\w*")


def output_of(*command: Any, text: str = "") -> str:
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def exported(library: Path) -> list[str]:
    """Each name, with @@ and its version if it has one."""
    listing = output_of("nm", "--dynamic", "--defined-only", "--with-symbol-versions", library)
    return re.findall(r"^\w+ [^A] (\S+)$", listing, re.M)


def clang(source: str, include: Path, *options: Any) -> str:
    return output_of("clang", f"-I{include}", "-fno-builtin", *options, "-xc", "-", text=source)


def declarations(source: str, include: Path) -> list[Any]:
    tree = clang(source, include, "-fsyntax-only", "-Xclang", "-ast-dump=json")
    return [node for node in json.loads(tree)["inner"] if "name" in node]


def constants(include: Path) -> set[str]:
    text = "".join(path.read_text() for path in include.rglob("*.h"))
    return set(re.findall(r"^#define (?!_|MH_VERSION)(\w+) +[-(]*\d", text, re.M))


def statements(node: Any) -> Iterator[str]:
    """C that prints the facts of one declaration."""
    name = node["name"]
    if node["kind"] != "RecordDecl":
        yield f'puts("declaration {node.get("mangledName", name)}: {node["type"]["qualType"]}");'
    elif node.get("completeDefinition"):
        if name not in GROWING_STRUCTS:
            yield f'printf("struct {name}: %zu bytes\\n", sizeof(struct {name}));'
        for field in (inner for inner in node["inner"] if inner["kind"] == "FieldDecl"):
            yield (f'printf("struct {name}.{field["name"]}: {field["type"]["qualType"]} at %zu\\n",'
                   f' __builtin_offsetof(struct {name}, {field["name"]}));')


def header_facts(include: Path) -> set[str]:
    headers = sorted([*include.glob("*.h"), *include.glob("multiheap/*.h")])
    source = "#define MH_OPENSTEP_NO_START\n" + "".join(f'#include "{path}"\n' for path in headers)
    of_libc = {node["name"] for node in declarations(LIBC_HEADERS, include)}
    lines = [line for node in declarations(source, include)
             if node["name"] not in of_libc or node.get("mangledName", "").startswith("mh_")
             for line in statements(node)]
    lines += [f'printf("constant {name}: %lld\\n", (long long)({name}));'
              for name in constants(include)]
    with tempfile.TemporaryDirectory() as scratch:
        clang(f"{source}#include <stdio.h>\nint main(void) {{ {' '.join(lines)} }}", include,
              "-o", f"{scratch}/facts")
        # An older clang puts a blank before the bounds of an array.
        return set(output_of(f"{scratch}/facts").replace(" [", "[").splitlines())


def current_facts(library: Path) -> set[str]:
    return {f"symbol {name}" for name in exported(library)} | header_facts(ROOT / "include")


def recorded_facts() -> set[str]:
    return set(RECORD.read_text().splitlines())


def give_versions(library: Path) -> None:
    """New names go in the node of the header's version, which is added if need be."""
    new = [name for name in exported(library) if OWN_NAME.fullmatch(name)]
    header = (ROOT / "include/multiheap.h").read_text()
    node = "MULTIHEAP_" + re.findall(r'MH_VERSION "(\d+\.\d+)', header)[0]
    script = VERSION_SCRIPT.read_text()
    if new and f"\n{node} {{" not in script:
        parent = re.findall(r"^(\S+) \{", script, re.M)[-1]
        script += f"\n{node} {{\nglobal:\n}} {parent};\n"
    lines = [f"    {name};\n" for name in new]
    VERSION_SCRIPT.write_text(re.sub(
        rf"(?<=\n{re.escape(node)} \{{\nglobal:\n)(    .*\n)*",
        lambda old: "".join(sorted([*old[0].splitlines(True), *lines])), script))


def extend_record(library: Path) -> None:
    facts = current_facts(library)
    broken = sorted(recorded_facts() - facts)
    if broken:
        sys.exit("\n  ".join(["Compiled programs rely on these, which no longer hold:", *broken]))
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(facts)))


if __name__ == "__main__":
    {"give-versions": give_versions, "extend-record": extend_record}[sys.argv[1]](Path(sys.argv[2]))
