"""The depth of a row of counts: its total, the columns that distort it, and signs of it."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.advice import option
from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import warn
from ..._base.slices import strips
from ..._base.span import Span
from ..tables.sample import Sample

_FEW_COLUMNS = 10
_UNEVEN = 0.2  # the totals' coefficient of variation
_UNEVEN_DETECTION = 0.15  # and that of the number of columns detected
_SHARED = {"counts": 2.0, "logs": 5.0}  # their variance, over what independent columns would give
_MOST_DOMINANT = 10
_DOMINANCE = 10.0  # over the upper quartile of what columns add to the totals' variance
_COMMON = 0.03  # of the rows
_LARGEST_LOG = 25.0


def _on_logged_counts(is_adjustable: bool = True) -> str:
    advice = f"Pass the raw counts with {option('transform', 'counts')}"
    if not is_adjustable:
        return f"{advice}."
    return (
        f"{advice}, or leave these values as they are and give a network the log of each row's "
        f"depth as a covariate, in {option('covariates')}."
    )


def _entries(values: Any) -> Array:
    return values.data[None] if sparse.issparse(values) else values


def _filled(sample: Sample) -> Any:
    """The table in floats, with each gap at its column's mean."""
    if not sample.has_missing:
        return sample.values.astype(np.float64, copy=False)
    table = densified(sample.values)
    seen = ~np.isnan(table)
    return np.where(seen, table, np.nansum(table, axis=0) / np.maximum(seen.sum(axis=0), 1))


def dominant_columns(sample: Sample) -> Array:
    """The few columns whose own variation, through the totals, would join all the others.

    They are those without which the others' shares vary less, by over 1/√n of their variance: that
    is the correlation which they would leave in every pair.
    """
    table = _filled(sample)
    n, p = table.shape
    squares = table * table
    totals = table.sum(axis=1)

    def moments(totals: Array) -> tuple[Array, Array]:
        means = (1 / totals) @ table / n
        return means, (1 / totals**2) @ squares / n - means**2

    means, variances = moments(totals)
    influence = variances / np.maximum(1 - means, 1e-9) ** 2
    suspects = np.argsort(-influence)[: min(_MOST_DOMINANT, p // 4)]
    suspects = suspects[influence[suspects] > _DOMINANCE * np.quantile(influence, 0.75)]
    others = np.setdiff1d(np.flatnonzero(variances > 0), suspects)
    variance_ratios = [1.0]
    least_totals = 1e-9 * totals
    if not others.size:
        return suspects[:0]
    for k in suspects:
        totals = totals - table @ (np.arange(p) == k)
        if (totals <= least_totals).any():
            break
        new_means, new_variances = moments(totals)
        ratios = (
            new_variances[others] / variances[others] * (means[others] / new_means[others]) ** 2
        )
        variance_ratios.append(float(np.median(ratios)))
    enough = min(variance_ratios) * (1 + 1 / math.sqrt(n))
    return np.sort(suspects[: np.argmax(np.array(variance_ratios) <= enough)])


def _kind(values: Any) -> str | None:
    """What the values look like: "counts", "logs" of counts, or None."""
    entries = _entries(values)
    whole = True
    for part in strips(len(entries), entries.shape[1], 2**16):
        if (entries[part] < 0).any():
            return None
        whole = whole and not (entries[part] > np.floor(entries[part] * 1.0)).any()
    top = np.fmax.reduce(entries, axis=None, initial=0)
    if top <= 1:
        return None
    if whole:
        return "counts"
    return "logs" if top < _LARGEST_LOG else None


def _is_rating_scale(values: Any) -> bool:
    """Whether most columns have the same top value. Counts have no top.

    Where some columns go higher, as totals of the ratings do, that top must also be common.
    """
    tops = densified(values.max(axis=0)) if sparse.issparse(values) else np.fmax.reduce(values)
    tops = np.ravel(tops)
    top = np.nanmedian(tops)
    is_rated = tops == top
    if is_rated.mean() < 0.5:
        return False
    if top == np.nanmax(tops):
        return True
    at_the_top = np.mean(densified(values[:, np.flatnonzero(is_rated)[:200]]) == top, axis=0)
    return bool(top > 1 and np.median(at_the_top) >= max(_COMMON, 3 / values.shape[0]))


def warn_if_logged(sample: Sample) -> None:
    """Warn of a table that is to be scaled by its totals, but holds logs of counts."""
    if _kind(sample.values) != "logs":
        return
    totals = _filled(sample).sum(axis=1)
    if np.ptp(totals) > 0.01 * totals.mean():
        warn(
            "These values look logged already, so their totals are not the rows' depths. "
            + _on_logged_counts()
        )


def warn_of_uneven_depth(sample: Sample, span: Span, is_adjustable: bool = True) -> bool:
    """Warn if the rows' depth varies beyond what the ``span`` explains. Return whether it does."""
    n, p = sample.values.shape
    if p < _FEW_COLUMNS:
        return False
    kind = _kind(sample.values)
    if not kind:
        return False
    if kind == "counts" and _is_rating_scale(sample.values):
        return False
    table = _filled(sample) if kind == "counts" else (_filled(sample) > 0) * np.float32(1)
    totals = table.sum(axis=1, dtype=np.float64)
    independent = (table * table).sum() / n - np.sum(table.mean(axis=0) ** 2)
    unexplained = np.var(span.residuals(totals))
    if kind == "counts" and span.rank > 1 and totals.all():  # a covariate may be their log
        unexplained = min(
            unexplained,
            totals.mean() ** 2 * np.var(span.residuals(np.log(totals))),
        )
    uneven = _UNEVEN if kind == "counts" else _UNEVEN_DETECTION
    if unexplained <= max(_SHARED[kind] * independent, (uneven * totals.mean()) ** 2):
        return False
    extremes = f"from {totals.min():,.0f} to {totals.max():,.0f}"
    if kind == "counts":
        warn(
            f"These look like raw counts, and their row totals differ widely, {extremes}. Such "
            f"uneven depth alone joins every pair. Pass {option('transform', 'counts')}."
        )
    else:
        warn(
            f"These look like logged counts of uneven depth: rows have {extremes} nonzero values. "
            "Normalising leaves depth in the zeros, and that joins every pair. "
            + _on_logged_counts(is_adjustable)
        )
    return True
