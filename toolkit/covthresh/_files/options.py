"""What a reader is told, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from .._base.aliases import Array


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file decides."""

    transpose: bool = False
    exclude: frozenset[str] = frozenset()
    allow_missing: bool = False
    gap_advice: str = "Fill it in, or pass --missing pairwise."
    header: bool | None = None
    labels: bool | None = None
    skip: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class Contents(NamedTuple):
    """A table the way round that the file has it, and what was set aside."""

    values: Array
    column_names: list[str] | None
    row_names: list[str] | None
    label_columns: list[str]
    excluded: list[str]
    skipped_lines: list[int]
