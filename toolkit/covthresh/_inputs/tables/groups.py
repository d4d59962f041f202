"""Two groups of samples on the same columns."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..._base.messages import listing, warn
from .matching import Labels, comparable
from .sample import Sample


@contextmanager
def in_group(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In group {name}: {error}") from None


def check_widths(first: Sample, second: Sample) -> None:
    ours = first.values.shape[1]
    theirs = second.values.shape[1]
    if ours != theirs and not (first.names and second.names):
        raise ValueError(
            f"Group A has {ours:,} columns and group B has {theirs:,}. Without names on both, "
            "they must be the same columns in the same order."
        )


def matched_columns(first: Sample, second: Sample) -> list[Sample]:
    """Both groups with the columns that they share by name, in the first one's order."""
    if not (first.names and second.names) or first.names == second.names:
        return [first, second]
    ours, theirs = shared_columns(first.names, second.names)
    in_first = first.taking(ours)
    return [in_first, second.taking(theirs)._replace(names=in_first.names)]


def shared_columns(first: Labels, second: Labels) -> tuple[list[int], list[int]]:
    """The positions in each group of the columns that both have, in the first one's order."""
    left, right, _ = comparable(first, second)
    place = {name: k for k, name in enumerate(right)}
    ours = [k for k, name in enumerate(left) if name in place]
    theirs = [place[left[k]] for k in ours]
    if len(ours) < 2:
        raise ValueError(
            "The groups share fewer than two column names: A has "
            f"{listing(map(repr, first))}, and B has {listing(map(repr, second))}."
        )
    alone = set(first) - {first[k] for k in ours} | set(second) - {second[k] for k in theirs}
    if alone:
        warn(f"Columns that only one group has are left out: {listing(map(repr, sorted(alone)))}.")
    return ours, theirs
