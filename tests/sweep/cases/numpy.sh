# shellcheck shell=bash
# work: sorting, FFT and linear algebra
# programs: python3
# packages: python3-numpy

python3 - <<'EOF'
import numpy as np
random = np.random.default_rng(1)
for n in (10, 100, 300):
    a = random.random((n, n))
    print(np.allclose(a @ np.linalg.inv(a), np.eye(n)), round(abs(np.fft.fft2(a)).sum(), 3))
print(np.unique(random.integers(0, 10**6, 2 * 10**6)).sum())
EOF
