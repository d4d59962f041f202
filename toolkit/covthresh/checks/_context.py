"""The settings of one run of checks, and its sources of randomness."""

import itertools
import math
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Array
from .._base.messages import CovthreshWarning
from .._base.public_path import public_in
from .._engine.running.progress import progress_bar
from .._inputs.arguments import check_count, check_execution
from ._subject import Subject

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

    def replicate(self, label: str, trial: Trial, count: int) -> Array:
        """As :func:`replicate`, on the generators of this label."""
        import joblib

        generators = [self.rng(label, number) for number in range(check_count(count, "count", 1))]
        step = math.ceil(count / (3 * joblib.effective_n_jobs(self.n_jobs)))
        calls = [
            joblib.delayed(_quietly)(trial, generators[first : first + step])
            for first in range(0, count, step)
        ]
        batches = joblib.Parallel(self.n_jobs, return_as="generator")(calls)
        return np.concatenate(list(self._shown(batches, len(calls), label)))

    def _shown(self, batches: Iterable[Array], total: int, label: str) -> Iterator[Array]:
        with progress_bar(None, total, label, " batches") as advance:
            for batch in batches:
                advance(1)
                yield batch


def _quietly(trial: Trial, generators: list[np.random.Generator]) -> Array:
    with warnings.catch_warnings(action="ignore", category=CovthreshWarning):
        results = [trial(rng) for rng in generators]
    if any(result is None for result in results):
        raise TypeError("A trial must return a number, or an array of them, but returned None.")
    return np.array(results, dtype=float)


class _Running(NamedTuple):
    context: Context
    name: str
    calls: Iterator[int]


_running: list[_Running] = []  # the check in progress, if there is one


@contextmanager
def running(context: Context, name: str) -> Iterator[None]:
    """Within this block, ``replicate`` takes its seed and workers from the context."""
    _running.append(_Running(context, name, itertools.count()))
    try:
        yield
    finally:
        _running.pop()


def replicate(
    trial: Trial, count: int, *, random_state: int | None = None, n_jobs: int | None = None
) -> Array:
    """Run a random trial many times, in parallel, and stack what it returns.

    The result does not depend on the number of workers. This package's warnings are silenced.

    Parameters
    ----------
    trial : callable
        Takes a ``numpy.random.Generator``, and returns a number or an array of them.
    count : int
        The number of replications.
    random_state : int, optional
        The seed. Under ``covthresh check`` the default follows ``--seed``, and each call in a
        check gets draws of its own. Elsewhere the default is 0, so give different seeds to calls
        that must be independent.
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
    check_execution(n_jobs)
    context = _running[-1].context if _running else Context()
    seed = context.seed
    label = "replicate"
    if random_state is not None:
        seed = check_count(random_state, "random_state", 0)
    elif _running:
        label = f"{_running[-1].name} {next(_running[-1].calls)}"
    return Context(seed, n_jobs=n_jobs or context.n_jobs).replicate(label, trial, count)
