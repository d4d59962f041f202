"""Benchmarks. asv tracks the ``bench_`` modules; ``python -m asv_benchmarks`` prints ratios.

With COVTHRESH_BENCH_SMALL=1 every size shrinks, which shows only that the code runs.
"""
