"""Deals the blend's rows into folds: shuffled, in runs, or by their dates."""

import hashlib
from numbers import Integral
from typing import Any

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array, Names, RandomState
from ..._base.messages import warn
from ..._engine.records import Split
from ..._inputs.diagnostics.dependence import is_series
from ..._inputs.tables.sample import Sample
from ..._kernels.moments import autocorrelations
from ..._linalg.structured import Structured
from ..._recognition.dates import are_dates
from ..._tuning.splits import MIN_PART, splits_by_fold, splits_of
from .standardised import Standardised

_MOST_COMPARED = 300  # columns
_STRONG = 0.5  # a correlation
_KEPT_SHARE = 0.65  # of it
_FEW_ROWS = 6  # fewer cannot be split


def blend_splits(
    sample: Sample, size: float, labels: Names, cv: Any, series: bool | None, seed: RandomState
) -> tuple[list[Split], str]:
    """The splits, and a ``BlendFit``'s word for them. The rows count for ``size``."""
    if not (series is None or isinstance(series, bool | np.bool_)):
        raise TypeError("series must be True, False or None. Put the rows in time order first.")
    if not isinstance(cv, Integral) or int(cv) < 2:
        return splits_of(sample, cv, seed), "given"
    if size < _FEW_ROWS:
        return [], "shuffled"
    count = min(int(cv), int(size // 2))
    if series or (series is None and is_series(sample.values)):
        return splits_by_fold(_runs(sample, count), count), "runs"
    if labels and are_dates(labels) and isinstance(seed, Integral):
        fold_of = _by_dates(labels, count, int(seed))
        if sample.kept_rows is not None:
            fold_of = fold_of[sample.kept_rows]
        if np.bincount(fold_of, minlength=count).min() >= max(MIN_PART, fold_of.size / count / 3):
            return splits_by_fold(fold_of, count), "dates"
    return splits_of(sample, count, seed), "shuffled"


def _runs(sample: Sample, count: int) -> Array:
    """Runs of consecutive rows, of equal weight. A shuffled row would sit between near copies."""
    n = sample.values.shape[0]
    if sample.weights is not None:
        before = np.cumsum(sample.weights) - sample.weights / 2
        fold_of = (count * before / sample.weights.sum()).astype(np.int64)
        if np.bincount(fold_of, minlength=count).min() >= MIN_PART:
            return fold_of
    return np.arange(n) * count // n


def _by_dates(dates: tuple[str, ...], count: int, seed: int) -> Array:
    """A random fold that depends on the date alone, so that a row keeps it as a window rolls."""
    digests = (hashlib.blake2b(f"{seed} {date}".encode(), digest_size=4) for date in dates)
    return np.array([int.from_bytes(digest.digest()) % count for digest in digests])


def warn_of_a_lost_season(data: Standardised, estimate: Structured, sample: Sample) -> None:
    """Warn of a strong, real pair that the estimate has shrunk by over a third.

    Two columns may be correlated only through a slow season. A fold of consecutive rows is too
    short to show that, so cross-validation takes their correlation for noise.

    A pair is real if Fisher's z is past chance on Bartlett's n / Σₗ ρᵢ(l) ρⱼ(l) independent rows.
    """
    p, n = data.values.shape
    if not 1 < p <= _MOST_COMPARED:
        return
    r = np.corrcoef(data.values)
    kept = estimate.unit_free().toarray()
    lags = np.empty((n // 4, p))
    autocorrelations(data.values.T.copy(), lags)
    independent_rows = n / np.maximum(1 + 2 * lags.T @ lags, 1)
    z = np.arctanh(np.abs(r).clip(max=0.999)) * np.sqrt(np.maximum(independent_rows - 3, 0))
    is_real = (np.abs(r) > _STRONG) & (z > 2 * np.sqrt(np.log(p)) + 2)
    lost = np.where(is_real & (kept * r < _KEPT_SHARE * r**2), np.abs(r), 0)
    if lost.any():
        i, j = np.unravel_index(lost.argmax(), lost.shape)
        warn(
            f"The rows look like a series, so the blend held out runs of them. That shrank the "
            f"correlation of columns {sample.label(i)} and {sample.label(j)} from {r[i, j]:.2f} to "
            f"{kept[i, j]:.2f}. If they share a season that will recur, pass "
            f"{option('series', False)}."
        )
