"""Drives tasks over the panels of one source."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Self, TypeVar

from ..protocol import Source
from ..scales import Scale
from ..tiles import Panel
from .blas import single_threaded_blas
from .listed import Listed
from .progress import progress_bar
from .threads import thread_map

Result = TypeVar("Result")


class Runner:
    """A context in which passes over the source run on threads, or on a Dask client."""

    def __init__(
        self, source: Source, n_jobs: int | None, progress: bool | None, client: Any = None
    ) -> None:
        self.source = source
        self.n_jobs = n_jobs
        self._progress = progress
        self._client = client
        self.listed: Listed | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self.source.forget)
            stack.enter_context(single_threaded_blas())
            if self._client is not None:
                from .cluster import Cluster

                self._cluster = stack.enter_context(closing(Cluster(self._client, self.source)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def for_cutoff(self, scale: Scale, cutoff: float) -> "Runner":
        """A runner over the pairs already listed, if they reach down to the cutoff; or this."""
        if self.listed and scale.studentised and cutoff >= self.listed.cutoff:
            return self._stack.enter_context(Runner(self.listed, 1, False))
        return self

    def map(
        self, task: Callable[[Source, Panel], Result], panels: Sequence[Panel], label: str
    ) -> Generator[Result, None, None]:
        """Yield each panel's result, in order. Leaving the context stops an unfinished pass."""
        return self._stack.enter_context(closing(self._results(task, panels, label)))

    def _results(
        self, task: Callable[[Source, Panel], Result], panels: Sequence[Panel], label: str
    ) -> Generator[Result, None, None]:
        if self._client is None:
            results = thread_map(partial(task, self.source), panels, self.n_jobs)
        else:
            results = self._cluster.map(task, panels)
        total = sum(panel.pairs for panel in panels)
        with closing(results), progress_bar(self._progress, total, label, " pairs") as advance:
            for panel, result in zip(panels, results, strict=True):
                advance(panel.pairs)
                yield result
