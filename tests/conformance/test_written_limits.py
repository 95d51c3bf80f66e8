"""Limits with a fraction or a percentage. The control groups are files that the test makes."""
import json
import subprocess
import tempfile
import unittest
from pathlib import Path

from tests.support.harness import BUILD_DIR, main, run

COMMAND = BUILD_DIR / "multiheap"
PROBE = BUILD_DIR / "tests/conformance/capacity"
MIB, GIB = 1 << 20, 1 << 30
MACHINE, VERSION_1, VERSION_2 = range(3)
UNIFIED = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
UNLIMITED_1 = "9223372036854771712\n"


def capacity(groups: str, mounts: str, files: dict[str, str]) -> tuple[int, ...]:
    """Bytes and source, on a machine of 8 GiB."""
    with tempfile.TemporaryDirectory() as root:
        overlay = f"20 1 0:20 / / rw - overlay overlay rw,lowerdir={'/layer:' * 900}\n"
        for name, text in {"proc/meminfo": "MemTotal:        8388608 kB\nMemFree: 1 kB\n",
                           "proc/self/cgroup": groups, "proc/self/mountinfo": overlay + mounts,
                           **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
            Path(root, name).parent.mkdir(parents=True, exist_ok=True)
            Path(root, name).write_text(text)
        return tuple(map(int, run(PROBE, root).stdout.split()))


def limit_shown(*arguments: str, **variables: str) -> dict[str, str]:
    shown = json.loads(run(COMMAND, "config", "--format=json", *arguments, **variables).stdout)
    return next(setting for setting in shown["settings"] if setting["name"] == "limit")


class ControlGroups(unittest.TestCase):
    def test_version_2_gives_the_least_up_the_tree(self) -> None:
        self.assertEqual(capacity("0::/a.slice/b:c/d\n", UNIFIED, {
            "a.slice/memory.max": f"{3 * GIB}\n", "a.slice/b:c/memory.max": f"{GIB}\n",
            "a.slice/b:c/d/memory.max": "max\n", "other/memory.max": "4096\n"}), (GIB, VERSION_2))

    def test_a_container_with_a_namespace_of_its_own(self) -> None:
        self.assertEqual(capacity("0::/\n", UNIFIED, {"memory.max": f"{GIB}\n"}), (GIB, VERSION_2))

    def test_version_1_wins_where_both_are_mounted(self) -> None:
        mounts = ("31 30 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
                  "32 30 0:28 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
                  "33 30 0:29 / /sys/fs/cgroup/my\\040memory rw - cgroup none rw,blkio,memory\n")
        self.assertEqual(capacity("5:cpu:/x\n4:blkio,memory:/a/b\n0::/\n", mounts, {
            "unified/memory.max": "4096\n", "my memory/a/memory.limit_in_bytes": f"{2 * GIB}\n",
            "my memory/a/b/memory.limit_in_bytes": UNLIMITED_1}), (2 * GIB, VERSION_1))

    def test_a_container_that_mounts_only_its_own_group(self) -> None:
        mount = "33 30 0:29 /docker/1f /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
        files = {"memory/memory.limit_in_bytes": f"{2 * GIB}\n"}
        self.assertEqual(capacity("4:memory:/docker/1f\n", mount, files), (2 * GIB, VERSION_1))
        self.assertEqual(capacity("4:memory:/docker/1f2\n", mount, files), (8 * GIB, MACHINE))
        files["memory/memory.stat"] = f"cache 0\nhierarchical_memory_limit {GIB}\n"
        self.assertEqual(capacity("4:memory:/docker/1f\n", mount, files), (GIB, VERSION_1))

    def test_otherwise_it_is_the_machine(self) -> None:
        for groups, mounts, limit in [
                ("0::/\n", UNIFIED, "max\n"), ("0::/\n", UNIFIED, f"{9 * GIB}\n"),
                ("0::/\n", UNIFIED, "9" * 30), ("0::/../outside\n", UNIFIED, "4096\n"),
                ("0::/\n", "", "4096\n"), ("", UNIFIED, "4096\n"),
                ("nonsense\n0::/\n", " - cgroup2\n - \n", "4096\n")]:
            self.assertEqual(capacity(groups, mounts, {"memory.max": limit}), (8 * GIB, MACHINE))


class Limits(unittest.TestCase):
    def test_fractions(self) -> None:
        for text, size in [("1.5G", 1536 * MIB), (" 0.25 MiB", MIB // 4), (".5k", 512),
                           ("0.0001K", 1), ("2.000000000000G", 2 * GIB)]:
            self.assertEqual(limit_shown(MALLOCOPTIONS=f"limit:{text}")["value"], str(size))

    def test_config_shows_the_result_and_its_source(self) -> None:
        whole, source = map(int, run(PROBE, "").stdout.split())
        name = ["machine's memory", "cgroup's memory.limit_in_bytes", "cgroup's memory.max"][source]
        shown = limit_shown(MALLOCOPTIONS="limit:12.5%")
        self.assertEqual(int(shown["value"]), -(-whole // 8))
        self.assertIn(f"12.5% of the {name}", shown["meaning"])
        self.assertNotIn("%", limit_shown(MALLOCOPTIONS="limit:80%,limit:1G")["meaning"])
        with subprocess.Popen([COMMAND, "run", "--monitor", "--options", "limit:80%", "--", "cat"],
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            assert process.stdin and process.stdout
            process.stdin.write(b"\n")
            process.stdout.readline()
            self.assertIn(f"80% of the {name}", limit_shown(str(process.pid))["meaning"])
            run(COMMAND, "set", str(process.pid), "limit:12.5%")
            self.assertEqual(limit_shown(str(process.pid)), {**shown, "from": "set"})

    def test_a_percentage_stops_a_program(self) -> None:
        whole = int(run(PROBE, "").stdout.split()[0])

        def reserve(size: int) -> None:
            run(COMMAND, "run", "--options", "limit:1%", "--",
                "dd", "if=/dev/null", "of=/dev/null", f"bs={size}", LC_ALL="C")

        reserve(whole // 400)
        with self.assertRaisesRegex(AssertionError, "memory exhausted|out of memory"):
            reserve(whole // 50)

    def test_a_bad_one_gets_one_line(self) -> None:
        for text in ("0%", "100.01%", "-5%", "%", "80%%", "1G%", "1.5", "1.G", "1.2.3G", "0x1.8G"):
            result = run(COMMAND, "config", MALLOCOPTIONS=f"limit:{text}")
            (line,) = result.stderr.splitlines()
            self.assertRegex(line, r"limit:.*1\.5G, or a percentage above 0% and up to 100%")
        self.assertIn("power of two", run(COMMAND, "config", MALLOCOPTIONS="align:50%").stderr)


if __name__ == "__main__":
    main()
