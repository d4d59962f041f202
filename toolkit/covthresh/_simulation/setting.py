"""One model, sample size and set of parameters, and the work of its replications."""

import math
import time
import traceback
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.global_state import global_generator_borrowed, seed_global_generator, silenced
from .._engine.running.blas import SingleThreadedBlas
from .._extensions.workers import agree
from .binding import Bound
from .outcomes import Batch, Key, Record, packed_support
from .scoring import Scorecard, as_inverse, as_number, is_differential_network, is_our_own
from .sources import Population

Estimator = Callable[..., Any]
Work = Sequence[tuple[int, Collection[str]]]  # replications, each with the estimators to run

_warmed_up: set[tuple[str, str]] = set()  # the estimators that this process has run before timing


class Job(NamedTuple):
    """Some work on one setting, and how to do it."""

    work: Work
    skips_failures: bool
    keeps_evidence: bool  # of each result, so that its record can be stored or compared
    seconds: float = math.inf  # after which no further replication is begun


@dataclass(frozen=True)
class Setting:
    """Everything that its replications need. It goes to the workers whole."""

    key: Key
    label: str  # names it in messages
    population: Population  # for a random model, just an example
    draw_population: Callable[[np.random.Generator], Population] | None  # for a random model
    n: int
    estimators: Mapping[str, Bound]
    metrics: Mapping[str, str | Bound]
    seed: int
    scores_inverses: bool
    stream: tuple[int, ...]  # with the seed and a replication's number, this decides its draws

    @property
    def side(self) -> int:
        """The number of rows of the truth, if it is a square matrix; or else 1."""
        return _side(self.population.truth)

    def run(self, job: Job) -> Batch:
        """Draw each replication of the job, and score its estimators."""
        records = []
        counts: dict[str, Any] = {}
        deadline = time.monotonic() + job.seconds
        # One BLAS thread everywhere, so that not even rounding depends on the workers.
        with SingleThreadedBlas(), silenced, global_generator_borrowed:
            for number, names in job.work:
                replication = _Replication(self, number, job)
                for name in names:
                    record, support = replication.scored(name)
                    records.append(record)
                    if support is not None:
                        counts[name] = counts[name] + support if name in counts else support
                if time.monotonic() > deadline:
                    break
        return Batch(records, {name: csr_array(own) for name, own in counts.items()})

    def are_same(self, first: Record, second: Record) -> bool:
        """Whether two records of one replication agree, in all that can repeat."""
        repeats = [not (isinstance(own, str) and own == "seconds") for own in self.metrics.values()]
        return (
            agree(np.compress(repeats, first.values), np.compress(repeats, second.values))
            and agree(first.size, second.size)
            and first.support == second.support
        )


def _side(truth: Any) -> int:
    if isinstance(truth, list | tuple):
        return len(truth)
    matrix = truth if hasattr(truth, "shape") else getattr(truth, "covariance", None)
    shape: Sequence[int] = getattr(matrix, "shape", ())
    return shape[0] if len(shape) == 2 else 1


class _Replication:
    """One sample of a setting. Each function that runs on it has random numbers of its own."""

    def __init__(self, setting: Setting, number: int, job: Job) -> None:
        self._setting = setting
        self._number = number
        self._job = job
        self._seed_global_generator()
        self._model, self._truth = self._population()
        drawn = self._model.sample(setting.n, self._generator())
        self._tables = drawn if isinstance(drawn, tuple) else (drawn,)

    def _generator(self, *user: str) -> np.random.Generator:
        """The sample's generator, or that of the user which these names stand for."""
        names = (zlib.crc32(repr(name).encode()) for name in user)
        key = (*self._setting.stream, self._number, *names)
        return np.random.default_rng(np.random.SeedSequence(self._setting.seed, spawn_key=key))

    def _seed_global_generator(self, *user: str) -> None:
        seed_global_generator(self._setting.seed, self._setting.stream, self._number, *user)

    def _population(self) -> Population:
        setting = self._setting
        if setting.draw_population is None:
            return setting.population
        population = setting.draw_population(self._generator("model"))
        if _side(population.truth) != setting.side:
            raise ValueError(
                f"A random model must keep its size, but {setting.label} has "
                f"{_side(population.truth)} variables in replication {self._number}."
            )
        return population

    def _call(self, bound: Bound, arguments: Sequence[Any], *user: str) -> tuple[Any, float]:
        """A function's result, and the seconds that it took."""
        keywords = dict(bound.keywords)
        if "model" in bound.supplied:
            keywords["model"] = self._model
        if "rng" in bound.supplied:
            keywords["rng"] = self._generator(*user)
        self._seed_global_generator(*user)
        start = time.perf_counter()
        result = bound.function(*arguments, **keywords)
        return result, time.perf_counter() - start

    def _estimate(self, name: str) -> tuple[Any, float]:
        copies = [table.copy() for table in self._tables]
        return self._call(self._setting.estimators[name], copies, "estimator", name)

    def _warm_up(self, name: str) -> None:
        """Run an estimator once before it is timed, so that compiling and importing are not."""
        identity = (name, self._setting.label)
        if "seconds" in self._setting.metrics.values() and identity not in _warmed_up:
            _warmed_up.add(identity)
            with suppress(Exception):  # the timed call reports any failure
                self._estimate(name)

    def _failure(self, error: Exception, name: str) -> str:
        """The traceback, unless failures are to be raised."""
        error.add_note(f"In {name!r} on {self._setting.label}, replication {self._number}.")
        if not self._job.skips_failures:
            raise error
        return "".join(traceback.format_exception(error))

    def scored(self, name: str) -> tuple[Record, Any]:
        """One estimator's record, and its result's support if that is a matrix like the truth."""
        metrics = self._setting.metrics
        values = [math.nan] * len(metrics)
        self._warm_up(name)
        try:
            result, seconds = self._estimate(name)
            matrix = as_inverse(result) if self._setting.scores_inverses else result
            card = Scorecard(matrix, self._truth, seconds)
        except Exception as error:
            return Record(name, self._number, values, self._failure(error, name)), None

        failure = ""
        for position, (metric_name, metric) in enumerate(metrics.items()):
            try:
                if isinstance(metric, str):
                    values[position] = card.built_in(metric)
                else:
                    given = matrix if is_our_own(metric.function) else result
                    value, _ = self._call(metric, [given, self._truth], "metric", name, metric_name)
                    values[position] = as_number(f"metric {metric_name!r}", value)
            except Exception as error:
                failure = failure or self._failure(error, name)

        support = card.support()
        is_matrix = support is not None
        record = Record(
            name, self._number, values, failure, is_matrix, is_differential_network(result)
        )
        if self._job.keeps_evidence:
            packed = packed_support(support) if is_matrix else ""
            record = record._replace(size=card.size(), support=packed)
        return record, support


class Outcome(tuple[Any, ...]):
    """What the earliest pickles of a ``Simulation`` hold for a setting. Nothing else makes one."""

    def __new__(cls, *fields: Any) -> "Outcome":
        return super().__new__(cls, fields)
