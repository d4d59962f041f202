"""``covthresh.kernels`` from inside a compiled loop, against NumPy and the checked calls."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import covthresh as ct
from covthresh import kernels

from .rows import Row, costs, faster
from .small_work import least_times, replication
from .timing import race
from .workloads import SMALL, python

Array = np.ndarray

REPEATS = 2 if SMALL else 20


def tight_numpy(X: Array) -> Array:
    """δ = 2 with the adaptive lasso, in place. It compares squares, and so takes no root."""
    n, p = X.shape
    Z = X - X.mean(axis=0)
    sigma = Z.T @ Z
    Z *= Z
    factor = Z.T @ Z
    factor /= sigma
    factor /= sigma
    scale = 4 * np.log(p) / n**2
    factor *= scale * (n - 1) ** 2
    factor -= scale * (n - 2)  # it is now (λ / σ̂)²
    factor *= factor
    np.subtract(1, factor, out=factor)
    np.maximum(factor, 0, out=factor)
    factor.flat[:: p + 1] = 1
    sigma *= factor
    sigma *= 1 / (n - 1)
    return sigma


@numba.njit
def fits(X: Array, repeats: int) -> float:
    total = 0.0
    for _ in range(repeats):
        total += kernels.adaptive_threshold(X, 2.0)[0, 1]
    return total


@numba.njit
def replications(root: Array, truth: Array, rng: np.random.Generator, repeats: int) -> Array:
    """As ``replication`` does: a sample, a cross-validated fit, three losses and two rates."""
    grid = np.arange(41) / 10
    fold_of = np.arange(100) % 5
    scores = np.empty((repeats, 5))
    for k in range(repeats):
        X = rng.standard_normal((100, len(root))) @ root.T
        delta = grid[kernels.risk_curve(X, grid, fold_of).argmin()]
        estimate = kernels.adaptive_threshold(X, delta)
        scores[k, 0] = kernels.spectral_loss(estimate, truth)
        scores[k, 1] = kernels.l1_loss(estimate, truth)
        scores[k, 2] = kernels.frobenius_loss(estimate, truth)
        scores[k, 3] = kernels.true_positive_rate(estimate, truth)
        scores[k, 4] = kernels.false_positive_rate(estimate, truth)
    return scores


def compiled_replications(model: ct.models.Model) -> partial[Array]:
    truth = model.covariance.toarray()
    root = np.linalg.cholesky(truth)
    return partial(replications, root, truth, np.random.default_rng(0), REPEATS)


def _fit_row(name: str, X: Array) -> Row:
    np.testing.assert_allclose(tight_numpy(X), kernels.adaptive_threshold(X), atol=1e-9)
    ours, theirs = least_times(partial(fits, X, REPEATS), partial(tight_numpy, X), number=10)
    return costs(f"kernels, δ = 2, {name}", "tight NumPy", [ours / REPEATS, theirs])


def compiled_loops() -> Iterator[Row]:
    with threadpool_limits(1):
        for p in (30, 100, 200):
            yield _fit_row(f"100 × {p}", ct.models.banded(p).sample(100, 0))
        genes = np.ascontiguousarray(ct.datasets.srbct(subset=True)[0], float)
        yield _fit_row("SRBCT, 63 × 200", genes)
        for p in (30, 100, 200):
            model = ct.models.banded(p)
            calls = compiled_replications(model), partial(replication, model)
            ours, theirs = least_times(*calls, number=3)
            work = f"kernels, a replication of Table 1, p = {p}"
            yield faster(work, "the checked calls", [ours / REPEATS, theirs])
        for p in (30, 200) if SMALL else (30, 100, 200, 500, 1000, 2000):
            error = np.cov(ct.models.banded(p).sample(100, 0).T)
            loss = partial(kernels.spectral_loss, error, np.zeros((p, p)))
            times = race(loss, partial(np.linalg.eigvalsh, error), rounds=2)
            yield costs(f"kernels, the spectral loss, p = {p:,}", "`eigvalsh`", times)


_SCRIPT = """
import time, numba, numpy as np
from covthresh import kernels

@numba.njit
def bare(rng, truth):
    X = rng.standard_normal((100, len(truth)))
    total = 0.0
    for i in range(len(truth)):
        for k in range(100):
            total += (X[k, i] - truth[i, i]) ** 2
    return total

@numba.njit
def on_kernels(rng, truth):
    X = rng.standard_normal((100, len(truth)))
    grid = np.arange(41) / 10
    delta = grid[kernels.risk_curve(X, grid, np.arange(100) % 5).argmin()]
    estimate = kernels.adaptive_threshold(X, delta)
    return (
        kernels.spectral_loss(estimate, truth),
        kernels.l1_loss(estimate, truth),
        kernels.frobenius_loss(estimate, truth),
        kernels.true_positive_rate(estimate, truth),
        kernels.false_positive_rate(estimate, truth),
    )

start = time.process_time()
{name}(np.random.default_rng(0), np.eye(30))
print(time.process_time() - start)
"""


def wait_for(name: str) -> float:
    """The seconds that a new process waits for the first call of "bare" or of "on_kernels"."""
    return float(python("-c", _SCRIPT.format(name=name)))


def compiling_a_loop() -> Iterator[Row]:
    """The least of a few runs, so our own cache is warm."""
    names = ("on_kernels", "bare")
    times = [min(wait_for(name) for _ in range(1 if SMALL else 3)) for name in names]
    yield costs("compiling a replication on the kernels", "a bare loop", times)
