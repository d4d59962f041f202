"""Two groups of samples on the same columns."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..._base.messages import listing, warn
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
    places = [{name: k for k, name in enumerate(names)} for names in (first.names, second.names)]
    names = tuple(name for name in first.names if name in places[1])
    if len(names) < 2:
        raise ValueError(
            "The groups share fewer than two column names: A has "
            f"{listing(map(repr, first.names))}, and B has {listing(map(repr, second.names))}."
        )
    alone = sorted(places[0].keys() ^ places[1].keys())
    if alone:
        warn(f"Columns that only one group has are left out: {listing(map(repr, alone))}.")
    return [
        sample.taking([place[name] for name in names])
        for sample, place in zip((first, second), places, strict=True)
    ]
