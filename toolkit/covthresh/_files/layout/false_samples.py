"""In a file with a row for each variable, finds the columns of annotation among the samples."""

import numpy as np

from ..._base.aliases import Array
from ..._base.messages import listing, warn
from ..._base.slices import evenly_spread
from ..options import Contents, ReadOptions
from .name_patterns import exclude_or_keep

_LEAST_SAMPLES = 4
_LEAST_VARIABLES = 8
_MOST_VARIABLES = 2000
_FAR_PAST_USUAL = 6.0  # robust standard deviations
_LEAST_FACTOR = 6.0  # between the size of a column's values and that of the others'
_CLEAR_AGREEMENT = 0.7  # a rank correlation with the usual profile


def drop_empty_samples(contents: Contents, options: ReadOptions) -> Array:
    """Drop the columns that have no value at all, and mark those that are left."""
    has_values = ~np.isnan(contents.values).all(axis=0)
    if not has_values.any():
        return ~has_values
    for k in np.flatnonzero(~has_values):
        name = repr(contents.column_names[k]) if contents.column_names else k + 1
        contents.dropped.append(f"column {name} (empty)")
    contents.take(1, has_values, options)
    return has_values


def warn_of_unlike_samples(contents: Contents, options: ReadOptions, named: set[str]) -> None:
    """Samples agree in the size of their values, and often in which variables are high.

    The columns that are ``named`` have had a warning already.
    """
    values = contents.values[evenly_spread(len(contents.values), _MOST_VARIABLES)]
    if len(values) < _LEAST_VARIABLES or values.shape[1] < _LEAST_SAMPLES:
        return
    is_unlike = _is_of_another_size(values) | _has_another_profile(values)
    numbers = contents.column_numbers or range(values.shape[1])
    names = contents.column_names or [str(k + 1) for k in numbers]
    odd = [names[k] for k in np.flatnonzero(is_unlike) if not options.is_kept(names[k])]
    odd = [name for name in odd if name not in named]
    if odd:
        warn(
            f"Each column is read as a sample, but the values of {listing(map(repr, odd), 30)} are "
            f"unlike the others'. {exclude_or_keep(odd)}"
        )


def _is_of_another_size(values: Array) -> Array:
    counts = np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    log_sizes = np.log(np.maximum(np.nansum(np.abs(values), axis=0) / counts, 1e-300))
    distances = np.abs(log_sizes - np.median(log_sizes))
    return distances > max(_FAR_PAST_USUAL * 1.5 * np.median(distances), np.log(_LEAST_FACTOR))


def _has_another_profile(values: Array) -> Array:
    from scipy.stats import rankdata

    ranks = rankdata(values, axis=0, nan_policy="omit")
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ranks = np.nan_to_num(ranks - (counts + 1) / 2)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    usual = np.median(ranks, axis=1)
    agreement = usual @ ranks / max(float(np.linalg.norm(usual)), 1e-300)
    middle = np.median(agreement)
    spread = 1.5 * np.median(np.abs(agreement - middle))
    least = min(middle / 2, middle - _FAR_PAST_USUAL * spread)
    return (agreement < least) & (middle > _CLEAR_AGREEMENT)
