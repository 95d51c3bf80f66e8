"""What a tests/<dir>/SConscript uses to build programs and register tests; see tests/README.md."""
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal, Mapping, Optional, Sequence, Union

from SCons.Action import Action
from SCons.Environment import Environment
from SCons.Node import Node
from SCons.Node.FS import File
from SCons.Script import Flatten

from library import Library
from runner import Tally, run_test

Linkage = Literal["objects", "shared", "static", "none"]


@functools.cache
def check_flags() -> str:
    query = ["pkg-config", "--cflags", "--libs", "check"]
    if shutil.which(query[0]):
        answer = subprocess.run(query, capture_output=True, text=True)
        if answer.returncode == 0:
            return answer.stdout
    return "-lcheck -lm"


def compile_sources(env: Environment, name: str, sources: Any) -> list[File]:
    """Objects go in a folder for each name, so that one source can be built in several ways."""
    return [source if str(source).endswith(".o")
            else env.Object(f"{name}.objects/{Path(str(source)).stem}.o", source)[0]
            for source in Flatten([sources])]


class Suite:
    def __init__(self, env: Environment, library: Library, only: str) -> None:
        self.library = library
        self.env = env.Clone()
        # Otherwise the compiler drops or merges the very calls under test.
        self.env.Append(CCFLAGS=["-fno-builtin", *env["TEST_CPPFLAGS"]])
        self.env.Append(LIBS=["dl", "rt"])  # parts of libc itself only from glibc 2.34 on
        self._prefixes = tuple(only.split(","))
        self._runs: list[Node] = []
        self._tally = Tally()

    def objects(self, name: str, sources: Any) -> list[File]:
        """Compiles sources once, for several programs to list among theirs."""
        return compile_sources(self.env, name, sources)

    def program(self, name: str, sources: Any, link: Linkage = "none", check: bool = False,
                **appended: Any) -> File:
        """Builds BUILD/tests/<dir>/<name>. Other keywords are appended to SCons' variables."""
        env = self.env.Clone()
        if check:
            env.MergeFlags(check_flags())
            env.Append(CCFLAGS=["-O1"])  # -O2 takes twice as long over Check's macros
        env.Append(**appended)
        inputs = compile_sources(env, name, sources)
        if link == "objects":
            inputs += self.library.objects
        elif link == "static":
            env.Prepend(LIBS=[self.library.static], LINKFLAGS=["-Wl,-u,malloc"])
        elif link == "shared":
            env.Prepend(LIBS=["multiheap"], LIBPATH=[env["BUILD"]], RPATH=[env["BUILD"].abspath],
                        LINKFLAGS=["-Wl,--no-as-needed"])
        program = env.Program(f"$BUILD/tests/{self._directory()}/{name}", inputs)[0]
        if link == "shared":
            env.Depends(program, self.library.shared)
        return program

    def test(self, name: str, command: Sequence[Union[str, Node]], depends: Any = (),
             environment: Optional[Mapping[str, str]] = None, timeout: int = 300) -> None:
        """Registers the test <dir>/<name>. Nodes in `command` are built first."""
        full_name = f"{self._directory()}/{name}"
        if not full_name.startswith(self._prefixes):
            return
        words = Flatten(list(command))
        arguments = [word if isinstance(word, str) else self._path(word) for word in words]
        variables = {**self._environment(), **(environment or {})}
        if self.env["LAUNCHER"] and not isinstance(words[0], str) and words[0].has_builder():
            arguments.insert(0, self.env["LAUNCHER"])
            variables["TEST_LAUNCHER"] = self.env["LAUNCHER"]

        def run(target: list[Node], source: list[Node], env: Environment) -> None:
            self._tally.record(run_test(full_name, arguments, variables, timeout), env["VERBOSE"])

        needed = [word for word in words if not isinstance(word, str)]
        run_alias = self.env.Alias(f"run:{full_name}", [*needed, depends, self.library.shared],
                                   Action(run, None))
        self._runs += self.env.AlwaysBuild(run_alias)

    def check(self, source: Any, link: Linkage = "objects", extra_sources: Any = (),
              **appended: Any) -> File:
        """Builds test_<name>.c as a Check program and registers it as <dir>/<name>."""
        stem = Path(str(source)).stem
        program = self.program(stem, [source, extra_sources], link, check=True, **appended)
        self.test(stem.removeprefix("test_"), [program])
        return program

    def python(self, script: str, depends: Any = ()) -> None:
        """Registers test_<name>.py, which may import tests.support.harness, as <dir>/<name>."""
        self.test(Path(script).stem.removeprefix("test_"),
                  [sys.executable, "-B", self.env.File(script)], depends,
                  {"PYTHONPATH": self.env.Dir("#").abspath})

    def summary(self) -> list[Node]:
        def conclude(target: list[Node], source: list[Node], env: Environment) -> int:
            return 0 if self._tally.conclude() else 1

        return self.env.AlwaysBuild(self.env.Alias("tests", self._runs, Action(conclude, None)))

    def _directory(self) -> str:
        return self.env.Dir(".").name

    @staticmethod
    def _path(node: File) -> str:
        return (node if node.has_builder() else node.srcnode()).abspath

    def _environment(self) -> dict[str, str]:
        inherited = {name: value for name, value in os.environ.items()
                     if not name.startswith(("MALLOC", "LD_PRELOAD"))}
        return {**inherited,
                "TEST_LIBRARY": self.library.shared.abspath,
                "TEST_BUILD_DIR": self.env["BUILD"].abspath,
                "TEST_SOURCE_DIR": self.env.Dir("#").abspath}
