"""The compiler and flags that everything is built with."""
import os
import shlex
import subprocess
from typing import Mapping

from SCons.Environment import Environment

WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wundef", "-Wformat=2"]
C_WARNINGS = ["-Wstrict-prototypes"]

SHORT_MESSAGES = {
    "CCCOMSTR": "compile $SOURCE",
    "CXXCOMSTR": "compile $SOURCE",
    "LINKCOMSTR": "link    $TARGET",
    "PRELINKCOMSTR": "link    $TARGET",
    "OBJCOPYCOMSTR": "hide    $TARGET",
    "ARCOMSTR": "archive $TARGET",
}


def companion_tool(compiler: list[str], name: str) -> str:
    """The binutils program that matches the compiler's target."""
    try:
        return subprocess.check_output([*compiler, f"-print-prog-name={name}"], text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return name


def make_environment(arguments: Mapping[str, str]) -> Environment:
    def setting(name: str, default: str = "") -> str:
        return arguments.get(name, os.environ.get(name, default))

    def words(name: str, default: str = "") -> list[str]:
        return shlex.split(setting(name, default))

    env = Environment(tools=["cc", "cxx", "link", "ar", "textfile"],
                      ENV=dict(os.environ))
    compiler = words("CC", "cc") + words("CFLAGS")
    # The user's flags come last in every command, so that they win.
    env.Replace(
        BUILD=env.Dir(arguments.get("BUILD", "build")),
        VERBOSE=setting("VERBOSE") == "1",
        LAUNCHER=arguments.get("LAUNCHER", ""),
        TEST_CPPFLAGS=shlex.split(arguments.get("TEST_CPPFLAGS", "")),
        CC=setting("CC", "cc"),
        CXX=setting("CXX", "c++"),
        AR=setting("AR") or companion_tool(compiler, "ar"),
        OBJCOPY=setting("OBJCOPY") or companion_tool(compiler, "objcopy"),
        USER_CFLAGS=words("CFLAGS"),
        USER_CXXFLAGS=words("CXXFLAGS"),
        USER_CPPFLAGS=words("CPPFLAGS"),
        USER_LDFLAGS=words("LDFLAGS"),
        CFLAGS=["-std=gnu11", *C_WARNINGS],
        CXXFLAGS=["-std=gnu++17"],
        CCFLAGS=["-O2", "-g", "-pthread", *WARNINGS],
        CPPDEFINES=["_GNU_SOURCE"],
        CPPPATH=["#", "#include"],
        LINKFLAGS=["-pthread"],
        LINKCOM="$LINK -o $TARGET $LINKFLAGS $USER_CFLAGS $USER_LDFLAGS $__RPATH $SOURCES "
                "$_LIBDIRFLAGS $_LIBFLAGS",
        RPATHPREFIX="-Wl,-rpath,",
        _RPATH="${_concat(RPATHPREFIX, RPATH, '', __env__)}",
    )
    env["CCCOM"] += " $USER_CPPFLAGS $USER_CFLAGS $FINAL_CCFLAGS"
    env["CXXCOM"] += " $USER_CPPFLAGS $USER_CXXFLAGS $FINAL_CCFLAGS"
    if setting("WERROR") == "1":
        env.Append(CCFLAGS=["-Werror"])
    if not env["VERBOSE"]:
        env.Replace(**SHORT_MESSAGES)
    return env
