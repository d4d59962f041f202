"""The one runner of replications, for ``simulate`` and for ``checks``.

It cuts work into batches, and runs each under the same conditions, here or on joblib's workers.
Where a worker cannot be made to agree with this process, the rest runs here, with a warning.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import joblib
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend

from .._base.global_state import global_generators_borrowed, silenced
from .._base.messages import warn
from .._base.slices import spans
from .._engine.running.blas import SingleThreadedBlas
from .agreement import Evidence, differences, unsteady
from .defaults import Defaults, defaults, jobs_for
from .parcel import Parcel, UnfitForWorkers, Workplace

_LEAST_BATCHES = 20  # of each work, so that the workers finish together
_LARGEST_BATCH = 2000

# A process has one ``np.random``, so the threads of a worker take turns.
_turn = threading.Lock()


class Work(NamedTuple):
    """Items to do, such as the numbers of replications."""

    function: Callable[[Iterable[Any]], Any]  # from a batch of items to its result
    items: Sequence[Any]
    evidence: Callable[[Any], Evidence]  # from the result of a batch of one item
    kind: str = ""  # of each kind, one item is done both here and on a worker


Receiver = Callable[[Any], object]


class Workers:
    """joblib's workers, for one call of ``simulate``, ``replicate`` or the like."""

    def __init__(self, n_jobs: int | None) -> None:
        backend, _ = get_active_backend()
        self._n_jobs = jobs_for(n_jobs)
        self._workplace = Workplace.current() if isinstance(backend, LokyBackend) else None
        self._by_value = True
        self._checked_kinds: set[str] = set()
        is_nested = _turn.locked()
        if is_nested or isinstance(backend, ThreadingBackend):
            self._count = 1
        else:
            self._count = joblib.effective_n_jobs(self._n_jobs)
        if self._count > 1 and hasattr(backend, "client"):
            _warn_of_idle_threads(backend.client)

    def run(self, works: Iterable[Work], receive: Receiver, seconds: float = math.inf) -> None:
        """Do every item once, and give each batch's result to ``receive``, in any order.

        With a finite ``seconds``, a worker hands in what it has after about so long, and this
        process hands in each item at once.
        """
        rests = [self._after_check(work, receive) for work in works if work.items]
        waiting = dict(enumerate(batch for work in rests for batch in self._batches(work)))
        try:
            while waiting and self._count > 1:
                self._on_workers(waiting, receive, seconds)
        except UnfitForWorkers as reason:
            self._give_up(reason)
        with _same_conditions():
            for batch in waiting.values():
                size = len(batch.items) if math.isinf(seconds) else 1
                for span in spans(0, len(batch.items), size):
                    receive(batch.function(batch.items[span]))

    def _batches(self, work: Work) -> Iterator[Work]:
        size = math.ceil(len(work.items) / max(_LEAST_BATCHES, 2 * self._count))
        for span in spans(0, len(work.items), min(max(size, 1), _LARGEST_BATCH)):
            yield work._replace(items=work.items[span])

    def _on_workers(self, waiting: dict[int, Work], receive: Receiver, seconds: float) -> None:
        """Send each waiting batch once, and leave in ``waiting`` whatever is not finished."""
        seed = defaults.get().seed
        batches = list(waiting.items())

        def calls() -> Iterator[Any]:
            parcel = None
            for number, batch in batches:
                if parcel is None or parcel.function is not batch.function:
                    parcel = Parcel(batch.function, self._by_value, self._workplace)
                yield joblib.delayed(_on_a_worker)(number, parcel, batch.items, seconds, seed)

        parallel = joblib.Parallel(self._n_jobs, return_as="generator_unordered", batch_size=1)
        refusals = []
        with closing(parallel(calls())) as finished:
            for number, result, left in finished:
                if isinstance(result, UnfitForWorkers):
                    refusals.append(result)
                    continue
                receive(result)
                batch = waiting.pop(number)
                if left:
                    waiting[number] = batch._replace(items=left)
        if refusals:
            raise refusals[0]

    def _after_check(self, work: Work, receive: Receiver) -> Work:
        """For a new kind of work, do the first item here and on a worker. Return the rest."""
        if self._count == 1 or work.kind in self._checked_kinds:
            return work
        self._checked_kinds.add(work.kind)
        first = work._replace(items=work.items[:1])
        with _same_conditions():
            here = first.function(first.items)
        receive(here)
        self._choose_how_to_send(first, work.evidence(here))
        return work._replace(items=work.items[1:])

    def _choose_how_to_send(self, first: Work, here: Evidence) -> None:
        """The user's modules go by value; failing that, by name; and failing that, not at all."""
        ways = [True, False] if self._by_value else [False]
        reasons = []
        for by_value in ways:
            self._by_value = by_value
            try:
                self._check_a_worker(first, here)
                return
            except UnfitForWorkers as reason:
                reasons.append(reason)
        self._give_up(reasons[0])

    def _check_a_worker(self, first: Work, here: Evidence) -> None:
        results: list[Any] = []
        try:
            self._on_workers({0: first}, results.append, math.inf)
        except UnfitForWorkers:
            raise
        except Exception as error:
            raise UnfitForWorkers(
                f"Your code runs in this process, but on a worker it raises {error!r}."
            ) from error
        differing = differences(here, first.evidence(results[0]))
        if not differing:
            return
        with _same_conditions():
            changing = unsteady(here, first.evidence(first.function(first.items)))
        for name in differing:
            if name not in changing:
                raise UnfitForWorkers(
                    f"A worker and this process disagree on {name}. It depends on something that "
                    "cannot be sent there, such as a changed variable of a library, or code that "
                    "was compiled before a change. Set that within the function, or restart Python."
                )
        random_results = [name for name in differing if name in here.results]
        if random_results:
            warn(
                f"This run cannot be repeated, since {random_results[0]} gives another answer each "
                "time. Draw its random numbers from an argument called rng, and keep no state."
            )

    def _give_up(self, reason: UnfitForWorkers) -> None:
        self._count = 1
        warn(f"{reason} This call runs in your process alone, as with n_jobs=1.")


@contextmanager
def _same_conditions() -> Iterator[None]:
    """One BLAS thread everywhere, so that not even rounding depends on the workers."""
    with SingleThreadedBlas(), silenced, global_generators_borrowed():
        yield


def _on_a_worker(
    number: int, parcel: Parcel, items: Sequence[Any], seconds: float, seed: int
) -> tuple[int, Any, Sequence[Any]]:
    """The batch's number, its result, and the items that there was no time for."""
    n_done = 0

    def while_there_is_time() -> Iterator[Any]:
        nonlocal n_done
        deadline = time.monotonic() + seconds
        for item in items:
            n_done += 1
            yield item
            if time.monotonic() > deadline:
                return

    token = defaults.set(Defaults(seed))
    try:
        with _turn, _same_conditions():
            result = parcel(while_there_is_time())
    except UnfitForWorkers as refusal:  # if it were raised, joblib would kill the workers
        result = refusal
    finally:
        defaults.reset(token)
    return number, result, items[n_done:]


def _warn_of_idle_threads(client: Any) -> None:
    threads = max(client.nthreads().values(), default=1)
    if threads > 1:
        warn(
            f"A Dask worker has {threads} threads, but they must take turns at replications, since "
            "a process has one np.random. Use more processes instead, as with "
            "Client(threads_per_worker=1)."
        )
