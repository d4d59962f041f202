"""The ratios at the paper's own sizes, and those of costs that could outgrow a job."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import covthresh as ct

from .rows import Row, costs
from .workloads import SMALL

Array = np.ndarray

_DELTAS = np.arange(41) / 10


def _moments(X: Array) -> tuple[Array, Array]:
    """σ̂, and the threshold at δ = 1, from two matrix products."""
    n, p = X.shape
    centred = X - X.mean(axis=0)
    squares = centred * centred
    sigma = centred.T @ centred / (n - 1)
    theta = (squares.T @ squares - (n - 2) * sigma * sigma) / n
    return sigma, np.sqrt(theta * (np.log(p) / n))


def _thresholded(sigma: Array, unit: Array, delta: float) -> Array:
    ratio = delta * unit / sigma
    ratio *= ratio
    estimate = sigma * np.maximum(1 - ratio * ratio, 0)
    np.fill_diagonal(estimate, sigma.diagonal())
    return estimate


def plain_fit(X: Array) -> Array:
    return _thresholded(*_moments(X), 2.0)


def plain_replication(root: Array, truth: Array) -> list[object]:
    X = np.random.default_rng(0).normal(size=(100, len(root))) @ root.T
    risks = np.zeros(_DELTAS.size)
    for held in np.split(np.arange(100), 5):
        moments = _moments(np.delete(X, held, axis=0))
        target = np.cov(X[held].T)
        risks += [np.sum((_thresholded(*moments, delta) - target) ** 2) for delta in _DELTAS]
    estimate = _thresholded(*_moments(X), _DELTAS[risks.argmin()])
    error = estimate - truth
    losses = [
        np.abs(np.linalg.eigvalsh(error)).max(),
        np.linalg.norm(error, 1),
        np.linalg.norm(error),
    ]
    return [*losses, np.mean(estimate[truth != 0] != 0), np.mean(estimate[truth == 0] != 0)]


def replication(model: ct.models.Model) -> list[object]:
    """One of Table 1: the sample, a cross-validated fit, three losses and two rates."""
    fit = ct.adaptive_threshold(model.sample(100, 0), n_jobs=1)
    metrics = ct.metrics
    scores = metrics.spectral_loss, metrics.l1_loss, metrics.frobenius_loss, metrics.support_rates
    return [score(fit, model) for score in scores]


def families(n: int) -> Callable[[], ct.Network]:
    """A network on n rows, adjusted for a factor with four rows to a level."""
    X = np.random.default_rng(0).normal(size=(n, 100))
    return partial(ct.network, X, covariates=(np.arange(n) // 4).astype(str), n_jobs=1)


def least_times(*calls: Callable[[], object], number: int = 50) -> list[float]:
    """Seconds for each call, at its best. The calls take turns, so that they share any noise."""
    rounds = [
        [timeit.timeit(call, number=number) for call in calls] for _ in range(2 if SMALL else 9)
    ]
    return (np.min(rounds, axis=0) / number).tolist()


def small_tables() -> Iterator[Row]:
    for p in (30, 100, 200):
        X = ct.models.banded(p).sample(100, 0)
        times = least_times(partial(ct.adaptive_threshold, X, 2, n_jobs=1), partial(plain_fit, X))
        yield costs(f"δ = 2, 100 × {p}", "plain NumPy", times)

    model = ct.models.banded(100)
    truth = model.covariance.toarray()
    plain = partial(plain_replication, np.linalg.cholesky(truth), truth)
    times = least_times(partial(replication, model), plain, number=5)
    yield costs("a replication of Table 1, p = 100", "plain NumPy", times)
    yield _loss_row(ct.metrics.spectral_loss, np.linalg.eigvalsh, 30)
    yield _loss_row(ct.metrics.frobenius_loss, np.linalg.norm, 100)

    times = least_times(families(4000), families(400), number=1)
    yield costs("a network with 1,000 levels, 4,000 rows", "a tenth of the rows", times)
    p = 600 if SMALL else 5000
    wide, narrow = (ct.models.banded(width).sample(200, 0) for width in (2 * p, p // 5))
    times = least_times(*(partial(ct.baselines.ledoit_wolf, X) for X in (wide, narrow)), number=1)
    yield costs(f"Ledoit–Wolf, 200 × {2 * p:,}", "a tenth of the columns", times)
    fit = ct.blend(wide[:, :p])
    times = least_times(
        partial(fit.solve, wide[:10, :p].T), partial(fit.solve, wide[0, :p]), number=1
    )
    yield costs(f"solve, ten right-hand sides, p = {p:,}", "one", times)


def _loss_row(loss: Callable, plain: Callable, p: int) -> Row:
    model = ct.models.banded(p)
    fit = ct.adaptive_threshold(model.sample(100, 0), 2)
    estimate = fit.toarray()
    truth = model.covariance.toarray()
    times = least_times(partial(loss, fit, model), lambda: plain(estimate - truth))
    return costs(f"{loss.__name__}, p = {p}", f"{plain.__name__} of the difference", times)
