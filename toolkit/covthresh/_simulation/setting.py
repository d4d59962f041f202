"""One model at one sample size, and the work of its replications."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.messages import CovthreshWarning
from .._engine.blas import single_threaded_blas
from .._linalg.csr import with_data
from .._linalg.losses import Comparison, compare

Estimator = Callable[[Array], Any]
Metric = Callable[[Comparison], float]

METRICS: dict[str, Metric] = {
    name: methodcaller(name) for name in ("spectral", "l1", "frobenius", "tpr", "fpr")
}


@dataclass(frozen=True)
class UsersMetric:
    """It sees what the estimator returned, which may be a fit with its δ, and Σ."""

    function: Callable[[Any, Any], float]

    def __call__(self, comparison: Comparison) -> float:
        return self.function(*comparison.given)


class Outcome(NamedTuple):
    values: Array  # replications × estimators × metrics
    counts: list[csr_array]  # for each estimator, how often each entry was nonzero

    def joined(self, later: "Outcome") -> "Outcome":
        counts = [first + second for first, second in zip(self.counts, later.counts, strict=True)]
        return Outcome(np.concatenate([self.values, later.values]), counts)


@dataclass(frozen=True)
class Setting:
    model: Any
    n: int
    estimators: Mapping[str, Estimator]
    metrics: Mapping[str, Metric]
    seed: int

    @property
    def key(self) -> tuple[str, int, int]:
        return self.model.name, self.model.covariance.shape[0], self.n

    def run(self, replications: slice) -> Outcome:
        name, p, n = self.key
        numbers = range(replications.start, replications.stop)
        values = np.empty((len(numbers), len(self.estimators), len(self.metrics)))
        counts = [csr_array((p, p)) for _ in self.estimators]
        # One BLAS thread everywhere, so that not even rounding depends on the workers.
        with single_threaded_blas(), warnings.catch_warnings():
            warnings.simplefilter("ignore", CovthreshWarning)
            for row, number in enumerate(numbers):
                stream = (zlib.crc32(name.encode()), p, n, number)
                seeds = np.random.SeedSequence(self.seed, spawn_key=stream)
                X = self.model.sample(n, np.random.default_rng(seeds))
                for column, (label, estimator) in enumerate(self.estimators.items()):
                    try:
                        values[row, column], support = self._measure(estimator(X.copy()))
                        counts[column] = counts[column] + support
                    except Exception as error:
                        error.add_note(
                            f"In {label!r} on {name}, p = {p}, n = {n}, replication {number}."
                        )
                        raise
        return Outcome(values, counts)

    def _measure(self, result: Any) -> tuple[list[float], csr_array]:
        comparison = compare(result, self.model.covariance)
        matrix = comparison.estimate.tocsr()
        values = [metric(comparison) for metric in self.metrics.values()]
        return values, with_data(matrix, np.ones(matrix.nnz))
