"""Builds the multiheap command."""
from pathlib import PurePath

from SCons.Environment import Environment
from SCons.Node.FS import File

from library import Library, library_sources

# It shares the library's tables, renderers and defaults. With no entry point or constructor among
# these, it runs on libc's malloc and no variable acts on it.
BORROWED = ("heaps/", "src/report/", "src/settings/", "src/linking/")


def is_borrowed(source: PurePath) -> bool:
    return str(source).startswith(BORROWED) and source.name != "settings.c"


def build_command(base: Environment, library: Library) -> File:
    env = base.Clone()
    env.Append(CCFLAGS=["-Wmissing-prototypes"], LINKFLAGS=["-Wl,--gc-sections,-z,now"],
               LIBS=["m", "dl"])
    own = [env.Object(f"$BUILD/obj/src/command/{source.name.removesuffix('.c')}.o", source)[0]
           for source in env.Glob("#src/command/*.c")]
    env.Requires(own, library.target_check)
    built_from = zip(library_sources(env, shared=True), library.all_objects)
    borrowed = [built for source, built in built_from if is_borrowed(source)]
    command = env.Program("$BUILD/multiheap", [*own, *borrowed])[0]
    env.Requires(command, library.shared)
    return command
