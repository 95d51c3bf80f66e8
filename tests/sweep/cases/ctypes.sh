# shellcheck shell=bash
# work: frees through `CDLL("libc.so.6")`
# programs: python3
# packages: python3
# quick: yes

python3 - <<'EOF'
from ctypes import CDLL, c_void_p, string_at
libc, program = CDLL("libc.so.6"), CDLL(None)
for library in libc, program:
    library.strdup.restype = library.malloc.restype = library.realloc.restype = c_void_p
total = 0
for maker, freer in (libc, libc), (libc, program), (program, libc):
    for n in range(1, 3000):
        block = c_void_p(freer.realloc(c_void_p(maker.strdup(b"x" * n)), 2 * n))
        total += len(string_at(block))
        freer.free(block)
        freer.free(c_void_p(maker.malloc(n)))
print(total)
EOF
