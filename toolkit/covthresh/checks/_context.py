"""The settings of one run of checks, and its sources of randomness."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Array
from .._base.global_state import seed_global_generators
from .._engine.running.progress import progress_bar
from .._inputs.arguments import check_count, check_execution
from .._intervals.interval import TAIL, Interval, interval_of
from .._intervals.means import Bounds, mean_at, replications_of
from .._replication.agreement import Evidence, scale_of
from .._replication.workers import Work, Workers
from ..pickles import public_in
from ._subject import Subject

Candidate = TypeVar("Candidate")
Size = TypeVar("Size")
Trial = Callable[[np.random.Generator], Any]


@public_in("covthresh.checks")
@dataclass(frozen=True)
class Context:
    """What the flags of a run asked for. A check gets one if its first argument has no default.

    Attributes
    ----------
    seed : int
        From ``--seed``.
    quick : bool
        Whether ``--quick`` asked for small sizes.
    subject : Subject
        The estimator to examine, from ``--rule``, ``--fault`` and ``--estimator``.
    n_jobs : int
        From ``--jobs``.

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.checks.Context(quick=True).size(quick=100, full=2000)
    100
    """

    seed: int = 0
    quick: bool = False
    subject: Subject = field(default_factory=Subject)
    n_jobs: int = field(default=-1, kw_only=True)

    def size(self, quick: Size, full: Size) -> Size:
        """The first under ``--quick``, and the second otherwise."""
        return quick if self.quick else full

    def rng(self, label: str, number: int = 0) -> np.random.Generator:
        """A random generator of its own for each label and number."""
        stream = (zlib.crc32(label.encode()), number)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def replicate(
        self, label: str, trial: Trial, count: int, *, progress: bool | None = None
    ) -> Array:
        """As :func:`replicate`, on the generators of this label."""
        check_count(count, "count", 1)
        results = np.empty(0)
        work = Work(partial(_batch, trial, self.seed, label), range(count), _evidence)
        with self._progress(progress, count, label) as advance:

            def receive(batch: _Batch) -> None:
                nonlocal results
                if not len(results):
                    results = np.empty((count, *batch.results.shape[1:]))
                _check_same_shape(results[0], batch.results[0])
                results[batch.numbers] = batch.results
                advance(len(batch.numbers))

            Workers(self._jobs_asked_for).run([work], receive)
        return results

    @property
    def _jobs_asked_for(self) -> int | None:
        """None for the default, so that ``joblib.parallel_config`` has its say."""
        return None if self.n_jobs == -1 else self.n_jobs

    def _progress(
        self, show: bool | None, total: int, label: str
    ) -> AbstractContextManager[Callable[[int], object]]:
        return progress_bar(show, total, label, " replications")


class _Batch(NamedTuple):
    numbers: list[int]  # of some replications
    results: Array  # what the trial returned in each


def _batch(trial: Trial, seed: int, label: str, numbers: Iterable[int]) -> _Batch:
    context = Context(seed)
    results = {}
    for number in numbers:
        seed_global_generators(seed, label, number)
        result = trial(context.rng(label, number))
        if result is None:
            raise TypeError("A trial must return a number, or an array of them, but returned None.")
        results[number] = np.array(result, dtype=float)
        _check_same_shape(next(iter(results.values())), results[number])
    return _Batch(list(results), np.array(list(results.values())))


def _evidence(batch: _Batch) -> Evidence:
    return Evidence({"the trial": batch.results}, {}, scale_of(batch.results))


def _check_same_shape(first: Array, later: Array) -> None:
    if first.shape != later.shape:
        raise ValueError(
            f"A trial must always return one shape, but gave {first.shape} and then {later.shape}."
        )


class Running(NamedTuple):
    """A check in progress. It numbers its calls of ``replicate``, so each has its own draws."""

    context: Context
    name: str
    calls: Iterator[int]


running: ContextVar[Running | None] = ContextVar("running", default=None)


def draws_for(random_state: int | None, n_jobs: int | None) -> tuple[Context, str]:
    """The context and the label for one call."""
    check_execution(n_jobs)
    check = running.get()
    context = check.context if check else Context()
    seed = context.seed
    label = "replicate"
    if random_state is not None:
        seed = check_count(random_state, "random_state", 0)
    elif check:
        label = f"{check.name} {next(check.calls)}"
    return Context(seed, n_jobs=n_jobs or context.n_jobs), label


def replicate(
    trial: Trial,
    count: int,
    *,
    random_state: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Array:
    """Run a random trial many times, in parallel, and stack what it returns.

    The result does not depend on the number of workers. ``np.random`` and ``random`` are seeded for
    each trial, in Python and in Numba, and put back afterwards. BLAS has one thread, and this
    package's warnings are silenced.

    Parameters
    ----------
    trial : callable
        Takes a ``numpy.random.Generator``, and returns a number or an array of them.
    count : int
        The number of replications.
    random_state : int, optional
        The seed. Within a :func:`check`, each call gets draws of its own by default, which follow
        ``--seed``. Elsewhere the default is 0, so give different seeds to calls that must be
        independent.
    n_jobs : int, optional
        Worker processes. By default one for each core, or as ``--jobs`` says.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.

    Returns
    -------
    ndarray of shape (count, ...)

    Examples
    --------
    >>> replicate(lambda rng: rng.normal(size=3), 10, n_jobs=1).shape
    (10, 3)
    """
    context, label = draws_for(random_state, n_jobs)
    return context.replicate(label, trial, count, progress=progress)


def worst_case(
    trial: Callable[[np.random.Generator, Candidate], float],
    candidates: Iterable[Candidate],
    count: int,
    bounds: Bounds = None,
    *,
    random_state: int | None = None,
    n_jobs: int | None = None,
) -> tuple[Interval, Candidate]:
    """The largest mean of a trial over some candidates, such as the worst risk over a class.

    The largest of many noisy means is too large. So the lower end shares its chance of a miss
    among the candidates, and the interval serves both ``at_most`` and ``at_least``.

    Parameters
    ----------
    trial : callable
        Takes a ``numpy.random.Generator`` and a candidate, and returns a number.
    candidates : iterable
        They may be of any kind. All get the same draws.
    count : int
        The number of replications of each.
    bounds : (float, float), optional
        The range of a trial's result, as in :func:`mean`.
    random_state, n_jobs : int, optional
        As in :func:`replicate`.

    Returns
    -------
    largest : Interval
        Of the largest true mean.
    candidate : object
        The one whose replications had the largest mean.

    Examples
    --------
    >>> largest, p = worst_case(lambda rng, p: rng.normal(size=p).max(), [2, 50], 200, n_jobs=1)
    >>> round(largest.value, 1), p
    (2.2, 50)
    """
    listed = list(candidates)
    if not listed:
        raise ValueError("worst_case needs at least one candidate.")
    check_count(count, "count", 2)
    context, label = draws_for(random_state, n_jobs)
    intervals = []
    lows = []
    for candidate in listed:
        values = context.replicate(label, partial(_with_candidate, trial, candidate), count)
        sample = replications_of(values, 2)
        if np.isnan(sample).any():
            raise ValueError(f"The trial gave NaN for the candidate {candidate!r}.")
        intervals.append(mean_at(TAIL, sample, bounds))
        lows.append(mean_at(TAIL / len(listed), sample, bounds).low)
    worst = int(np.argmax([interval.value for interval in intervals]))
    # The truly worst candidate's own upper end covers it, so the upper ends need no allowance.
    highest = int(np.argmax([interval.high for interval in intervals]))
    culprit = highest if intervals[highest].caution else worst
    caution = f"for the candidate {listed[culprit]!r}, {intervals[culprit].caution}"
    ends = max(lows), intervals[highest].high
    return interval_of(intervals[worst].value, *ends, caution, count), listed[worst]


def _with_candidate(trial: Callable[..., float], candidate: Any, rng: np.random.Generator) -> float:
    return trial(rng, candidate)
