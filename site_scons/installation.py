"""What `scons install` copies and `scons uninstall` removes, and the files that describe it
to pkg-config and CMake."""
import os
import re
import shutil
from pathlib import Path
from typing import Mapping

from SCons.Action import Action
from SCons.Environment import Environment
from SCons.Errors import UserError
from SCons.Node import Node
from SCons.Node.FS import Dir, File

from library import Library, symlink

MANUAL_SUFFIXES = (".1", ".3multiheap", ".7")


def version(env: Environment) -> str:
    header = env.File("#include/multiheap.h").get_text_contents()
    return re.findall(r'#define MH_VERSION "(.+)"', header)[0]


def pkgconfig_files(env: Environment, directory: Dir, prefix: str, libdir: str, includedir: str,
                    rpath: bool = False) -> list[File]:
    paths = {"@PREFIX@": prefix, "@LIBDIR@": libdir, "@INCLUDEDIR@": includedir}
    # pkg-config splits flags as a shell does, and takes # for the start of a comment.
    values = {**{key: re.sub(r"""([\s\\'"#])""", r"\\\1", path) for key, path in paths.items()},
              "@VERSION@": version(env), "@RPATH@": " -Wl,-rpath,${libdir}" if rpath else ""}
    literal = {key: value.replace("$", "$$") for key, value in values.items()}
    return [env.Substfile(directory.File(template.name.removesuffix(".in")), template,
                          SUBST_DICT=literal)[0] for template in env.Glob("#packaging/*.pc.in")]


def cmake_files(env: Environment, directory: Dir, libdir: str) -> list[File]:
    values = {"@VERSION@": version(env), "@LIB_TO_PREFIX@": os.path.relpath(".", libdir)}
    return [env.Substfile(directory.File(template.name.removesuffix(".in")), template,
                          SUBST_DICT=values)[0] for template in env.Glob("#packaging/*.cmake.in")]


def documented_names(page: Path) -> list[str]:
    """The names in the NAME section of a page written in mdoc or man macros."""
    section = re.search(r'^\.S[hH] "?NAME"?\n(.*?)^\.S[hH] ', page.read_text(), re.M | re.S)
    if not section:
        return []
    return (re.findall(r"^\.Nm +([\w.-]+)", section[1], re.M)
            or re.findall(r"\w[\w.-]*", re.split(r"\s\\-\s", section[1])[0].replace("\\-", "-")))


def install_file(env: Environment, target: Path, source: File, mode: int = 0o644) -> File:
    def copy(target: list[File], source: list[File], env: Environment) -> None:
        # In one step: a program that starts meanwhile must not load half a library, or none.
        draft = Path(target[0].dir.abspath) / f".{target[0].name}.new"
        try:
            shutil.copyfile(source[0].abspath, draft)
            draft.chmod(mode)
            draft.replace(target[0].abspath)
        finally:
            draft.unlink(missing_ok=True)

    installed = env.Command(env.fs.File(str(target)), source, Action(copy, "install $TARGET"))
    return env.Precious(installed)[0]


def install_manual(env: Environment, mandir: Path) -> list[File]:
    pages = sorted(page for page in Path(env.Dir("#man").abspath).glob("*")
                   if page.suffix in MANUAL_SUFFIXES)
    installed = {page.name: install_file(env, mandir / f"man{page.suffix[1]}" / page.name,
                                         env.File(str(page))) for page in pages}
    for page in pages:
        original = installed[page.name]
        for alias in (name + page.suffix for name in documented_names(page)):
            if alias not in installed:
                installed[alias] = symlink(env, original.dir.File(alias), original)
    return list(installed.values())


def chosen_place(arguments: Mapping[str, str]) -> tuple[str, str]:
    """PREFIX and DESTDIR. A slip in either name must not send the files to /usr/local."""
    for name in arguments:
        if name.upper() in ("PREFIX", "DESTDIR", "LIBDIR") and not name.isupper():
            raise UserError(f"{name} is spelt {name.upper()}")
    return (arguments.get("PREFIX", "/usr/local"),
            arguments.get("DESTDIR", os.environ.get("DESTDIR", "")))


def install(env: Environment, library: Library, command: File, prefix: str, destdir: str,
            libdir: str = "lib", scratch: str = "$BUILD/installed-pkgconfig") -> list[File]:
    prefix = os.path.abspath(os.path.expanduser(prefix))
    root = Path(os.path.abspath(os.path.expanduser(destdir) + prefix))
    libdir = os.path.relpath(os.path.join(prefix, libdir), prefix)
    if libdir.startswith(".."):
        raise UserError("LIBDIR must be under PREFIX")
    lib = root / libdir
    headers = Path(env.Dir("#include").abspath)
    descriptions = pkgconfig_files(env, env.Dir(scratch), prefix,
                                   "${prefix}/" + libdir, "${prefix}/include")
    versioned = install_file(env, lib / library.versioned.name, library.versioned, 0o755)
    heaps = install_file(env, lib / library.heaps.versioned.name, library.heaps.versioned, 0o755)
    anchor = install_file(env, lib / library.anchor.name, library.anchor)
    return [
        install_file(env, root / "bin" / command.name, command, 0o755),
        install_file(env, root / "share/bash-completion/completions" / command.name,
                     env.File("#src/command/completion.bash")),
        versioned,
        symlink(env, versioned.dir.File(library.shared.name), versioned),
        install_file(env, lib / library.static.name, library.static),
        heaps,
        symlink(env, heaps.dir.File(library.heaps.shared.name), heaps),
        install_file(env, lib / library.heaps.static.name, library.heaps.static),
        anchor,
        symlink(env, anchor.dir.File(library.anchor_link.name), anchor),
        *(install_file(env, lib / "cmake/multiheap" / file.name, file)
          for file in cmake_files(env, env.Dir(scratch), libdir)),
        *(install_file(env, lib / "pkgconfig" / file.name, file) for file in descriptions),
        *(install_file(env, root / "include" / header.relative_to(headers), env.File(str(header)))
          for header in sorted(headers.rglob("*.h*"))),
        *install_manual(env, root / "share/man"),
    ]


def uninstall(env: Environment, installed: list[File]) -> list[Node]:
    """Builds nothing. Of the directories, only those that are multiheap's own are removed."""
    paths = [Path(file.abspath) for file in installed]

    def remove(target: list[Node], source: list[Node], env: Environment) -> None:
        present = [path for path in paths if os.path.lexists(path)]
        if not present:
            print(f"nothing is installed under {os.path.commonpath(paths)}")
        for path in present:
            print(f"remove  {path}")
            path.unlink()
        for directory in sorted({path.parent for path in present}, reverse=True):
            is_ours = "multiheap" in directory.relative_to(os.path.commonpath(paths)).parts
            if is_ours and not any(directory.iterdir()):
                directory.rmdir()

    return env.AlwaysBuild(env.Alias("uninstall", [], Action(remove, None)))
