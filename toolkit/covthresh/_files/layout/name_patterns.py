"""The pattern that most of a table's names share, and the few names that stand outside it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._base.advice import option_with_text
from ..._base.messages import listing, warn
from ..._base.slices import evenly_spread
from ..options import Contents, ReadOptions, matching

_LEAST_MEMBERS = 4
_MOST_ODD = 30
_NEARLY_ALL = 0.8
_LOOKED_AT = 400
_MEASURED = re.compile(r"intensit|abundance|lfq|tpm|fpkm|area|signal", re.I)


def _forms(name: str) -> Iterator[str]:
    """Shell patterns that the name fits, the more telling first."""
    name = re.sub(r"[][*?,]", "?", name)
    words = name.split(" ")
    if len(words) > 1:
        yield " ".join(words[:-1]) + " *"
        yield "* " + " ".join(words[1:])
    start = re.match(r"[^\W\d_]+(?:[ _.:;|-]+|(?=\d))", name)
    if start:
        yield start[0] + ("*" if not start[0][-1].isalpha() else "[0-9]*")
    end = re.search(r"[ _.:;|-][^\W\d_]+$", name)
    if end:
        yield "*" + end[0]
    if name[:1].isdigit():
        yield "[0-9]*"
    yield from (f"*{mark}*" for mark in ";|" if mark in name)


class Pattern(NamedTuple):
    text: str
    odd: list[int]  # where the names are that lack it

    @classmethod
    def of(cls, names: Sequence[str]) -> "Pattern | None":
        """The commonest. Series of one length count as one, as in "Score A" and "Intensity A"."""
        some = names[evenly_spread(len(names), _LOOKED_AT)]
        counts = Counter(form for name in some for form in dict.fromkeys(_forms(name)))
        most = max(counts.values(), default=0)
        least = _LEAST_MEMBERS if len(names) >= 6 else _LEAST_MEMBERS - 1
        if most < least:
            return None
        tied = [form for form, count in counts.items() if count == most]
        series = [
            form for form in counts if " " in form and counts[form] > 2 and _MEASURED.search(form)
        ]
        best = max(series, key=lambda form: ("lfq" in form.lower(), counts[form]), default=tied[0])
        alike = {form for form, count in counts.items() if count in (most, counts[best])}
        return cls(best, [k for k, name in enumerate(names) if alike.isdisjoint(_forms(name))])


def _annotation(names: Sequence[str], only_last: bool) -> tuple[Pattern, list[str]] | None:
    """The pattern that most names follow, and the few that break it and so look like notes.

    With ``only_last``, those must stand after a run of numbered names.
    """
    pattern = Pattern.of(names)
    if not pattern or not 0 < len(pattern.odd) <= _MOST_ODD:
        return None
    if only_last and (pattern.text != "[0-9]*" or pattern.odd[0] < len(names) - len(pattern.odd)):
        return None
    members = sorted(set(range(len(names))) - set(pattern.odd))
    share = len(members) / len(names)
    stems = Counter(re.sub(r"\d+", "#", k) for k in names)

    def is_annotation(k: int) -> bool:
        """Unlike a second series, as trt_1 and trt_2 are, or one more gene, as TP53 is."""
        has_capitals_only = names[k].upper() == names[k]
        is_symbol = has_capitals_only and (share < _NEARLY_ALL or re.search(r"\d", names[k]))
        is_placed = share >= _NEARLY_ALL or not members[0] < k < members[-1]
        return is_placed and not is_symbol and stems[re.sub(r"\d+", "#", names[k])] == 1

    odd = [names[k] for k in pattern.odd if is_annotation(k)]
    return (pattern, odd) if share >= 0.5 and 2 * len(odd) > len(pattern.odd) else None


def warn_of_annotation(contents: Contents, options: ReadOptions) -> set[str]:
    """Numbers that describe the samples or the variables read just like data. Returns the names."""
    named: set[str] = set()
    turns = options.turns(contents.by_variable)
    for axis, unit in ((1, "columns"), (0, "rows")):
        names = contents.names(axis) or []
        if (axis == 0 and contents.format) or matching(options.columns, names):
            continue
        pattern, odd = _annotation(names, only_last=axis == 0 and not turns) or (None, [])
        odd = [name for name in odd if not options.is_kept(name)]
        if pattern and odd:
            named.update(odd)
            warn(
                f"Most {unit} have names like {pattern.text!r}, but not "
                f"{listing(map(repr, odd), _MOST_ODD)}. {exclude_or_keep(odd)}"
            )
    return named


def exclude_or_keep(names: Sequence[str]) -> str:
    listed = ",".join(re.sub(r"[,[]", "?", name) if "," in name else name for name in names)
    return (
        f"If those are annotation, pass {option_with_text('exclude', listed)}; if they are data, "
        f"{option_with_text('keep', listed)}."
    )
