"""Finds a table's variables from their labels, their positions, or a mask."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import listing, warn
from .labels import row_labels
from .matching import are_row_numbers, comparable


def places_of(labels: Names, names: Names) -> Array | None:
    """The variable that each label stands for, or None if they go by position."""
    if not (names and labels) or labels == names or len(labels) != len(names):
        return None
    if are_row_numbers(labels):  # a default index
        return None
    ours, theirs, _ = comparable(names, labels)
    place = {name: k for k, name in enumerate(ours)}
    given = set(theirs)
    if place.keys() != given:
        unknown = [label for label, key in zip(labels, theirs, strict=True) if key not in place]
        lacking = [name for name, key in zip(names, ours, strict=True) if key not in given]
        extra = f", and has {listing(map(repr, unknown), 4)}" if unknown else ""
        warn(
            "The argument's labels do not match the variables' names, so it is taken by position. "
            f"It lacks {listing(map(repr, sorted(lacking)), 4)}{extra}."
        )
        return None
    places = np.array([place[label] for label in theirs])
    return None if (np.diff(places) == 1).all() else places


def as_mask(wanted: Any, names: Names, p: int) -> Array | None:
    """Truth values in the variables' order, or None if these are no truth values."""
    items = [wanted] if isinstance(wanted, str | Integral) else list(wanted)
    if not (items and all(isinstance(item, bool | np.bool_) for item in items)):
        return None
    if len(items) != p:
        raise ValueError(
            f"A mask needs one truth value for each of {p:,} variables; got {len(items):,}."
        )
    places = places_of(row_labels(wanted), names or tuple(map(str, range(p))))
    return np.array(items) if places is None else np.array(items)[np.argsort(places)]


def as_named(items: Iterable[Any], names: Names) -> list[Any]:
    """The items, each written as the name that it stands for, if it is not a position."""
    items = list(items)
    known = set(names or ())
    labels = [str(k) for k in items if not (isinstance(k, Integral) or str(k) in known)]
    if not (names and labels):
        return items
    ours, theirs, _ = comparable(names, labels)
    name_of = dict(zip(ours, names, strict=True))
    found = {
        label: name_of[key] for label, key in zip(labels, theirs, strict=True) if key in name_of
    }
    return [found.get(str(item), item) for item in items]


def positions_of(wanted: Any, names: Names, p: int) -> Array:
    """The variables that a list of names, of positions, or of p truth values picks."""
    if isinstance(wanted, str | Integral):
        wanted = [wanted]
    elif iter(wanted) is wanted:
        wanted = list(wanted)
    mask = as_mask(wanted, names, p)
    if mask is not None:
        wanted = np.flatnonzero(mask).tolist()
        names = None
    place = {name: k for k, name in enumerate(names or ())}
    positions = []
    unknown = []
    for item in as_named(wanted, names):
        if str(item) in place:
            positions.append(place[str(item)])
        elif isinstance(item, Integral) and 0 <= int(item) < p:
            positions.append(int(item))
        else:
            unknown.append(item)
    if unknown:
        known = listing(map(repr, names), 5) if names else f"numbered from 0 to {p - 1}"
        raise ValueError(f"There is no variable {listing(map(repr, unknown))}. They are {known}.")
    if not positions or len(set(positions)) < len(positions):
        raise ValueError("Name at least one variable, and each only once.")
    return np.array(positions)
