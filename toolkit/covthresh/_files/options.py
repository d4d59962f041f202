"""What a reader is told, and what it gives back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from .._base.advice import option
from .._base.aliases import Array
from .._base.messages import listing


@dataclass(frozen=True)
class ReadOptions:
    """The flags of the reader. None means that the file decides."""

    transpose: bool | None = None
    exclude: frozenset[str] = frozenset()
    columns: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()
    na: frozenset[str] = frozenset()
    notes: frozenset[str] = frozenset()  # columns that describe the samples, wanted as text
    table: str | None = None
    sheet_option: str = "sheet"  # that names this file's sheet, for a message
    gap_advice: str | None = "Fill it in."  # None allows gaps
    header: bool | None = None
    labels: bool | None = None
    skip: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    has_metadata: bool = False

    def choose_only(self, title: str = "the only one") -> None:
        """Raise if another table was asked for, in a file that has only one."""
        self.choose([title])

    def turns(self, by_variable: bool) -> bool:
        """Whether the file's rows are the variables, given whether its format says so."""
        return by_variable if self.transpose is None else self.transpose

    def is_kept(self, name: str) -> bool:
        listed = (part for names in self.keep for part in names.split(","))
        return name in self.keep or name in self.columns or name in listed

    def choose(self, titles: Sequence[str]) -> int:
        """Which of the file's tables to read: by its title, its number, or a part of its title."""
        if self.table is None and len(titles) == 1:
            return 0
        wanted = self.table or ""
        numbers = [str(k + 1) for k in range(len(titles))]
        for fitting in (
            [k for k, title in enumerate(titles) if title == wanted],
            [k for k, number in enumerate(numbers) if number == wanted],
            [k for k, title in enumerate(titles) if wanted.casefold() in title.casefold()],
        ):
            if wanted and len(fitting) == 1:
                return fitting[0]
        menu = listing((f"{k}: {title!r}" for k, title in zip(numbers, titles, strict=True)), 40)
        problem = (
            f"no one table is {wanted!r}; it holds" if wanted else f"it holds {len(titles)} tables,"
        )
        raise ValueError(
            f"{problem} {menu}. Choose one by its number or title, as with {option('table', 1)}."
        )


def matching(patterns: Iterable[str], names: Sequence[str]) -> dict[str, list[int]]:
    """The positions that each pattern finds: an exact name, or else a list of shell patterns."""

    def positions(pattern: str) -> list[int]:
        exact = [k for k, name in enumerate(names) if name == pattern]
        parts = pattern.split(",")
        return exact or [
            k
            for k, name in enumerate(names)
            if any(name == part or fnmatchcase(name, part) for part in parts)
        ]

    matches = {pattern: positions(pattern) for pattern in patterns}
    return {pattern: found for pattern, found in matches.items() if found}


@dataclass
class Contents:
    """A table, and what was set aside. A reader gives it the way round that the file has it."""

    values: Any  # dense or sparse
    column_names: list[str] | None = None
    row_names: list[str] | None = None
    format: str | None = None
    by_variable: bool = False  # whether the format has a row for each variable
    turned: bool = False
    notes: dict[str, list[str]] = field(default_factory=dict)  # on the samples, as asked for
    categorical: set[str] = field(default_factory=set)  # the notes that the file declares to be so
    identifiers: dict[str, list[str]] = field(default_factory=dict)  # each column of labels
    label_columns: list[str] = field(default_factory=list)
    excluded: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    skipped_lines: list[int] = field(default_factory=list)
    converted: list[str] = field(default_factory=list)  # such as percentages
    labels_title: str = ""
    sideways: str = ""  # why its rows look like variables, if nobody said which way round it is
    missing_codes: list[str] = field(default_factory=list)
    column_numbers: list[int] | None = None  # in the file, from 0, if the columns have no names
    patterns_met: set[str] = field(default_factory=set)

    def names(self, axis: int) -> list[str] | None:
        return self.column_names if axis else self.row_names

    def wanted(self, names: Sequence[str], options: ReadOptions) -> Array:
        """Mark the names that ``exclude`` and ``columns`` leave, and note what they did."""
        out = matching(options.exclude, names)
        chosen = matching(options.columns, names)
        self.patterns_met |= {*out, *chosen}
        kept = np.full(len(names), not chosen)
        kept[[k for found in chosen.values() for k in found]] = True
        removed = sorted({k for found in out.values() for k in found})
        kept[removed] = False
        self.excluded += [names[k] for k in removed]
        return kept

    def take(self, axis: int, kept: Array, options: ReadOptions) -> None:
        """Keep the marked rows or columns."""
        if kept.all():
            return
        at = np.flatnonzero(kept)
        self.values = self.values[:, at] if axis else self.values[at]
        old = self.names(axis)
        if old:
            setattr(self, "column_names" if axis else "row_names", [old[k] for k in at])
        if axis and self.column_numbers:
            self.column_numbers = [self.column_numbers[k] for k in at]
        if not axis:
            self.identifiers = {
                key: [cells[k] for k in at] for key, cells in self.identifiers.items()
            }
        if axis == options.turns(self.by_variable):
            self.take_notes(at)

    def take_notes(self, samples: Iterable[int]) -> None:
        self.notes = {name: [cells[k] for k in samples] for name, cells in self.notes.items()}
