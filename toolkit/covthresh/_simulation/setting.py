"""One model at one sample size, and the work of its replications."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.messages import CovthreshWarning
from .._engine.running.blas import single_threaded_blas
from .scoring import Metric, scored

Estimator = Callable[..., Any]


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
        truth = self.model.covariance
        numbers = range(replications.start, replications.stop)
        values = np.empty((len(numbers), len(self.estimators), len(self.metrics)))
        counts = [csr_array((p, p)) for _ in self.estimators]
        # One BLAS thread everywhere, so that not even rounding depends on the workers.
        with single_threaded_blas(), warnings.catch_warnings():
            warnings.simplefilter("ignore", CovthreshWarning)
            for row, number in enumerate(numbers):
                stream = (zlib.crc32(name.encode()), p, n, number)
                seeds = np.random.SeedSequence(self.seed, spawn_key=stream)
                drawn = self.model.sample(n, np.random.default_rng(seeds))
                tables = drawn if isinstance(drawn, tuple) else (drawn,)
                for column, (label, estimator) in enumerate(self.estimators.items()):
                    try:
                        result = estimator(*(X.copy() for X in tables))
                        values[row, column], support = scored(result, truth, self.metrics)
                        if support is not None:
                            counts[column] = counts[column] + support
                    except Exception as error:
                        error.add_note(
                            f"In {label!r} on {name}, p = {p}, n = {n}, replication {number}."
                        )
                        raise
        return Outcome(values, counts)
