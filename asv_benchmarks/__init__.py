"""Benchmarks. asv tracks the ``bench_`` modules; ``python -m asv_benchmarks`` prints ratios.

Each row carries the project's floor ("must") and its aim ("goal"). On two shared cores, these miss:

- Cross-validation of a dense result, at 0.06 on ALL. An exact curve and the fit take six float64
  products, and then the system supplies 2 GB. Without the system's time it is 0.09.
- A table of few rows and many kept pairs, such as bladder, in cross-validation and `network`. The
  rival's time falls with n, and the result's size does not.
- The blend on SRBCT, at 2.6, or 2.3 on one thread. No step takes over a sixth of its time.
- Cross-validation with gaps is marginal, at 3.6 to 4.5 times complete data, for a limit of 4.

With COVTHRESH_BENCH_SMALL=1 every size shrinks, which shows only that the code runs.
"""

import os

# Where a machine sets these, they can halve the speed of a rival's BLAS. NumPy is not yet loaded.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
