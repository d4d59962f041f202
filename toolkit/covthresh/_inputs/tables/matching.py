"""The one rule by which the rows of several tables are matched, in Python and in the command.

Rows go by label where both sides have labels, and otherwise by position. A default index is no
label, except against other numbers. Names that were rewritten match where that is one to one.
"""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import listing, warn
from ..._recognition.dates import as_instant

BY_POSITION = "by position"

Labels = Sequence[str]
_TO_POSITIONS = "To match by position, pass one of them without labels, as with .to_numpy()."


class Matching(NamedTuple):
    rows: dict[str, Array]  # to take from each table, in the order of the first
    how: dict[str, str]  # for a summary


class Comparable(NamedTuple):
    """Two sides' labels, in the form in which most of them agree."""

    ours: Labels
    theirs: Labels
    how: str

    @property
    def n_shared(self) -> int:
        return len(set(self.ours) & set(self.theirs) - {""})


def are_row_numbers(labels: Labels, first: int = 0) -> bool:
    """Whether they just count the rows, from ``first``."""
    return all(label == str(k) for k, label in enumerate(labels, first))


def _as_r_writes(label: str) -> str:
    """R's make.names."""
    name = label if re.match(r"[^\W\d_]|\.(?!\d)", label) else f"X{label}"
    return re.sub(r"[^\w.]", ".", name)


def _plainly_spelt(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().strip()


def _as_whole_number(label: str) -> str:
    number = re.fullmatch(r"0*(\d+)(\.0+)?", label)
    return number[1] if number else label


_REWRITINGS: dict[str, Callable[[str], str]] = {
    "": str,
    ", as R rewrites names": _as_r_writes,
    ", but for case and Unicode form": _plainly_spelt,
    ", as numbers": _as_whole_number,
    ", as times": as_instant,
}


def _shared_suffix(labels: Labels) -> str:
    """What all the labels end in, from a separator on, as in ".mzML Peak area"."""
    common = os.path.commonprefix([label[::-1] for label in labels])[::-1]  # noqa: RUF071
    suffix = re.search(r"[\W_].*", common) if len(labels) > 1 else None
    return suffix[0] if suffix else ""


def comparable(ours: Labels, theirs: Labels) -> Comparable:
    """The labels as they are, unless a rewriting that keeps them distinct matches more."""
    best = Comparable(ours, theirs, "by label")
    counts = len(set(ours)), len(set(theirs))
    for how, rewrite in _REWRITINGS.items():
        if best.n_shared == min(counts):
            break
        left = [rewrite(label) for label in ours]
        right = [rewrite(label) for label in theirs]
        forms = [Comparable(left, right, f"by label{how}")]
        our_suffix = _shared_suffix(left)
        their_suffix = _shared_suffix(right)
        short, long = sorted([our_suffix, their_suffix], key=len)
        if long and long.startswith(short):  # or else "a_pre" would match "a_post"
            left = [label.removesuffix(our_suffix) for label in left]
            right = [label.removesuffix(their_suffix) for label in right]
            forms.append(Comparable(left, right, f"by label{how}, without the suffix {long!r}"))
        for form in forms:
            is_one_to_one = (len(set(form.ours)), len(set(form.theirs))) == counts
            if is_one_to_one and form.n_shared > best.n_shared:
                best = form
    return best


def _go_by_position(ours: Labels, theirs: Labels) -> bool:
    has_default = are_row_numbers(ours) or are_row_numbers(theirs)
    return ours == theirs or (has_default and not all(map(str.isdigit, [*ours, *theirs])))


def matched_rows(tables: Mapping[str, tuple[int, Names]]) -> Matching:
    """Match each table, given its size and labels, to the first.

    Samples that any table lacks are left out, and named.
    """
    main, (n, _) = next(iter(tables.items()))
    labelled = {name: labels for name, (_, labels) in tables.items() if labels}
    # The labels that the others are matched to: the first table's, unless it only has row numbers.
    owner = next((name for name, labels in labelled.items() if not are_row_numbers(labels)), "")
    if main in labelled and not (owner and _go_by_position(labelled[main], labelled[owner])):
        owner = main
    ours = labelled.get(owner, ())
    rows = {}
    how = {}
    for name, (size, theirs) in tables.items():
        if ours and theirs and not _go_by_position(ours, theirs):
            _question_default_index(owner, ours, name, theirs)
            rows[name], how[name] = places_by_label(owner, ours, name, theirs)
            continue
        if size != n:
            raise ValueError(
                f"{main} has {n:,} rows and {name} has {size:,}. Without labels on both, they "
                "must be the same samples in the same order."
            )
        rows[name] = np.arange(n)
        has_same_labels = theirs and theirs == labelled.get(main) and not are_row_numbers(theirs)
        how[name] = "by label" if has_same_labels else BY_POSITION
    is_shared = np.min(list(rows.values()), axis=0) >= 0
    del how[main]
    return Matching({name: places[is_shared] for name, places in rows.items()}, how)


def _question_default_index(owner: str, ours: Labels, name: str, theirs: Labels) -> None:
    """Against other numbers, a default index may be labels, or may have been reset."""
    if not (are_row_numbers(ours) or are_row_numbers(theirs)):
        return
    plain, other = (owner, name) if are_row_numbers(ours) else (name, owner)
    if len(ours) == len(theirs) and len(set(ours)) != len(set(theirs)):
        raise ValueError(
            f"The rows of {plain} are just numbered from 0, and the numbers of {other} repeat, as "
            f"they do after pd.concat. If the rows are in the same order, call "
            f"reset_index(drop=True) on {other}."
        )
    if not (set(ours) <= set(theirs) or set(theirs) <= set(ours)):
        raise ValueError(
            f"The rows of {plain} are just numbered from 0, and those of {other} have other "
            f"numbers, so their labels would match the wrong rows. Give both the same labels. "
            f"{_TO_POSITIONS}"
        )
    if len(ours) == len(theirs):
        warn(
            f"The rows of {plain} are just numbered from 0, and {other} has those numbers in "
            "another order. They were matched by label, which is wrong if an index was reset. "
            f"{_TO_POSITIONS}"
        )


def places_by_label(owner: str, ours: Labels, name: str, theirs: Labels) -> tuple[Array, str]:
    """Where each of our labels is among theirs, or −1; and how they were compared."""
    left, right, how = comparable(ours, theirs)
    place = {label: k for k, label in enumerate(right)}
    wanted = set(left)
    repeated = [
        theirs[place[k]] for k, count in Counter(right).items() if count > 1 and k in wanted
    ]
    if repeated:
        raise ValueError(
            f"The rows of {name} cannot be matched by label, since it repeats "
            f"{listing(map(repr, repeated), 50)}. Give each sample its own label."
        )
    if not wanted & place.keys():
        raise ValueError(
            f"{owner} and {name} share no row label: the first has {listing(map(repr, ours), 3)}, "
            f"and the second has {listing(map(repr, theirs), 3)}."
        )
    alone = {
        owner: [label for label, key in zip(ours, left, strict=True) if key not in place],
        name: [label for label, key in zip(theirs, right, strict=True) if key not in wanted],
    }
    for side, lacking in ((owner, name), (name, owner)):
        if alone[side]:
            warn(
                f"Samples that are in {side} but not in {lacking} are left out: "
                f"{listing(map(repr, alone[side]), 20)}."
            )
    return np.array([place.get(key, -1) for key in left]), how
