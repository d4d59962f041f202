"""Chooses the columns by which the data and ``--metadata`` are matched."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .._base.messages import listing, no_such
from .._files.layout.identifiers import count_rows
from .._inputs.tables.matching import BY_POSITION, comparable, places_by_label

Columns = Mapping[str, Sequence[str]]  # by title

_SETTLE = "Name the column with --match COLUMN, or --match OURS=THEIRS, or pass --match position."


class _Candidate(NamedTuple):
    ours: str
    theirs: str
    places: tuple[int, ...]  # of our rows among theirs, or −1
    is_distinct: bool  # whether their column could identify its rows

    @property
    def n_matched(self) -> int:
        return len(set(self.places) - {-1})

    @property
    def has_one_name(self) -> bool:
        return bool(self.ours) and self.ours.casefold() == self.theirs.casefold()


def matched_to_sheet(
    ours: Columns, n: int, theirs: Columns, sheet: str, asked: str | None, variables: Sequence[str]
) -> tuple[Array, str, str]:
    """Each sample's row of the sheet, or −1; what was matched with what; and how.

    ``ours`` has the data's columns of labels, and ``variables`` the names in its header.
    """
    if asked and not (asked == "position" and asked not in theirs):
        keys: tuple[str, str] | None = _asked_for(asked, ours, theirs, sheet)
    else:
        keys = None if asked else _chosen(ours, theirs, sheet, variables)
    if keys is None:
        size = len(next(iter(theirs.values())))
        if size != n:
            raise ValueError(
                f"the data has {n:,} rows and {sheet} has {size:,}. Without labels on both, they "
                "must be the same samples in the same order."
            )
        return np.arange(n), f"the rows of {sheet}", BY_POSITION
    places, how = places_by_label("the data", ours[keys[0]], sheet, theirs[keys[1]])
    if not any(keys):
        return places, f"the rows of {sheet}", how
    return places, f"{_shown(keys[0])} with {_shown(keys[1])} of {sheet}", how


def _shown(title: str) -> str:
    return repr(title) if title else "the unnamed labels"


def _asked_for(asked: str, ours: Columns, theirs: Columns, sheet: str) -> tuple[str, str]:
    our_title, _, title = ("", "", asked) if asked in theirs else asked.rpartition("=")
    if title not in theirs:
        raise ValueError(f"--match: {sheet} has no column {no_such(title, theirs)}")
    if not ours or (our_title and our_title not in ours):
        raise ValueError(
            f"--match: the data have no column of labels {no_such(our_title or title, ours)}"
        )
    return our_title or (title if title in ours else next(iter(ours))), title


def _chosen(
    ours: Columns, theirs: Columns, sheet: str, variables: Sequence[str]
) -> tuple[str, str] | None:
    """One name on both sides comes first, and then the most matches. None means by position."""
    real_ours = {title: cells for title, cells in ours.items() if not count_rows(title, cells)}
    real_theirs = {title: cells for title, cells in theirs.items() if not count_rows(title, cells)}
    found = _candidates(real_ours, real_theirs)
    preferred = [match for match in found if match.has_one_name and match.is_distinct]
    found = preferred or [match for match in found if match.is_distinct] or found
    if found:
        most = max(match.n_matched for match in found)
        best = [match for match in found if match.n_matched == most]
        if len({match.places for match in best}) > 1:
            ties = listing(f"{_shown(match.ours)} with {_shown(match.theirs)}" for match in best)
            raise ValueError(f"The samples match {sheet} in several ways: {ties}. {_SETTLE}")
        return best[0].ours, best[0].theirs

    if any(len(set(cells) & set(variables)) > len(cells) / 2 for cells in real_theirs.values()):
        raise ValueError(
            f"{sheet} names the data's columns, and not its rows. If the samples are in columns, "
            "pass --transpose."
        )
    # What is left involves row numbers, which may or may not be what names the samples.
    for candidate in _candidates(ours, theirs):
        is_reordered = candidate.places != tuple(range(len(candidate.places)))
        matches_most = candidate.n_matched > len(candidate.places) / 2
        if candidate.is_distinct and is_reordered and matches_most:
            raise ValueError(
                f"{_shown(candidate.ours)} of the data would match {_shown(candidate.theirs)} "
                f"of {sheet}, but one of them only counts the rows. {_SETTLE}"
            )
    if real_ours and not _candidates(real_ours, theirs):
        first = next(iter(real_ours.values()))
        raise ValueError(
            f"the data and {sheet} share no row label: the first has "
            f"{listing(map(repr, first), 3)}, which no column of the second holds. {_SETTLE}"
        )
    return None


def _candidates(ours: Columns, theirs: Columns) -> list[_Candidate]:
    """Every pair of columns that share some label."""
    found = []
    for our_title, our_cells in ours.items():
        for title, cells in theirs.items():
            left, right, _ = comparable(our_cells, cells)
            place = {label: k for k, label in enumerate(right) if label}
            places = tuple(place.get(label, -1) for label in left)
            is_distinct = len(place) >= 0.9 * sum(map(bool, right))
            if max(places) >= 0:
                found.append(_Candidate(our_title, title, places, is_distinct))
    return found
