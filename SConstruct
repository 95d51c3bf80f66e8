"""Builds, tests and installs multiheap; `scons -h` lists the targets and variables."""
import os

from SCons.Script import (ARGUMENTS, COMMAND_LINE_TARGETS, Default, EnsureSConsVersion, Glob, Help,
                          SConscript, SConsignFile, VariantDir)

from command import build_command
from debian_package import build_packages
from installation import chosen_place, install, pkgconfig_files, uninstall
from library import build_library
from suite import Suite
from toolchain import make_environment

EnsureSConsVersion(4, 0)
Help("""
scons                      the shared and static libraries, and the command
scons test [ONLY=a,b]      every test, or those whose names start with a or b
scons bench [WORKLOADS=]   the benchmark; docs/performance.md has more
scons soak [MINUTES=20]    a long run that watches resident memory
scons install              into DESTDIR/PREFIX
scons uninstall            out of it again
scons deb                  the Debian packages, in BUILD

BUILD=build                where everything built goes
PREFIX=/usr/local DESTDIR=
LIBDIR=lib                 under PREFIX, such as lib64
CC CXX CFLAGS CXXFLAGS CPPFLAGS LDFLAGS AR OBJCOPY
                           as arguments or in the environment
LAUNCHER= TEST_CPPFLAGS=   to start and to compile test programs, for scripts/cross
WERROR=1                   warnings are errors
VERBOSE=1                  show whole commands, and the output of tests that pass
""")

env = make_environment(ARGUMENTS)
build = env["BUILD"]
os.makedirs(build.abspath, exist_ok=True)
SConsignFile(build.File(".sconsign").abspath)
VariantDir(build.Dir("obj"), "#", duplicate=False)

library = build_library(env)
command = build_command(env, library)
Default(library.shared, library.static, library.anchor_link, command,
        library.heaps.shared, library.heaps.static,
        pkgconfig_files(env, build.Dir("pkgconfig"), prefix=build.abspath, libdir="${prefix}",
                        includedir=env.Dir("#include").abspath, rpath=True))

if {"install", "uninstall"} & set(COMMAND_LINE_TARGETS):
    os.umask(0o022)  # every user must get through the directories that are made
    installed = install(env, library, command, *chosen_place(ARGUMENTS),
                        libdir=ARGUMENTS.get("LIBDIR", "lib"))
    # SCons would not notice that another checkout has installed its own files since.
    env.Alias("install", env.AlwaysBuild(installed))
    uninstall(env, installed)

if "deb" in COMMAND_LINE_TARGETS:
    env.Alias("deb", build_packages(env, library, command))

if set(COMMAND_LINE_TARGETS) - {"install", "uninstall", "deb"}:
    suite = Suite(env, library, only=ARGUMENTS.get("ONLY", ""))
    for script in Glob("tests/*/SConscript", strings=True):
        SConscript(build.Dir("obj").File(script),
                   exports={"env": env, "suite": suite, "command": command})
    env.Alias("test", suite.summary())
