"""Panels on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import Client

from ..tiles import Panel
from .blas import SingleThreadedBlas
from .threads import in_order

_COPIES_ON_ARRIVAL = 2
_MOST_LOSSES = 3  # of the data, with no panel finished in between


def _run_panel(scan: Any, task: Callable[[Any, Panel], Any], panel: Panel) -> Any:
    with SingleThreadedBlas():
        return task(scan, panel)


class Cluster:
    """A client whose workers hold one scan until ``close``, or until the client is gone.

    Scattered data go to the workers in pieces, whatever their size, and the scheduler keeps none.
    They cannot be recomputed, so they are sent again if their last holder is lost.
    """

    def __init__(self, client: Client, scan: Any) -> None:
        self.client = client
        self.scan = scan
        self.data: Any = None

    def _check_room(self) -> None:
        """A worker is killed at its limit, and holds the data twice while they arrive."""
        needed = _COPIES_ON_ARRIVAL * self.scan.table.n_bytes
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [worker["memory_limit"] for worker in workers if worker.get("memory_limit")]
        limit = min(limits, default=0)
        if 0 < limit < needed:
            raise MemoryError(
                f"Each Dask worker needs about {needed / 1e9:.2g} GB to receive the data, but one "
                f"has a memory_limit of {limit / 1e9:.2g} GB. Raise it, or use fewer and larger "
                "workers."
            )

    def _scattered(self) -> Any:
        if self.data is None:
            self.client.wait_for_workers(1)
            self._check_room()
            self.data = self.client.scatter(self.scan, broadcast=True, hash=False)
        return self.data

    def map(
        self, task: Callable[[Any, Panel], Any], panels: Sequence[Panel]
    ) -> Generator[Any, None, None]:
        """Yield each panel's result, in order. If the cluster loses the data, send it again."""

        def submit(panel: Panel) -> Any:
            return self.client.submit(_run_panel, self._scattered(), task, panel, pure=False)

        done = 0
        losses = 0
        while done < len(panels):
            if self.client.status != "running":
                raise ConnectionError("The Dask client was closed, or has lost its scheduler.")
            try:
                window = 8 * max(1, sum(self.client.nthreads().values()))
                for result in in_order(submit, panels[done:], window):
                    done = done + 1
                    losses = 0
                    yield result
            except CancelledError as error:
                self.data = None
                losses = losses + 1
                if losses > _MOST_LOSSES:
                    raise ConnectionError(
                        f"The cluster lost the data {losses} times in a row. Do its workers have "
                        "the memory for them?"
                    ) from error

    def close(self) -> None:
        self.data = None  # Dask frees what no future refers to
