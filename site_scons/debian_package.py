"""`scons deb`: what `scons install PREFIX=/usr` would copy, as four Debian packages."""
import gzip
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from SCons.Action import Action
from SCons.Environment import Environment
from SCons.Errors import UserError
from SCons.Node.FS import File

from installation import install, version
from library import HEAPS_SONAME, SONAME, Library

RUN_TIME, DEVELOPMENT, COMMAND = "libmultiheap1", "libmultiheap-dev", "multiheap"
HEAPS = "libmultiheap-heaps1"
SHARED_LIBRARIES = {SONAME: RUN_TIME, HEAPS_SONAME: HEAPS}
SUMMARY = """
 multiheap is a memory allocator to preload or link. It gives memory back, keeps
 exact counts for each of its heaps, and has the controls of AIX's malloc.
 .
"""
# Release 1.0 had everything in the package that now holds the command.
FIELDS = {
    RUN_TIME: """\
Depends: {needs}
Section: libs
Multi-Arch: same
Description: malloc with independent heaps - shared library{summary}\
 This package holds the shared library.
""",
    HEAPS: """\
Depends: {needs}
Section: libs
Multi-Arch: same
Description: malloc with independent heaps - shared library of the heaps alone{summary}\
 This package holds the shared library that gives heaps to a library or plugin,
 and leaves the program's malloc as it is.
""",
    DEVELOPMENT: """\
Depends: libmultiheap1 (= {version}), libmultiheap-heaps1 (= {version}), libc6-dev | libc-dev
Breaks: multiheap (<< 1.1.0)
Replaces: multiheap (<< 1.1.0)
Section: libdevel
Multi-Arch: same
Description: malloc with independent heaps - development files{summary}\
 This package holds the headers, the static libraries, the files for pkg-config
 and CMake, and the manual of the calls.
""",
    COMMAND: """\
Depends: libmultiheap1 (= {version}), {needs}
Recommends: libmultiheap-dev (= {version})
Suggests: binutils
Section: utils
Description: malloc with independent heaps - command and manual{summary}\
 This package holds the multiheap command, which runs, watches, profiles and
 tunes programs, and the manual of the settings.
""",
}


def output_of(*command: str, directory: Path = Path(".")) -> str:
    return subprocess.check_output(command, cwd=directory, text=True).strip()


def architecture(env: Environment) -> str:
    machine = subprocess.check_output(env.subst("$CC $USER_CFLAGS -dumpmachine"), shell=True,
                                      text=True).strip().split("-")[0]
    return {"x86_64": "amd64", "aarch64": "arm64", "powerpc64le": "ppc64el"}.get(machine, machine)


def maintainer() -> str:
    """From the variables that Debian's own tools read. The project has no address yet, so the
    default is in a domain that is reserved for examples."""
    name = os.environ.get("DEBFULLNAME", "The multiheap authors")
    return f"{name} <{os.environ.get('DEBEMAIL', 'multiheap@example.org')}>"


def package_of(path: Path) -> str:
    if path.name in SHARED_LIBRARIES:
        return SHARED_LIBRARIES[path.name]
    return COMMAND if {"bin", "man1", "man7", "completions"} & set(path.parts) else DEVELOPMENT


def write(path: Path, contents: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(contents, mtime=0) if path.suffix == ".gz" else contents)
    path.chmod(mode)


def copy_for_package(env: Environment, original: Path, copy: Path) -> None:
    """Debian compresses manual pages, and strips what is compiled."""
    ending = ".gz" if copy.parent.parent.name == "man" else ""
    copy = copy.with_name(copy.name + ending)
    if original.is_symlink():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.symlink_to(f"{original.readlink()}{ending}")
        return
    write(copy, original.read_bytes(), 0o755 if copy.parent.name == "bin" else 0o644)
    if copy.suffix == ".a" or copy.name in SHARED_LIBRARIES or copy.parent.name == "bin":
        depth = "--strip-debug" if copy.suffix == ".a" else "--strip-unneeded"
        output_of(env.subst("$OBJCOPY"), "--enable-deterministic-archives", depth,
                  "--remove-section=.comment", str(copy))


def needed_packages(root: Path) -> str:
    binaries = [*root.glob("usr/bin/*"), *root.glob("usr/lib/*/*.so.1")]
    if not binaries:
        return ""
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch) / "debian/control", b"")
        answer = output_of("dpkg-shlibdeps", "-O", "--warnings=0", *map(str, binaries),
                           directory=Path(scratch))
    return answer.removeprefix("shlibs:Depends=")


def write_documents(root: Path, name: str, sources: Path, author: str) -> None:
    folder = root / "usr/share/doc" / name
    write(folder / "copyright", (sources / "copyright").read_bytes())
    write(folder / "changelog.gz",
          (sources / "changelog").read_text().replace("@MAINTAINER@", author).encode())
    if name == DEVELOPMENT:
        write(root / "usr/share/lintian/overrides" / name,
              (sources / "lintian-overrides").read_bytes())


def write_control_files(root: Path, name: str, facts: dict[str, str]) -> None:
    files = sorted(path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    (root / "DEBIAN").mkdir()  # dpkg-shlibdeps knows a package's root by it
    texts = {
        "control": f"Package: {name}\nSource: multiheap\nVersion: {facts['version']}\n"
                   f"Architecture: {facts['architecture']}\nMaintainer: {facts['maintainer']}\n"
                   f"Installed-Size: {sum(path.stat().st_size // 1024 + 1 for path in files)}\n"
                   "Priority: optional\n"
                   + FIELDS[name].format(needs=needed_packages(root), summary=SUMMARY, **facts),
        "md5sums": "".join(f"{hashlib.md5(path.read_bytes()).hexdigest()}  "
                           f"{path.relative_to(root)}\n" for path in files),
    }
    if name in SHARED_LIBRARIES.values():
        texts["shlibs"] = f"{name.removesuffix('1')} 1 {name} (>= {facts['version']})\n"
        texts["triggers"] = "activate-noawait ldconfig\n"
    for file, text in texts.items():
        write(root / "DEBIAN" / file, text.encode())


def build_packages(env: Environment, library: Library, command: File) -> list[File]:
    if not shutil.which("dpkg-shlibdeps"):
        raise UserError("scons deb needs dpkg-shlibdeps, from the package dpkg-dev")
    facts = {"version": version(env), "architecture": architecture(env),
             "maintainer": maintainer()}
    triplet = subprocess.check_output(
        ["dpkg-architecture", "-a", facts["architecture"], "-qDEB_HOST_MULTIARCH"], text=True,
        stderr=subprocess.DEVNULL).strip()
    stage, sources = Path(env.Dir("$BUILD/deb/stage").abspath), Path(env.Dir("#packaging").abspath)
    staged = install(env, library, command, "/usr", str(stage), f"lib/{triplet}",
                     scratch="$BUILD/deb/pkgconfig")

    def pack(target: list[File], source: list[File], env: Environment) -> None:
        name = target[0].name.partition("_")[0]
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch) / "root"
            for path in (Path(file.abspath).relative_to(stage) for file in staged):
                if package_of(path) == name:
                    copy_for_package(env, stage / path, root / path)
            if name == COMMAND:  # for whoever preloads it by the path that it had in release 1.0
                (root / "usr/lib").mkdir()
                (root / "usr/lib" / SONAME).symlink_to(f"{triplet}/{SONAME}")
            write_documents(root, name, sources, facts["maintainer"])
            write_control_files(root, name, facts)
            for directory in (root, *root.rglob("*")):
                if directory.is_dir():
                    directory.chmod(0o755)
            output_of("dpkg-deb", "--root-owner-group", "--build", str(root), target[0].abspath)

    inputs = [*staged, *env.Glob("#packaging/*"), env.Value(str(facts))]
    return [env.Command(f"$BUILD/{name}_{facts['version']}_{facts['architecture']}.deb", inputs,
                        Action(pack, "package $TARGET"))[0] for name in FIELDS]
