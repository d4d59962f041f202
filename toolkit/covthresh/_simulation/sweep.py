"""Reads ``over=``: the values of the parameters at each point of a sweep, and their labels."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np

from .._base.messages import listing
from ..models._tails import law_name
from .scoring import name_of

Point = dict[str, Any]

_MOST_SETTINGS = 1_000_000
_RESERVED = {"model", "estimator", "metric", "replication", "value", "mean", "se", "count"}
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_LONGEST_LABEL = 80


def check_size(count: int) -> None:
    if count > _MOST_SETTINGS:
        raise ValueError(
            f"The sweep has more than {_MOST_SETTINGS:,} settings, which is the limit. The models, "
            "the sample sizes and the lists in over= are all crossed. Give fewer values."
        )


def listed(values: Iterable[Any]) -> list[Any]:
    """The values as a list. Too many are refused before they fill the memory."""
    first = list(itertools.islice(values, _MOST_SETTINGS + 1))
    check_size(len(first))
    return first


def points_of(over: Any, settings_per_point: int) -> list[Point]:
    """Each point's parameters. Without a sweep there is one point, which has none."""
    if over is None:
        over = {}
    if isinstance(over, Mapping):
        lists = [_values(name, values) for name, values in over.items()]
        check_size(settings_per_point * math.prod(map(len, lists)))
        points = [dict(zip(over, values, strict=True)) for values in itertools.product(*lists)]
    else:
        points = listed(over) if np.iterable(over) else []
        check_size(settings_per_point * len(points))
    if not points or not all(isinstance(point, Mapping) for point in points):
        raise TypeError('over must be a dict of lists, as {"p": [100, 200]}, or a list of dicts.')
    for point in points:
        if point.keys() != points[0].keys():
            raise ValueError(
                f"Every dict in over needs the same keys, but one has {listing(points[0])}, and "
                f"another {listing(point)}."
            )
    reserved = sorted(_RESERVED & points[0].keys())
    if reserved:
        raise ValueError(f"The table has a column {reserved[0]!r} already. Rename that parameter.")
    return [{name: _plain(point[name]) for name in points[0]} for point in points]


def _values(name: str, values: Any) -> list[Any]:
    entries = listed(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not entries:
        raise ValueError(f"over has no values for {name!r}.")
    return entries


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def identity_of(value: Any) -> Any:
    """What tells one swept value from another, within a run. It never depends on a label."""
    if isinstance(value, int | float | str):
        return type(value), repr(value)
    return id(value)


def seed_text(parameters: Point) -> str:
    """The same text for equal parameters, in any order and process, whether 2 is an int or not."""
    names = {}
    for name, value in sorted(parameters.items()):
        names[name] = float(value) if isinstance(value, Real) else _name(value)
    return repr(names)


def _name(value: Any) -> str:
    """What a value calls itself, unless that differs from one process to the next."""
    given_name = getattr(value, "name", None)
    text = str(given_name) if isinstance(given_name, str | int) and given_name else name_of(value)
    if isinstance(value, set | frozenset) or _ADDRESS.search(text):
        return description(value)
    return text


def description(value: Any, depth: int = 3) -> str:
    """A value with its arguments or contents, on one line, and the same in every process."""
    inner = partial(description, depth=depth - 1)

    def call(name: str, arguments: Iterable[Any], keywords: Mapping[Any, Any]) -> str:
        parts = [inner(argument) for argument in arguments]
        parts += [f"{keyword}={inner(argument)}" for keyword, argument in keywords.items()]
        return f"{name}({', '.join(parts)})"

    if not depth:
        return "…"
    if isinstance(value, partial):
        return call(inner(value.func), value.args, value.keywords)
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return law_name(value)
    if hasattr(value, "sample") and hasattr(value, "name") and hasattr(value, "p"):
        return call(str(value.name), [], {"p": value.p})
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(inner, value)))}}}"
    if isinstance(getattr(value, "__name__", None), str):
        return value.__name__
    text = " ".join(repr(_plain(value)).split())
    if not _ADDRESS.search(text):
        return text
    if isinstance(value, list | tuple):
        return call("", value, {})
    if isinstance(value, Mapping):
        return call("", [], value)
    attributes = getattr(value, "__dict__", {})
    public = {name: attribute for name, attribute in attributes.items() if name[0] != "_"}
    return call(type(value).__name__, [], public)


def short_label(value: Any) -> Any:
    """A number or a text as it is, or else a name. pandas would drop the rows of a NaN."""
    if isinstance(value, Real | str):
        return value if value == value else "nan"
    name = _name(value)
    if "\n" not in name and len(name) <= _LONGEST_LABEL:
        return name
    shape = getattr(value, "shape", None)
    if shape:
        return f"{type(value).__name__} of {' × '.join(map(str, shape))}"
    return " ".join(name.split())[:_LONGEST_LABEL]


def labels_of(values: Iterable[Any]) -> dict[Any, Any]:
    """A label for each of one parameter's values, by its identity. Unlike values get unlike ones.

    Values that share a short label get their descriptions, and if they share those too, numbers.
    """
    by_identity = {identity_of(value): value for value in values}
    labels = {identity: short_label(value) for identity, value in by_identity.items()}
    for kinds in _clashes(labels, by_identity):
        for identity in itertools.chain(*kinds):
            text = description(by_identity[identity])
            if len(text) <= _LONGEST_LABEL and type(by_identity[identity]) not in (int, float):
                labels[identity] = text
    for kinds in _clashes(labels, by_identity):
        for number, kind in enumerate(kinds, 1):
            for identity in kind:
                labels[identity] = f"{labels[identity]} #{number}"
    return labels


def _clashes(labels: dict[Any, Any], values: dict[Any, Any]) -> list[list[list[Any]]]:
    """For each label that unlike values share: their identities, in a list for each value."""
    sharing = defaultdict(list)
    for identity, label in labels.items():
        sharing[label].append(identity)
    clashes = []
    for identities in sharing.values():
        if len(identities) == 1:
            continue
        by_contents = defaultdict(list)
        for identity in identities:
            by_contents[_contents(values[identity])].append(identity)
        if len(by_contents) > 1:
            clashes.append(list(by_contents.values()))
    return clashes


def _contents(value: Any) -> Any:
    """Equal for two objects that were made alike, as in two of the dicts in ``over``."""
    if type(value) in (int, float) and value == value:
        return value
    try:
        return cloudpickle.dumps(value)
    except Exception:  # it holds a lock or an open file, say
        return identity_of(value)
