"""From a caller's table to the standardised columns that the blend can use."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.arrays import densified
from ..._base.memory import require_memory
from ..._base.messages import listing, warn
from ..._base.span import Span
from ..._base.weighting import effective_weights
from ..._engine.tables.centring import centre_and_scale
from ..._inputs.design.regression import residuals_of
from ..._inputs.diagnostics.columns import check_range
from ..._inputs.diagnostics.depth import warn_of_uneven_depth
from ..._inputs.study import prepared
from ..._inputs.tables.labels import row_labels
from ..._inputs.tables.sample import Sample, require_rows
from .standardised import Standardised

_LEAST_VALUES = 3  # of a column, for it to have a variance of its own
SHORT_HISTORY = 20  # values, which may all be equal by chance
_COPIES = 4  # of a complete table, at the least
_BYTES_OF_PAIRS = 5000  # for each variable, in the remainders of all the splits
_COPIES_WITH_GAPS = 20  # of the table, at the peak


class Prepared(NamedTuple):
    sample: Sample
    data: Standardised  # of the used columns, with NaN in any gaps
    variances: Array
    counts: Array | None  # the effective number of values in each, if there are gaps
    used: Array
    unknown: Array  # marks the unused columns that are too short, and not just constant
    labels: Names  # of the caller's rows


def prepare(
    X: Any,
    n_jobs: int | None,
    missing: str | None = None,
    transform: str | None = None,
    weights: Any = None,
    halflife: Any = None,
) -> Prepared:
    """Check and transform X, and standardise the columns that vary."""
    sample, design = prepared(X, transform, missing, weights, halflife)
    n, p = sample.values.shape
    needed = 8 * _COPIES * n * p + _BYTES_OF_PAIRS * p
    require_memory(f"Blending the {n:,} × {p:,} data", needed, "Use fewer columns.")
    if transform is None:
        warn_of_uneven_depth(sample, Span.of_intercept(n), is_adjustable=False)
    values = residuals_of(sample, design)
    gaps = None
    unknown = np.zeros(p, bool)
    if sample.has_missing:
        require_memory("Drawing the gaps", 8 * _COPIES_WITH_GAPS * n * p, "Use fewer columns.")
        values, gaps = _filled_with_means(values, sample.weights)
    centred = centre_and_scale(values, n_jobs, sample.weights)
    size = centred.effective_n
    variances = centred.variances(size - 1)
    check_range(variances, sample)
    used = variances > 0
    if gaps is not None:
        seen = n - gaps.sum(axis=1)
        unknown = (seen < _LEAST_VALUES) | (~used & (seen < min(n, SHORT_HISTORY)))
        used &= ~unknown
    _report(sample, used, unknown)
    data = centred.data if used.all() else centred.data[used]
    data *= np.sqrt(size - 1) / centred.norm[used, None]
    variances = variances[used]
    counts = None
    if gaps is not None and gaps[used].any():
        gaps = gaps[used]
        weights = ~gaps * centred.u
        totals = weights.sum(axis=1)
        observed_size = totals**2 / np.vecdot(weights, weights)
        # The filled values added nothing to the sum of squares, so its divisor was too large.
        growth = (size - 1) / np.maximum(totals * (1 - 1 / observed_size), 1e-300)
        data = np.where(gaps, np.nan, data / np.sqrt(growth)[:, None])
        variances = variances * growth
        counts = np.maximum(np.minimum(observed_size, totals), 1.0)
    standardised = Standardised(data, sample.weights)
    return Prepared(sample, standardised, variances, counts, used, unknown, row_labels(X))


def _filled_with_means(values: Any, weights: Array | None) -> tuple[Array, Array]:
    """The table with each gap at its column's mean; and the gaps, with a variable in each row."""
    values = np.array(densified(values), np.float64, order="C")
    gaps = np.isnan(values)
    require_rows(int((~gaps).any(axis=1).sum()), "that have any value")
    lowest = np.nan_to_num(np.fmin.reduce(values))  # so that a constant stays exactly one
    u = effective_weights(weights, np.arange(len(values)))
    means = lowest + u @ np.where(gaps, 0.0, values - lowest) / np.maximum(u @ ~gaps, 1e-300)
    return np.where(gaps, means, values), np.ascontiguousarray(gaps.T)


def _report(sample: Sample, used: Array, unknown: Array) -> None:
    """Warn of the columns that are not ``used``, and raise if that is all of them."""
    if not used.any():
        raise ValueError("Every column of X is constant, so there is no covariance to estimate.")
    constant = ~used & ~unknown
    if constant.any():
        warn(
            "Constant columns get no pairs, and the smallest variance of the others: "
            f"{listing(map(sample.label, np.flatnonzero(constant)))}. An optimiser will take them "
            "for the safest, and pile into them, so drop them first."
        )
    if unknown.any():
        warn(
            "Columns with too few values for a variance get no pairs, and the largest variance of "
            f"the others: {listing(map(sample.label, np.flatnonzero(unknown)))}."
        )
