"""Threads, forks, interrupts, and what a fresh process loads and compiles."""

import multiprocessing
import os
import platform
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import pytest
from helpers import assert_identical, correlated, python
from threadpoolctl import threadpool_info, threadpool_limits

import covthresh as ct

FITS = """
import covthresh as ct
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    X = ct.datasets.srbct()[0][:, :600]
    for rule in ("hard", "soft", "scad", "adaptive_lasso"):
        fit = ct.adaptive_threshold(X, 2, rule)
        ct.adaptive_threshold(X, "cv", rule, grid=[1])
    ct.universal_threshold(X[:, :50], on="fisher_z")
    ct.metrics.l1_loss(fit, fit), ct.metrics.support_rates(fit, fit)
print(len(compiled.buffer))
"""

pytestmark = pytest.mark.slow


def fit_seed(seed):
    return ct.adaptive_threshold(correlated(60, 700, seed), delta=["cv", 1.5][seed % 2])


def test_overlapping_calls_are_right_and_leave_blas_as_found():
    expected = [fit_seed(seed) for seed in range(8)]
    with threadpool_limits(2), ThreadPoolExecutor(8) as pool:
        limits = threadpool_info()
        assert {library["num_threads"] for library in limits} == {2}
        for fit, alone in zip(pool.map(fit_seed, range(8)), expected, strict=True):
            assert_identical(fit, alone)
        assert threadpool_info() == limits


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child():
    expected = fit_seed(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(fit_seed, (0,)).get(120), expected)


INTERRUPTED = """
import os, signal, threading, covthresh as ct
from covthresh._engine.passes.survivors import Threshold
from threadpoolctl import threadpool_info

started, work = [], Threshold.__call__

def interrupting(task, source, panel):
    if source.table.p == 30_000:
        started.append(panel)
        if panel is started[0]:
            os.kill(os.getpid(), signal.SIGINT)
    return work(task, source, panel)

signal.signal(signal.SIGINT, signal.default_int_handler)
Threshold.__call__, limits = interrupting, threadpool_info()
X = ct.models.banded(30_000).sample(100, 0)
try:
    ct.adaptive_threshold(X, 2, n_jobs=int(os.environ["JOBS"]))
except KeyboardInterrupt:
    for thread in threading.enumerate()[1:]:
        thread.join()
    print(len(started), threadpool_info() == limits)
"""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_interrupt_abandons_the_remaining_panels(n_jobs):
    started, restored = python("-c", INTERRUPTED, JOBS=str(n_jobs)).split()
    assert int(started) <= 4 * n_jobs  # of more than 200
    assert restored == "True"


def test_a_second_process_compiles_nothing(tmp_path):
    first, second = (int(python("-c", FITS, NUMBA_CACHE_DIR=str(tmp_path))) for _ in range(2))
    assert first > second == 0


def test_import_is_light():
    loaded = python("-c", "import sys, covthresh; print(*sys.modules)").split()
    assert not {"matplotlib", "pandas", "sklearn", "dask", "distributed", "pyarrow"} & set(loaded)
    assert not {"scipy.io", "scipy.optimize", "scipy.stats"} & set(loaded)


def test_kernels_with_the_jit_off():
    assert "passed" in python(
        "-m", "pytest", "-q", "tests/kernels/test_kernels.py", NUMBA_DISABLE_JIT="1"
    )


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_kernels_without_wide_vectors(tmp_path):
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    chosen = "screened or (risk and (hard or soft))"
    assert " passed" in python(
        "-m", "pytest", "-q", "tests/kernels/test_kernels.py", "-k", chosen, **settings
    )


COMMAND = """
import os, sys, covthresh._cli as c
sys.stderr = sys.stdout
if os.environ.get("FULL"):
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
sys.exit(c.main(["estimate", "--dataset", "srbct200", "--delta", "2"]))
"""


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_bad_cache_costs_only_a_recompilation(tmp_path):
    def run(**more):
        printed = python("-c", COMMAND, NUMBA_CACHE_DIR=str(tmp_path), **more)
        assert "610 of" in printed
        return printed.count("compiling"), "could not save" in printed

    assert run(FULL="1") == (1, True)
    assert run() == (1, False)
    for index, content in zip(tmp_path.rglob("*.nbi"), cycle([b"", b"\x80junk"])):
        index.write_bytes(content)
    assert [run(), run()] == [(1, False), (0, False)]


TERMINATED = """
import os, signal, sys
from covthresh._cli import main
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)
main(["estimate", "--dataset", "srbct200", "--delta", "2", "--edges", sys.argv[1]])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_termination_leaves_no_partial_file(tmp_path):
    (path := tmp_path / "pairs.csv").write_text("earlier")
    assert subprocess.run([sys.executable, "-c", TERMINATED, path]).returncode == -signal.SIGTERM
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


WAITING = """
import io, sys, covthresh as ct
from covthresh._kernels import compiling

compiling._PATIENCE, sys.stderr = float(sys.argv[2]), io.StringIO()
sys.stderr.isatty = lambda: sys.argv[1] == "terminal"
ct.rules.Hard()(1.0, 2.0), ct.rules.Soft()(1.0, 2.0)
print(sys.stderr.getvalue().count("compiling"))
"""


@pytest.mark.parametrize(
    ("where", "patience", "notices"), [("terminal", 0, 1), ("terminal", 1e9, 0), ("log", 0, 0)]
)
def test_a_long_compilation_is_explained_once(tmp_path, where, patience, notices):
    assert int(python("-c", WAITING, where, patience, NUMBA_CACHE_DIR=str(tmp_path))) == notices
