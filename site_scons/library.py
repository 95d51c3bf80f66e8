"""Builds libmultiheap and libmultiheap-heaps, each shared and static."""
import os
import re
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from SCons.Action import Action
from SCons.Environment import Environment
from SCons.Node.FS import File

SONAME = "libmultiheap.so.1"
HEAPS_SONAME = "libmultiheap-heaps.so.1"
EXPORTS = "#src/linking/libmultiheap.map"

# Left as builtins, a malloc followed by a memset inside calloc would become a call to calloc.
ALLOCATOR_BUILTINS = ["malloc", "calloc", "realloc", "free", "aligned_alloc", "posix_memalign",
                      "memalign"]
COMPILE_FLAGS = ["-fPIC", "-fvisibility=hidden", "-ftls-model=initial-exec",
                 "-fno-semantic-interposition", "-fno-plt", "-Wmissing-prototypes",
                 "-fasynchronous-unwind-tables",  # std::bad_alloc is thrown through our frames
                 *(f"-fno-builtin-{name}" for name in ALLOCATOR_BUILTINS)]
# nodelete: blocks and thread-exit handlers outlive a dlclose. now: lazy binding may allocate.
LINK_FLAGS = ["-shared", "-Wl,-z,nodelete", "-Wl,-z,now", "-Wl,-z,relro",
              "-Wl,-Bsymbolic-functions"]


# Sources that are compiled for speed; the rest are compiled for size.
FAST = ("heaps/policies/default/", "heaps/pages/", "heaps/os/", "heaps/operations/blocks.c",
        "heaps/owners/thread.c", "heaps/operations/created.c", "heaps/operations/freeing.c",
        "heaps/operations/reclaim.c", "heaps/base/meta.c",
        "src/entry/dispatch.c", "src/entry/allocate.c", "src/entry/operators.c",
        "src/entry/heap_api.c", "src/entry/heap_blocks.c",
        "src/trace/", "heaps/policies/guard/")
# Sources that default settings never reach. They are linked last, and apart if the linker can.
RARE = ("heaps/policies/legacy/", "heaps/policies/guard/",
        "heaps/policies/default/counts.c", "heaps/policies/default/verify.c",
        "heaps/os/page_probe.c",
        "src/debug/", "src/trace/", "src/monitor/", "src/report/", "src/entry/report_api.c",
        "src/entry/heap_stats.c", "src/dialects/", "src/entry/aix_commands.c",
        "src/entry/inspect.c", "src/entry/cxx_runtime.c", "src/settings/",
        "src/linking/full_library.c")
NOT_RARE = ("src/debug/fault.c", "src/report/streams.c", "src/settings/environment.c",
            "src/settings/settings.c", "src/report/program.c", "src/monitor/beacon.c")
# Sources that stand in for other shared libraries' functions. In an archive they would shut out the
# originals, which they need.
SHARED_ONLY = ("src/entry/operators.c", "src/entry/cxx_runtime.c", "src/entry/wrappers.c",
               "src/linking/redirect.c")
# libmultiheap-heaps has a start-up of its own, and none of what serves or watches a whole program.
HEAPS_ONLY = "src/process/heaps_alone.c"
NOT_IN_HEAPS = ("src/entry/allocate.c", "src/entry/aix_commands.c", "src/entry/inspect.c",
                "src/entry/tune.c", "src/entry/under_valgrind.c", "src/dialects/", "src/monitor/",
                "src/process/startup.c", "src/process/helper_", "src/process/libc_threads.c",
                *SHARED_ONLY)
# These go into users' programs.
FOR_PROGRAMS = ("src/linking/anchor.c", "src/linking/new.c")
# src/trace/stacks/rule_cache.c knows the archive's frames by their place before this file's.
LINKED_LAST = "src/trace/stacks/unwind.c"
RARE_LAYOUT = "#site_scons/rare.ld"


@dataclass(frozen=True)
class HeapsLibrary:
    versioned: File
    shared: File
    static: File


@dataclass(frozen=True)
class Library:
    objects: list[File]  # those of the archive
    all_objects: list[File]
    versioned: File  # the real file, named by the soname
    shared: File  # libmultiheap.so, a link to it
    static: File
    anchor: File  # an object that keeps the library linked
    anchor_link: File  # its name for -l
    target_check: File
    heaps: HeapsLibrary


def symlink(env: Environment, link: File, original: File) -> File:
    def make_link(target: list[File], source: list[File], env: Environment) -> None:
        path = Path(target[0].abspath)
        path.unlink(missing_ok=True)
        path.symlink_to(os.path.relpath(source[0].abspath, path.parent))

    return env.Command(link, original, Action(make_link, "symlink $TARGET"))[0]


def is_rare(source: Path) -> bool:
    return str(source).startswith(RARE) and str(source) not in NOT_RARE


def library_sources(env: Environment, shared: bool = False) -> list[Path]:
    root = Path(env.Dir("#").abspath)
    found = (path.relative_to(root) for top in ("heaps", "src")
             for path in (root / top).rglob("*.c"))
    elsewhere = ("src/command/", *FOR_PROGRAMS, HEAPS_ONLY)
    return sorted((path for path in found if not str(path).startswith(elsewhere)
                   and (shared or str(path) not in SHARED_ONLY)),
                  key=lambda path: (is_rare(path), str(path) == LINKED_LAST, path))


def check_target(env: Environment) -> File:
    """Comes before all compiling, so that an unsupported target gets one error, not hundreds."""
    return env.Command("$BUILD/obj/compiler.i", "#heaps/os/compiler.h",
                       Action("$CC $USER_CPPFLAGS $USER_CFLAGS -E -o $TARGET $SOURCE", None))[0]


def compile_objects(env: Environment, suffix: str, sources: list[Path],
                    **overrides: list[str]) -> list[File]:
    def compile_one(source: Path) -> File:
        flags = [] if str(source).startswith(FAST) else ["-Os"]
        ending = suffix
        if is_rare(source):
            flags.append("-ffunction-sections")  # for rare.ld and the command to pick from
            ending = ".rare" + suffix
        return env.Object(f"$BUILD/obj/{source.with_suffix(ending)}", f"#{source}",
                          CCFLAGS=[*env["CCFLAGS"], *flags], **overrides)[0]

    return [compile_one(source) for source in sources]


def can_link_with(env: Environment, flag: str) -> bool:
    command = env.subst("$CC $USER_CFLAGS $USER_LDFLAGS -shared -fPIC -x c -")
    with tempfile.TemporaryDirectory() as scratch:
        return subprocess.run(f"{command} {flag} -o {shlex.quote(scratch)}/probe.so",
                              shell=True, input=b'const char text[] = "rodata";',
                              cwd=env.Dir("#").abspath, capture_output=True).returncode == 0


def build_shared(env: Environment, soname: str, sources: list[Path], exports: File,
                 *own_flags: str) -> File:
    layout = env.File(RARE_LAYOUT)
    flags = [*env["LINKFLAGS"], *LINK_FLAGS, *own_flags, f"-Wl,-soname,{soname}",
             f"-Wl,--version-script={exports.path}"]
    if can_link_with(env, f"-Wl,-T,{layout.path}"):  # gold and mold have no INSERT
        flags.append(f"-Wl,-T,{layout.path}")
    objects = compile_objects(env, ".o", sources)
    env.Requires(objects, check_target(env))
    shared = env.Program(f"$BUILD/{soname}", objects, LINKFLAGS=flags)[0]
    env.Depends(shared, [exports, layout])
    return shared


def compile_for_programs(env: Environment, name: str) -> File:
    """Native code, since any compiler's linker may be given it."""
    built = env.Object(f"$BUILD/obj/src/linking/{name}.o", f"#src/linking/{name}.c",
                       FINAL_CCFLAGS=["-fno-lto"])[0]
    env.Requires(built, check_target(env))
    return built


def merge_objects(env: Environment, name: str, sources: list[Path], hiding: str = "") -> File:
    """An archive holds the allocator as one object: internal names cannot clash with a program's,
    and a program that uses any entry point gets them all, never a mixture with libc's."""
    if any(flag.startswith("-flto") for flag in env["USER_CFLAGS"]):
        # objcopy cannot localize symbols in compiler bytecode.
        objects = compile_objects(env, ".native.o", sources, FINAL_CCFLAGS=["-fno-lto"])
    else:
        objects = compile_objects(env, ".o", sources)
    return env.Command(f"$BUILD/obj/{name}.o", objects, [
        Action("$CC $USER_CFLAGS -fno-lto -r -nostdlib -o $TARGET $SOURCES", "$PRELINKCOMSTR"),
        Action(f"$OBJCOPY --localize-hidden {hiding} $TARGET", "$OBJCOPYCOMSTR")])[0]


def archive(env: Environment, name: str, objects: list[File]) -> File:
    return env.Command(f"$BUILD/lib{name}.a", objects,
                       Action("$AR rcs $TARGET $SOURCES", "$ARCOMSTR"))[0]


def heaps_exports(env: Environment) -> File:
    """The calls of <multiheap.h> at the full library's versions, so that either can serve a caller
    of the other."""
    calls = re.findall(r"\b(mh_\w+)\(", env.File("#include/multiheap.h").get_text_contents())
    script = re.sub(r"^    (\w+);\n", lambda line: line[0] if line[1] in calls else "",
                    env.File(EXPORTS).get_text_contents().partition("*/")[2], flags=re.M)
    script = re.sub(r"local:\n.*", "local:\n    *;", script).replace("global:\n}", "}")
    return env.Textfile("$BUILD/obj/libmultiheap-heaps.map", [script], TEXTFILESUFFIX="")[0]


def build_heaps_library(env: Environment) -> HeapsLibrary:
    sources = [Path(HEAPS_ONLY), *(source for source in library_sources(env)
                                   if not str(source).startswith(NOT_IN_HEAPS))]
    versioned = build_shared(env, HEAPS_SONAME, sources, heaps_exports(env))
    # Weak, so that the full archive's calls win in a program that links both.
    merged = merge_objects(env, "multiheap-heaps", sources,
                           "--wildcard '--keep-global-symbol=mh_*' '--weaken-symbol=mh_*'")
    return HeapsLibrary(versioned,
                        symlink(env, env.File("$BUILD/libmultiheap-heaps.so"), versioned),
                        archive(env, "multiheap-heaps", [merged]))


def build_library(base: Environment) -> Library:
    env = base.Clone()
    env.Append(CCFLAGS=COMPILE_FLAGS)
    sources, all_sources = library_sources(env), library_sources(env, shared=True)
    # src/process/startup.c gives the reason for initfirst.
    versioned = build_shared(env, SONAME, all_sources, env.File(EXPORTS), "-Wl,-z,initfirst")
    # In this order, so that src/process/libc_threads.c does not take operator new for libc's code.
    static = archive(env, "multiheap",
                     [compile_for_programs(env, "new"), merge_objects(env, "multiheap", sources)])
    anchor = env.Command("$BUILD/multiheap-link.o", compile_for_programs(env, "anchor"),
                         Action("$OBJCOPY --strip-debug $SOURCE $TARGET", None))[0]
    return Library(compile_objects(env, ".o", sources), compile_objects(env, ".o", all_sources),
                   versioned, symlink(env, env.File("$BUILD/libmultiheap.so"), versioned),
                   static, anchor, symlink(env, env.File("$BUILD/libmultiheap-link.a"), anchor),
                   check_target(env), build_heaps_library(env))
