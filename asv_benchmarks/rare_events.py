"""``checks.tail`` against textbook subset simulation, on Pearson's r above 0.7 at n = 100."""

import math
import time
from collections.abc import Callable, Iterator

import numba
import numpy as np
from scipy import stats

import covthresh as ct

from .rows import Row, costs
from .workloads import SMALL

Array = np.ndarray

SHAPE = (2, 100)
LEVEL = 0.2 if SMALL else 0.7
_POINTS = 300
_MOVES = 4


@numba.njit(fastmath=True)
def pearson(z: Array) -> float:
    n = z.shape[1]
    x_mean = z[0].sum() / n
    y_mean = z[1].sum() / n
    xx = 0.0
    yy = 0.0
    xy = 0.0
    for k in range(n):
        xx += (z[0, k] - x_mean) ** 2
        yy += (z[1, k] - y_mean) ** 2
        xy += (z[0, k] - x_mean) * (z[1, k] - y_mean)
    return xy / math.sqrt(xx * yy)


@numba.njit
def _moved(
    points: Array, values: Array, level: float, step: float, rng: np.random.Generator
) -> int:
    """Crank–Nicolson moves with fresh normals. Returns how many were accepted."""
    proposal = np.empty(SHAPE)
    accepted = 0
    for move in range(_MOVES * _POINTS):
        k = move // _MOVES
        for i in range(SHAPE[0]):
            for j in range(SHAPE[1]):
                noise = step * rng.standard_normal()
                proposal[i, j] = math.sqrt(1 - step**2) * points[k, i, j] + noise
        value = pearson(proposal)
        if value > level:
            for i in range(SHAPE[0]):
                for j in range(SHAPE[1]):
                    points[k, i, j] = proposal[i, j]
            values[k] = value
            accepted += 1
    return accepted


def _textbook_run(rng: np.random.Generator) -> float:
    """Two fifths of the points survive each level. It is not charged for a pilot."""
    points = rng.standard_normal((_POINTS, *SHAPE))
    values = np.array([pearson(z) for z in points])
    chance = 1.0
    step = 0.6
    while True:
        level = min(float(np.quantile(values, 0.6)), LEVEL)
        survivors = np.flatnonzero(values > level)
        chance *= survivors.size / _POINTS
        if level == LEVEL:
            return chance
        chosen = np.resize(rng.permutation(survivors), _POINTS)
        points = points[chosen]
        values = values[chosen]
        accepted = _moved(points, values, level, step, rng) / (_MOVES * _POINTS)
        step = min(1.0, step * math.exp(accepted - 0.4))


def our_estimate(seed: int) -> float:
    return float(
        ct.checks.tail(pearson, SHAPE, LEVEL, effort=0.25, random_state=seed, n_jobs=1).value
    )


def _seconds_for_a_tenth(estimate: Callable[[int], float], count: int) -> float:
    """The time for a standard error of 10%, from one estimate's time and squared error."""
    exact = stats.beta(49, 49, -1, 2).sf(LEVEL)
    estimate(count)  # compiles
    start = time.process_time()
    errors = np.array([estimate(seed) for seed in range(count)]) / exact - 1
    return (time.process_time() - start) / count * float(np.mean(errors**2)) / 0.1**2


def rare_events() -> Iterator[Row]:
    ours = _seconds_for_a_tenth(our_estimate, 1 if SMALL else 40)
    theirs = _seconds_for_a_tenth(
        lambda seed: _textbook_run(np.random.default_rng(seed)), 2 if SMALL else 150
    )
    work = f"`tail` of Pearson's r above {LEVEL}, to within 10%"
    yield costs(work, "textbook subset simulation", (ours, theirs))
