"""One model, sample size and set of parameters, and the work of its replications."""

import base64
import math
import time
import traceback
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.global_state import seed_global_generators
from .._replication.agreement import Evidence
from .binding import Call
from .outcomes import Batch, Key, Record, named_numbers
from .scoring import Scorecard, as_value, is_differential_network, size_of, taking_any_matrix
from .sources import Population

Estimator = Callable[..., Any]
Item = tuple[int, Sequence[int]]  # a replication's number, and the cases to run on its sample

_warmed_up: set[str] = set()  # the cases that this process has run before timing them


class Case(NamedTuple):
    """One estimator, with the values of its parameters, on the samples of one model and size.

    Settings share a case if they differ only in parameters that neither its samples nor its
    estimator take. So it holds a metric once for each value of that metric's parameters.
    """

    label: str  # names it in messages, and in a checkpoint
    name: str  # the estimator's
    estimator: Call
    metrics: dict[str, tuple[str, str | Call]]  # each with its name, under its label


@dataclass(frozen=True)
class Setting:
    """Everything that its replications need. It goes to the workers whole."""

    key: Key
    label: str  # names it in messages
    population: Population  # for a random model, just an example
    draw_population: Callable[[np.random.Generator], Population] | None  # for a random model
    n: int
    seed: int
    stream: tuple[int, ...]  # with the seed and a replication's number, this decides its draws
    scores_inverses: bool
    cases: Mapping[int, Case]  # those that no earlier setting has, by their numbers in the run
    case_of: Mapping[str, int]  # each estimator's, which may be an earlier setting's
    label_of: Mapping[str, str]  # each metric's

    @property
    def side(self) -> int:
        """The number of rows of the truth, if it is a square matrix; or else 1."""
        return _side(self.population.truth)

    def run(self, items: Iterable[Item], skips_failures: bool, keeps_supports: bool) -> Batch:
        """Draw each item's sample, and score its cases."""
        records = []
        counts: dict[int, Any] = {}
        for number, cases in items:
            replication = _Replication(self, number, skips_failures)
            for case in cases:
                record, support = replication.scored(case)
                if support is not None:
                    counts[case] = counts[case] + support if case in counts else support
                if support is not None and keeps_supports:
                    record = record._replace(support=_packed(support))
                records.append(record)
        return Batch(records, {case: csr_array(total) for case, total in counts.items()})

    def evidence(self, records: Iterable[Record]) -> Evidence:
        """The numbers by which to compare two computations of these records."""
        results = {}
        metrics = {}
        scale = np.nan_to_num(size_of(self.population.truth))
        for record in records:
            case = self.cases[record.case]
            results[f"the estimator {case.label}"] = record.size
            if math.isfinite(record.size):
                scale = max(scale, record.size)
            for label, (_, metric) in case.metrics.items():
                if metric == "seconds":
                    continue
                for name, number in named_numbers(label, record.values.get(label, math.nan)):
                    metrics[f"the metric {name!r} of {case.label}"] = number
        return Evidence(results, metrics, float(scale))

    def support_of(self, record: Record) -> csr_array:
        """The inverse of ``_packed``."""
        steps = np.frombuffer(zlib.decompress(base64.b64decode(record.support)), "<i8")
        rows, columns = np.divmod(steps.cumsum(), self.side)
        return csr_array((np.ones(steps.size), (rows, columns)), (self.side, self.side))


def _packed(support: Any) -> str:
    """The places of a square matrix's nonzeros as text: the steps between them, compressed."""
    rows, columns = support.nonzero()
    places = np.sort(rows.astype(np.int64) * support.shape[0] + columns)
    steps = np.diff(places, prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(steps.tobytes(), level=1)).decode()


def _side(truth: Any) -> int:
    if isinstance(truth, list | tuple):
        return len(truth)
    matrix = truth if hasattr(truth, "shape") else getattr(truth, "covariance", None)
    shape: Sequence[int] = getattr(matrix, "shape", ())
    return shape[0] if len(shape) == 2 else 1


class _Replication:
    """One sample of a setting. Each function that runs on it has random numbers of its own."""

    def __init__(self, setting: Setting, number: int, skips_failures: bool) -> None:
        self._setting = setting
        self._number = number
        self._skips_failures = skips_failures
        self._seed_global_generators()
        self._model, self._truth = self._population()
        drawn = self._model.sample(setting.n, self._generator())
        self._tables = drawn if isinstance(drawn, tuple) else (drawn,)

    def _generator(self, *user: str) -> np.random.Generator:
        """The sample's generator, or that of the user which these names stand for."""
        names = (zlib.crc32(repr(name).encode()) for name in user)
        key = (*self._setting.stream, self._number, *names)
        return np.random.default_rng(np.random.SeedSequence(self._setting.seed, spawn_key=key))

    def _seed_global_generators(self, *user: str) -> None:
        seed_global_generators(self._setting.seed, self._setting.stream, self._number, *user)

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

    def _call(self, call: Call, arguments: Sequence[Any], *user: str) -> tuple[Any, float]:
        """A function's result, and the seconds that it took."""
        keywords = dict(call.keywords)
        if "model" in call.supplied:
            keywords["model"] = self._model
        if "rng" in call.supplied:
            keywords["rng"] = self._generator(*user)
        function = taking_any_matrix(call.function)
        self._seed_global_generators(*user)
        start = time.perf_counter()
        result = function(*arguments[: call.n_leading], **keywords)
        return result, time.perf_counter() - start

    def _estimate(self, case: Case) -> tuple[Any, float]:
        copies = [table.copy() for table in self._tables]
        return self._call(case.estimator, copies, "estimator", case.name)

    def _warm_up(self, case: Case) -> None:
        """Run an estimator once before it is timed, so that compiling and importing are not."""
        is_timed = any(metric == "seconds" for _, metric in case.metrics.values())
        if is_timed and case.label not in _warmed_up:
            _warmed_up.add(case.label)
            with suppress(Exception):  # the timed call reports any failure
                self._estimate(case)

    def _failure(self, error: Exception, case: Case) -> str:
        """The traceback, unless failures are to be raised."""
        error.add_note(f"In {case.label}, replication {self._number}.")
        if not self._skips_failures:
            raise error
        return "".join(traceback.format_exception(error))

    def scored(self, case_number: int) -> tuple[Record, Any]:
        """One case's record, and its result's support if that is a matrix like the truth."""
        case = self._setting.cases[case_number]
        self._warm_up(case)
        try:
            result, seconds = self._estimate(case)
            card = Scorecard(result, self._truth, seconds, self._setting.scores_inverses)
        except Exception as error:
            return Record(case_number, self._number, {}, self._failure(error, case)), None

        values = {}
        failure = ""
        for label, (name, metric) in case.metrics.items():
            try:
                if isinstance(metric, str):
                    value: Any = card.built_in(metric)
                else:
                    arguments = card.arguments_for(metric.function)
                    returned, _ = self._call(metric, arguments, "metric", case.name, name)
                    value = as_value(name, returned)
                values[label] = value
            except Exception as error:
                failure = failure or self._failure(error, case)

        support = card.support()
        record = Record(
            case_number,
            self._number,
            values,
            failure,
            is_matrix=support is not None,
            tests_correlations=is_differential_network(result),
            size=card.size(),
        )
        return record, support


class Outcome(tuple[Any, ...]):
    """What the earliest pickles of a ``Simulation`` hold for a setting. Nothing else makes one."""

    def __new__(cls, *fields: Any) -> "Outcome":
        return super().__new__(cls, fields)
