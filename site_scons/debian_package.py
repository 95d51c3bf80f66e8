"""`scons deb`: what `scons install PREFIX=/usr` would copy, as one Debian package."""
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
from library import Library

CONTROL = """\
Package: multiheap
Version: {version}
Architecture: {architecture}
Maintainer: {maintainer}
Installed-Size: {kibibytes}
Depends: {depends}
Section: libs
Priority: optional
Description: malloc with independent heaps
 A memory allocator to preload or link, with exact counts for each heap and
 AIX's controls. The package holds the library, its headers and manual, and the
 multiheap command, which runs, watches and tunes programs.
"""


def output_of(*command: str, directory: Path = Path(".")) -> str:
    return subprocess.check_output(command, cwd=directory, text=True).strip()


def architecture(env: Environment) -> str:
    machine = subprocess.check_output(env.subst("$CC $USER_CFLAGS -dumpmachine"), shell=True,
                                      text=True).strip().split("-")[0]
    return {"x86_64": "amd64", "aarch64": "arm64", "powerpc64le": "ppc64el"}.get(machine, machine)


def maintainer() -> str:
    """From the variables that Debian's own tools read."""
    name = os.environ.get("DEBFULLNAME", "multiheap")
    return f"{name} <{os.environ.get('DEBEMAIL', 'root@localhost')}>"


def copy_for_package(original: Path, copy: Path) -> None:
    """Debian compresses manual pages."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    ending = ".gz" if copy.parent.parent.name == "man" else ""
    copy = copy.with_name(copy.name + ending)
    if original.is_symlink():
        copy.symlink_to(f"{original.readlink()}{ending}")
        return
    contents = original.read_bytes()
    copy.write_bytes(gzip.compress(contents, mtime=0) if ending else contents)
    copy.chmod(0o755 if copy.parent.name == "bin" else 0o644)


def needed_packages(scratch: Path, binaries: list[Path]) -> str:
    (scratch / "debian").mkdir()
    (scratch / "debian/control").touch()
    answer = output_of("dpkg-shlibdeps", "-O", "--warnings=0", *map(str, binaries),
                       directory=scratch)
    return answer.removeprefix("shlibs:Depends=")


def write_control_files(root: Path, **fields: str) -> None:
    files = sorted(path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    size = sum(path.stat().st_size // 1024 + 1 for path in files)
    texts = {
        "control": CONTROL.format(kibibytes=size, **fields),
        "md5sums": "".join(f"{hashlib.md5(path.read_bytes()).hexdigest()}  "
                           f"{path.relative_to(root)}\n" for path in files),
        "shlibs": f"libmultiheap 1 multiheap (>= {fields['version']})\n",
        "triggers": "activate-noawait ldconfig\n",
    }
    for name, text in texts.items():
        (root / "DEBIAN" / name).write_text(text)
        (root / "DEBIAN" / name).chmod(0o644)


def build_package(env: Environment, library: Library, command: File) -> File:
    if not shutil.which("dpkg-shlibdeps"):
        raise UserError("scons deb needs dpkg-shlibdeps, from the package dpkg-dev")
    stage = Path(env.Dir("$BUILD/deb/stage").abspath)
    staged = install(env, library, command, "/usr", str(stage), scratch="$BUILD/deb/pkgconfig")
    fields = {"version": version(env), "architecture": architecture(env),
              "maintainer": maintainer()}

    def pack(target: list[File], source: list[File], env: Environment) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch) / "root"
            for path in (Path(file.abspath) for file in staged):
                copy_for_package(path, root / path.relative_to(stage))
            (root / "DEBIAN").mkdir()  # dpkg-shlibdeps knows a package's root by it
            binaries = [root / "usr/lib" / library.versioned.name, root / "usr/bin" / command.name]
            write_control_files(root, depends=needed_packages(Path(scratch), binaries), **fields)
            for directory in (root, *root.rglob("*")):
                if directory.is_dir():
                    directory.chmod(0o755)
            output_of("dpkg-deb", "--root-owner-group", "--build", str(root), target[0].abspath)

    return env.Command("$BUILD/multiheap_{version}_{architecture}.deb".format(**fields),
                       [*staged, env.Value(str(fields))], Action(pack, "package $TARGET"))[0]
