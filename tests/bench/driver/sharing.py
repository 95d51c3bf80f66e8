"""sharing.py FOLDER: prints the counts of sharing_counter.c as a Markdown table."""
import subprocess
import sys
from pathlib import Path

WORKLOADS = ["churn-parallel", "many-threads", "producer-consumer", "generations", "false-sharing",
             "shared-slots", "larson", "network-buffers"]
THREADS = (2, 16, 64)
COLUMNS = ["workload", "threads and heaps", "locks", "of those, shared", "shared writes",
           "of those, process-wide"]
PROCESS_WIDE_LIMIT = 20  # for each thousand calls, with the most heaps


def count(folder: Path, workload: str, threads: int) -> list[float]:
    # A number of heaps alone asks for strictly separate ones; considersize keeps the default path.
    environment = {"LD_PRELOAD": str(folder / "libmultiheap-counting.so"),
                   "BENCH_THREADS": str(threads),
                   "MALLOCOPTIONS": f"multiheap:{threads},considersize"}
    result = subprocess.run([folder / "patterns", workload], env=environment, check=True, text=True,
                            capture_output=True, timeout=300)
    return [float(word) for word in result.stderr.split()]


def number(figure: float) -> str:
    return f"{figure:.0f}" if figure >= 100 else f"{figure:.2f}"


def main(folder: Path) -> None:
    print("|", " | ".join(COLUMNS), "|")
    print("|---|" + "--:|" * (len(COLUMNS) - 1))
    process_wide = {}
    for workload in WORKLOADS:
        for threads in THREADS:
            figures = count(folder, workload, threads)
            print("|", " | ".join([workload, str(threads), *map(number, figures)]), "|", flush=True)
        process_wide[workload] = figures[-1]
    most, workload = max((figure, workload) for workload, figure in process_wide.items())
    print(f"\nAt {THREADS[-1]} heaps, {workload} makes the most process-wide writes: "
          f"{number(most)}. The target of at most {PROCESS_WIDE_LIMIT} is "
          f"{'MISSED' if most > PROCESS_WIDE_LIMIT else 'met'}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
