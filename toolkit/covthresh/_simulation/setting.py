"""One model, sample size and set of parameters, and the work of its replications."""

import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.messages import CovthreshWarning
from .._engine.running.blas import SingleThreadedBlas
from .scoring import Metric, is_differential_network, scored

Estimator = Callable[..., Any]
Key = tuple[Any, ...]  # the model's name, p, n, and then the other swept parameters

_warmed_up: set[tuple[str, str]] = set()  # the estimators that this process has run before timing


class Outcome(NamedTuple):
    """What some replications of one setting gave."""

    values: Array  # replications × estimators × metrics
    counts: list[csr_array]  # for each estimator, how often each entry was nonzero
    failures: tuple[tuple[int, str], ...] = ()  # each one's estimator, by position, and traceback
    tests_correlations: bool = False  # whether some result was a differential network

    def joined(self, later: "Outcome") -> "Outcome":
        return Outcome(
            np.concatenate([self.values, later.values]),
            [first + second for first, second in zip(self.counts, later.counts, strict=True)],
            self.failures + later.failures,
            self.tests_correlations or later.tests_correlations,
        )


@dataclass(frozen=True)
class Setting:
    """Its estimators and metrics have their parameters bound already."""

    key: Key
    label: str  # names it in messages
    model: Any
    n: int
    truth: Any
    estimators: Mapping[str, Estimator]
    metrics: Mapping[str, Metric]
    seed: int
    stream: tuple[int, ...]  # with the seed and a replication's number, this decides its sample

    def run(self, replications: slice, skip_failures: bool) -> Outcome:
        """Draw each of these replications, and score every estimator on it."""
        numbers = range(replications.start, replications.stop)
        values = np.full((len(numbers), len(self.estimators), len(self.metrics)), np.nan)
        counts: list[Any] = [None for _ in self.estimators]
        failures = []
        tests_correlations = False
        # One BLAS thread everywhere, so that not even rounding depends on the workers.
        with SingleThreadedBlas(), warnings.catch_warnings():
            warnings.simplefilter("ignore", CovthreshWarning)
            for row, number in enumerate(numbers):
                tables = self._draw(number)
                for column, name in enumerate(self.estimators):
                    try:
                        result, seconds = self._timed(name, tables)
                        values[row, column], support = scored(
                            result, self.truth, self.metrics, seconds
                        )
                    except Exception as error:
                        error.add_note(f"In {name!r} on {self.label}, replication {number}.")
                        if not skip_failures:
                            raise
                        failures.append((column, traceback.format_exc()))
                        continue
                    tests_correlations |= is_differential_network(result)
                    if counts[column] is None:
                        counts[column] = support
                    elif support is not None:
                        counts[column] = counts[column] + support
        side = self._side()
        sparse_counts = [csr_array((side, side) if own is None else own) for own in counts]
        return Outcome(values, sparse_counts, tuple(failures), tests_correlations)

    def _side(self) -> int:
        """The number of rows of the truth, if it is a square matrix; or else 1."""
        truth = getattr(self.truth, "covariance", self.truth)
        shape: Sequence[int] = getattr(truth, "shape", ())
        return shape[0] if len(shape) == 2 else 1

    def _draw(self, number: int) -> tuple[Any, ...]:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(*self.stream, number))
        drawn = self.model.sample(self.n, np.random.default_rng(seeds))
        return drawn if isinstance(drawn, tuple) else (drawn,)

    def _timed(self, name: str, tables: tuple[Any, ...]) -> tuple[Any, float]:
        estimator = self.estimators[name]
        identity = (name, self.label)
        if "seconds" in self.metrics.values() and identity not in _warmed_up:
            _warmed_up.add(identity)  # so that compiling and importing are not timed
            with suppress(Exception):  # the timed call reports any failure
                estimator(*(table.copy() for table in tables))
        copies = [table.copy() for table in tables]
        start = time.perf_counter()
        result = estimator(*copies)
        return result, time.perf_counter() - start
