"""Panels on a Dask cluster."""

import uuid
from collections.abc import Callable, Generator, Sequence
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from .blas import single_threaded_blas
from .protocol import Source
from .threads import in_order
from .tiles import Panel


class _Data(WorkerPlugin):
    """Carries the source to each worker once, also to one that joins or restarts later.

    Scattered data would not do: it dies with its workers, and Dask trims idle copies of it.
    """

    def __init__(self, source: Source) -> None:
        self.source = source


def _run_panel(name: str, task: Callable[[Source, Panel], Any], panel: Panel) -> Any:
    data: Any = get_worker().plugins[name]
    with single_threaded_blas():
        return task(data.source, panel)


class Cluster:
    """A client whose workers hold one source until ``close``."""

    def __init__(self, client: Client, source: Source) -> None:
        self.client = client
        self.name = f"covthresh-{uuid.uuid4().hex}"
        client.register_plugin(_Data(source), name=self.name)

    def map(
        self, task: Callable[[Source, Panel], Any], panels: Sequence[Panel]
    ) -> Generator[Any, None, None]:
        def submit(panel: Panel) -> Any:
            return self.client.submit(_run_panel, self.name, task, panel, pure=False)

        return in_order(submit, panels, 8 * max(1, sum(self.client.nthreads().values())))

    def close(self) -> None:
        self.client.unregister_worker_plugin(self.name)
