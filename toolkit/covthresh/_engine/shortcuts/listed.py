"""The pairs that one pass found, which serve later passes at higher cutoffs."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..scales import Scale
from ..tiles import Panel


class ListedScan:
    """It holds every pair with |t| above ``cutoff``, by panel. In all else it is its scan."""

    def __init__(self, scan: Any, cutoff: float, panels: list[Panel], found: Sequence[Any]) -> None:
        self.cutoff = cutoff
        self._scan = scan
        self._panels = panels
        self._found = {_corner(panel): pairs for panel, pairs in zip(panels, found, strict=True)}

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        return self._panels

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Any]:
        yield self._found[_corner(panel)]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scan, name)


def _corner(panel: Panel) -> tuple[int, int]:
    return panel.rows.start, panel.columns.start
