"""The settings of one run of checks, and its sources of randomness."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Array
from .._base.global_state import global_generator_borrowed, seed_global_generator, silenced
from .._engine.running.progress import progress_bar
from .._extensions.workers import Workers, agree
from .._inputs.arguments import check_count, check_execution
from .._intervals.interval import TAIL, Interval, interval_of
from .._intervals.means import Bounds, mean_at, replications_of
from ..pickles import public_in
from ._subject import Subject

Candidate = TypeVar("Candidate")
Size = TypeVar("Size")
Trial = Callable[[np.random.Generator], Any]

_LARGEST_BATCH = 2000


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

    def replicate(self, label: str, trial: Trial, count: int) -> Array:
        """As :func:`replicate`, on the generators of this label."""
        check_count(count, "count", 1)
        workers = Workers(self.n_jobs)
        run = partial(_batch, trial, self.seed, label)
        first = workers.checked(run, range(1), _differing)
        results = np.empty((count, *first.shape[1:]))
        results[:1] = first

        step = min(math.ceil(count / (3 * workers.count)), _LARGEST_BATCH)
        starts = range(1, count, step)
        packed = workers.packed(run)
        tasks = ((packed, range(start, min(start + step, count))) for start in starts)
        with closing(workers.map(tasks)) as batches:
            for start, batch in zip(starts, self._shown(batches, len(starts), label), strict=True):
                if batch.shape[1:] != first.shape[1:]:
                    raise ValueError(
                        f"A trial must always return one shape, but gave {first.shape[1:]} and "
                        f"then {batch.shape[1:]}."
                    )
                results[start : start + step] = batch
        return results

    def _shown(self, batches: Iterable[Array], total: int, label: str) -> Iterator[Array]:
        with progress_bar(None, total, label, " batches") as advance:
            for batch in batches:
                advance(1)
                yield batch


def _batch(trial: Trial, seed: int, label: str, numbers: range) -> Array:
    context = Context(seed)
    results = []
    with silenced, global_generator_borrowed:
        for number in numbers:
            seed_global_generator(seed, label, number)
            results.append(trial(context.rng(label, number)))
    if any(result is None for result in results):
        raise TypeError("A trial must return a number, or an array of them, but returned None.")
    return np.array(results, dtype=float)


def _differing(here: Array, there: Array) -> str:
    return "" if agree(here, there) else "The trial"


class Running(NamedTuple):
    """A check in progress. It numbers its calls of ``replicate``, so each has its own draws."""

    context: Context
    name: str
    calls: Iterator[int]


running: ContextVar[Running | None] = ContextVar("running", default=None)


def _draws(random_state: int | None, n_jobs: int | None) -> tuple[Context, str]:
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
    trial: Trial, count: int, *, random_state: int | None = None, n_jobs: int | None = None
) -> Array:
    """Run a random trial many times, in parallel, and stack what it returns.

    The result does not depend on the number of workers. ``np.random`` is seeded for each trial and
    put back afterwards, and this package's warnings are silenced.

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

    Returns
    -------
    ndarray of shape (count, ...)

    Examples
    --------
    >>> replicate(lambda rng: rng.normal(size=3), 10, n_jobs=1).shape
    (10, 3)
    """
    context, label = _draws(random_state, n_jobs)
    return context.replicate(label, trial, count)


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
    context, label = _draws(random_state, n_jobs)
    intervals = []
    lows = []
    for candidate in listed:
        values = context.replicate(label, partial(_with_candidate, trial, candidate), count)
        sample = replications_of(values, 2)
        if np.isnan(sample).any():
            raise ValueError(f"The trial gave NaN for the candidate {candidate!r}.")
        intervals.append(mean_at(TAIL, sample, bounds))
        lows.append(mean_at(TAIL / len(listed), sample, bounds).low)
    worst = int(np.argmax([own.value for own in intervals]))
    # The truly worst candidate's own upper end covers it, so the upper ends need no allowance.
    highest = max(intervals, key=lambda own: own.high)
    caution = highest.caution or intervals[worst].caution
    return interval_of(intervals[worst].value, max(lows), highest.high, caution), listed[worst]


def _with_candidate(trial: Callable[..., float], candidate: Any, rng: np.random.Generator) -> float:
    return trial(rng, candidate)
