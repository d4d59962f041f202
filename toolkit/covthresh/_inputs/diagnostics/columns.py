"""Reports columns that are out of range, constant, seldom observed, or ruled by one value."""

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._base.messages import listing, warn
from ..._base.slices import spans
from ..tables.sample import Sample

MIN_SHARED_ROWS = 3
_WILD_SHARE = 0.75  # of a column's variance. One such value halves the column's correlations.
_WILD_ROWS = 30  # on fewer, a Gaussian column can have such a value by chance


def check_range(variances: Array, sample: Sample) -> None:
    """Raise for a variance that is NaN, which is how the engine marks one out of range."""
    is_usable = variances >= 0
    if not is_usable.all():
        raise ValueError(
            f"The variance of column {sample.label(is_usable.argmin())} is negative or outside "
            "float64's range. Rescale the column to a spread between 1e-150 and 1e150."
        )


def check_columns(
    variances: Array, sample: Sample, skip: Array | None = None, adjusted: bool = False
) -> None:
    """Check the range, and warn of constant columns other than those marked in ``skip``."""
    if variances.min() > 0:
        return
    check_range(variances, sample)
    is_constant = variances == 0
    if skip is not None:
        is_constant &= ~skip
    if is_constant.any():
        labels = listing(map(sample.label, np.flatnonzero(is_constant)))
        subject = f"Column {labels} is" if is_constant.sum() == 1 else f"Columns {labels} are"
        state = "constant given the covariates" if adjusted else "constant"
        warn(f"{subject} {state}: variance 0, and no pairs.")


def warn_of_wild_cells(values: Array, sample: Sample) -> None:
    """Warn of single values that carry most of their columns' variances.

    A column that mostly has one value, as rare counts do, is left alone.
    """
    if len(values) < _WILD_ROWS:
        return
    squares = (values - values.mean(axis=0)) ** 2
    cells = []
    for column in np.flatnonzero(squares.max(axis=0) > _WILD_SHARE * squares.sum(axis=0)):
        if np.mean(values[:, column] == np.median(values[:, column])) < 0.5:
            row = squares[:, column].argmax()
            cells.append(f"{values[row, column]:.4g} in row {row} of column {sample.label(column)}")
    if cells:
        warn(
            f"One value carries over {_WILD_SHARE:.0%} of its column's variance, and hides that "
            f"column's links: {listing(cells)}. Check for a slip, or pass "
            f"{option('transform', 'rank')}."
        )


def warn_on_scarce_pairs(observed: Array, sample: Sample) -> None:
    """Warn of pairs that share under three rows. ``observed`` has a row for each column."""
    p, n = observed.shape
    counts = observed.sum(axis=1)
    # Two columns share at least count + count − n rows, which clears most without a product.
    at_risk = np.flatnonzero(counts + counts.min() - n < MIN_SHARED_ROWS)
    seen = observed[at_risk].astype(np.float32)
    total = 0
    first = ""
    for strip in spans(0, at_risk.size, 256):
        is_scarce = np.triu(seen[strip] @ seen[strip.start :].T < MIN_SHARED_ROWS, 1)
        total += int(np.count_nonzero(is_scarce))
        if total and not first:
            i, j = at_risk[np.argwhere(is_scarce)[0] + strip.start]
            first = f"columns {sample.label(i)} and {sample.label(j)}"
    problems = []
    if total:
        problems.append(
            f"{total:,} of {p * (p - 1) // 2:,} pairs are observed together in fewer than three "
            f"rows, and are set to 0; the first is {first}."
        )
    empty = np.flatnonzero(counts < MIN_SHARED_ROWS)
    if empty.size:
        labels = listing(map(sample.label, empty))
        problems.append(f"With fewer than three values, the variance is 0 in column {labels}.")
    if problems:
        warn(" ".join(problems))
