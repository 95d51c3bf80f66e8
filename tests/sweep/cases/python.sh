# shellcheck shell=bash
# work: a process pool, threads and subprocesses
# programs: python3
# packages: python3
# quick: yes

python3 - <<'EOF'
import json, lzma, multiprocessing, subprocess
from concurrent.futures import ThreadPoolExecutor
def squeeze(n):
    return len(lzma.compress(json.dumps(list(range(n * 500))).encode(), preset=1))
with multiprocessing.get_context("fork").Pool(3, maxtasksperchild=2) as pool:
    print(pool.map(squeeze, range(24)))
with ThreadPoolExecutor(4) as threads:
    print(list(threads.map(lambda n: subprocess.check_output(["echo", str(n)]), range(40))))
EOF
