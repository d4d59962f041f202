"""The pairs that one pass found, which serve later passes at higher cutoffs."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..protocol import Candidates, Source
from ..scales import Scale
from ..tiles import Panel


class Listed:
    """It holds every pair with |t| above ``cutoff``. In all else it is its source."""

    def __init__(
        self, source: Source, cutoff: float, panels: list[Panel], found: Sequence[Candidates]
    ) -> None:
        self._source = source
        self.cutoff = cutoff
        self._panels = panels
        self._found = {_corner(panel): pairs for panel, pairs in zip(panels, found, strict=True)}

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        return self._panels

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        yield self._found[_corner(panel)]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)


def _corner(panel: Panel) -> tuple[int, int]:
    return panel.rows.start, panel.columns.start
