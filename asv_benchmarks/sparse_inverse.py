"""The graphical lasso against scikit-learn's, and against R's where its glasso is installed."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import covthresh as ct

from .rows import Row, costs, faster, peak_of
from .timing import race_on_one_thread
from .workloads import SMALL, banded

_R_PROGRAM = """
if (!requireNamespace("glasso", quietly = TRUE)) quit()
S <- as.matrix(read.table(commandArgs(TRUE)[1]))
penalty <- as.numeric(commandArgs(TRUE)[2])
once <- function() system.time(glasso::glasso(S, penalty, penalize.diagonal = FALSE))[[1]]
cat(min(replicate(3, once())))
"""


def _seconds_in_r(S: np.ndarray, penalty: float) -> float | None:
    if SMALL or not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := f"{folder}/S.txt", S)
        command = ["Rscript", "-e", _R_PROGRAM, path, str(penalty)]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return float(printed) if printed else None


def _objective(S: np.ndarray, precision: np.ndarray, penalty: float) -> float:
    """For each variable."""
    size = np.abs(precision).sum() - precision.trace()
    return (np.vdot(S, precision) - np.linalg.slogdet(precision)[1] + penalty * size) / len(S)


def _scikit_learn(S: np.ndarray, penalty: float) -> np.ndarray:
    from sklearn.covariance import graphical_lasso

    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        return graphical_lasso(S, penalty)[1]


def lasso_on_table(name: str, X: np.ndarray, penalty: float) -> Iterator[Row]:
    """Our whole call on the table, against the rivals' solvers on its correlations."""
    work = f"graphical lasso at {penalty}, {name}, {len(X):,} × {X.shape[1]:,}"
    X = X / X.std(axis=0, ddof=1)
    S = np.corrcoef(X.T)
    ours = partial(ct.graphical_lasso, X, penalty, n_jobs=1)
    theirs = partial(_scikit_learn, S, penalty)
    try:
        their_objective = _objective(S, theirs(), penalty)
    except FloatingPointError:
        (taken,) = race_on_one_thread(ours)
        yield Row(work, "scikit-learn, which raises", "", taken, " s")
    else:
        behind = _objective(S, ours().precision.toarray(), penalty) - their_objective
        np.testing.assert_array_less(behind, 1e-4)
        taken, their_time = race_on_one_thread(ours, theirs, rounds=2)
        yield faster(work, "scikit-learn", (taken, their_time))
    if in_r := _seconds_in_r(S, penalty):
        yield faster("the same", "R's glasso", (taken, in_r))


def sparse_inverse() -> Iterator[Row]:
    genes = ct.datasets.srbct()[0][:, : 20 if SMALL else 200]
    for penalty in (0.3, 0.1):
        yield from lasso_on_table("SRBCT", genes, penalty)
    yield peak_of(
        "graphical lasso at 0.92, 100 × 20,000", banded(100, 20_000), "ct.graphical_lasso(X, 0.92)"
    )
    X = banded(200, 1000)
    jobs = (partial(ct.network, X, direct=direct, n_jobs=1) for direct in (True, False))
    yield costs("direct links, 200 × 1,000", "the plain `network`", race_on_one_thread(*jobs))
