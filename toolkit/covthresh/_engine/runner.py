"""Drives tasks over the panels of one scan."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from functools import partial
from typing import Any, Generic, Self, TypeVar

from .running.blas import SingleThreadedBlas
from .running.progress import is_shown, progress_bar
from .running.threads import thread_map
from .scales import Scale
from .scan import PairScan, Scan
from .shortcuts.listed import ListedScan
from .tiles import Panel

AnyScan = TypeVar("AnyScan", bound=Scan | PairScan)
Result = TypeVar("Result")


class Runner(Generic[AnyScan]):
    """A context in which passes over a scan run on threads, or on a Dask client."""

    def __init__(
        self, scan: AnyScan, n_jobs: int | None, progress: bool | None, client: Any = None
    ) -> None:
        self.scan = scan
        self.n_jobs = n_jobs
        self.listed: ListedScan | None = None  # a counting pass leaves its pairs here, if few
        self._progress = progress
        self._client = client
        self._blas = SingleThreadedBlas()
        self._open: ExitStack | None = None  # a pass over one tile opens nothing

    def __enter__(self) -> Self:
        if self._client is not None:
            from .running.cluster import Cluster

            self._cluster = self._until_exit(closing(Cluster(self._client, self.scan)))
        self._blas.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._open is not None:
                self._open.close()
        finally:
            self._blas.__exit__()
            self.scan.forget()

    def _until_exit(self, context: AbstractContextManager[Result]) -> Result:
        """Enter a context, which ends when this one does."""
        if self._open is None:
            self._open = ExitStack()
        return self._open.enter_context(context)

    def for_cutoff(self, scale: Scale, cutoff: float) -> "Runner[Any]":
        """A runner over the pairs already listed, if they reach down to the cutoff; or this one."""
        listed: Any = self.listed
        if listed is not None and scale.studentised and cutoff >= listed.cutoff:
            return self._until_exit(Runner(listed, 1, False))
        return self

    def map(
        self, task: Callable[[AnyScan, Panel], Result], panels: Sequence[Panel], label: str
    ) -> Generator[Result, None, None]:
        """Yield each panel's result, in order. Leaving the context stops an unfinished pass."""
        if len(panels) == 1 and self._client is None and not is_shown(self._progress):
            return (task(self.scan, panel) for panel in panels)  # which needs no threads or bar
        return self._until_exit(closing(self._results(task, panels, label)))

    def _results(
        self, task: Callable[[AnyScan, Panel], Result], panels: Sequence[Panel], label: str
    ) -> Generator[Result, None, None]:
        if self._client is None:
            results = thread_map(partial(task, self.scan), panels, self.n_jobs)
        else:
            results = self._cluster.map(task, panels)
        total = sum(panel.pairs for panel in panels)
        with closing(results), progress_bar(self._progress, total, label, " pairs") as advance:
            for panel, result in zip(panels, results, strict=True):
                advance(panel.pairs)
                yield result
