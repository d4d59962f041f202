"""Benchmarks. asv tracks the ``bench_`` modules; ``python -m asv_benchmarks`` prints ratios.

Each row of the ratios names some work, its rival, and the ratio of their times within one run.
With COVTHRESH_BENCH_SMALL=1 every size shrinks, which shows only that the code runs.
"""

import os

# Where a machine sets these, they can halve the speed of a rival's BLAS. NumPy is not yet loaded.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
