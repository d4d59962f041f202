"""Benchmarks. asv tracks the ``bench_`` modules; ``python -m asv_benchmarks`` prints ratios.

Each row carries the project's floor ("must") and its aim ("goal"). On two shared AVX2 cores:

- δ = 2 is bound by the integer multiplier. Single runs give 2.5 to 3.1 on the band, for a floor of
  3, and 1.2 to 1.7 on ALL and bladder, for 1.5; the best of twenty turns gives 1.6 on both.
- Cross-validation of a dense result misses its floor, at 0.05 to 0.07. An exact curve and the fit
  take eight float64 products, which alone allow 0.125, and then 2 GB are written.
- The blend on SRBCT misses its floor, at 1.1. No step takes over a fifth of its time.
- Cross-validation at 100 × 200 gives 5 to 6, for a floor of 6: a third of it is Python's overhead.

With COVTHRESH_BENCH_SMALL=1 every size shrinks, which shows only that the code runs.
"""

import os

# Where a machine sets these, they can halve the speed of a rival's BLAS. NumPy is not yet loaded.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
