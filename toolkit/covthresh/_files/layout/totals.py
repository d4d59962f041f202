"""Rows and columns that count or sum the others."""

import re

import numpy as np

from ..._base.aliases import Array
from ..._base.messages import warn
from ..._recognition.summary_names import names_mean, names_summary
from ..options import Contents, ReadOptions

COUNTER = re.compile(
    r"__\w+|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+|UNMAPPED|UNINTEGRATED"
)
_UNNAMED_PARTS = 3  # an end that is not called a total needs this many parts, and more values


def rounding_of(values: Array) -> float:
    """How far the figures may have been rounded; whole numbers are taken as exact."""
    finite = values[np.isfinite(values)][:1000]
    places = next((d for d in range(7) if (np.round(finite, d) == finite).all()), 0)
    return 0.5 * 10.0**-places if places else 0.0


def _summarises(values: Array, k: int, name: str) -> bool:
    """Whether row k is the sum, or by its name the mean, of the other rows."""
    candidate = values[k]
    parts = len(values) - 1
    seen = np.isfinite(candidate)
    if np.count_nonzero(candidate[seen]) < 2:
        return False
    rest = np.nansum(values, axis=0) - candidate
    slack = 0.0
    if names_summary(name):
        growth = 1 if names_mean(name) else 2 * parts**0.5  # of the parts' rounding, in a sum
        slack = rounding_of(candidate) + growth * rounding_of(values[k - 1])
    if names_mean(name):
        rest /= np.maximum(np.isfinite(values).sum(axis=0) - 1, 1)
    return bool((np.abs(rest - candidate)[seen] <= slack + 1e-9 * np.abs(candidate[seen])).all())


def drop_summaries(contents: Contents, options: ReadOptions) -> None:
    """Drop the rows and columns that sum or average the others."""
    for axis, unit in enumerate(("row", "column")):
        count = contents.values.shape[axis]
        names = contents.names(axis) or [str(k + 1) for k in range(count)]
        suspects = [k for k, name in enumerate(names) if names_summary(name)] if count > 2 else []
        if count > _UNNAMED_PARTS < contents.values.shape[1 - axis]:
            suspects += [k for k in (0, count - 1) if k not in suspects]
        values = contents.values.T if axis else contents.values
        kept = np.ones(count, bool)
        for k in sorted(suspects, reverse=True):
            if options.is_kept(names[k]):
                continue
            # Each is judged against the data alone, as a mean may stand beside a total.
            others = kept & ~np.isin(
                np.arange(count), [j for j in suspects if j != k and names_summary(names[j])]
            )
            part = values if others.all() else values[others]
            if _summarises(part, int(others[:k].sum()), names[k]):
                kept[k] = False
                contents.dropped.append(f"{unit} {names[k]!r} (a summary of the others)")
            elif names_summary(names[k]) and names[k].lower() != "all":
                warn(
                    f"The {unit} called {names[k]!r} does not sum up the others, so it was read as "
                    "data. If it is not, exclude it."
                )
        contents.take(axis, kept, options)
