"""sharing.py FOLDER: prints the counts of sharing_counter.c as a Markdown table."""
import subprocess
import sys
from pathlib import Path

WORKLOADS = {"synthetic": ["churn-parallel", "many-threads", "producer-consumer", "generations",
                           "false-sharing"],
             "patterns": ["shared-slots", "larson", "network-buffers"]}
COLUMNS = ["workload", "threads and heaps", "locks", "of those, shared", "shared writes",
           "of those, process-wide"]


def count(folder: Path, program: str, workload: str, threads: int) -> list[float]:
    environment = {"LD_PRELOAD": str(folder / "libmultiheap-counting.so"),
                   "BENCH_THREADS": str(threads), "MALLOCOPTIONS": f"multiheap:{threads}"}
    result = subprocess.run([folder / program, workload], env=environment, check=True, text=True,
                            capture_output=True, timeout=300)
    return [float(word) for word in result.stderr.split()]


def main(folder: Path) -> None:
    print("|", " | ".join(COLUMNS), "|")
    print("|---|" + "--:|" * (len(COLUMNS) - 1))
    for program, workloads in WORKLOADS.items():
        for workload in workloads:
            for threads in (2, 16, 64):
                cells = [f"{figure:.0f}" if figure >= 10 else f"{figure:.2f}"
                         for figure in count(folder, program, workload, threads)]
                print("|", " | ".join([workload, str(threads), *cells]), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
