"""Normal scores: each value is replaced by the normal quantile of its rank."""

import numpy as np
from scipy import special

from .._base.aliases import Array
from .._base.slices import strips


def normal_scores(variables: Array) -> Array:
    """Blom's scores Φ⁻¹((rank − 3/8) / (n + 1/4)) of each row, scaled to length 1.

    Ties share their mean rank, which leaves a row shorter than 1.
    """
    p, n = variables.shape
    ranks = np.arange(n)
    quantiles = special.ndtri((ranks + 0.625) / (n + 0.25))
    quantiles /= np.linalg.norm(quantiles)
    scores = np.empty((p, n))
    for part in strips(p, n):
        order = np.argsort(variables[part], axis=1)
        rising = np.take_along_axis(variables[part], order, axis=1)
        # A regression leaves equal values equal only to rounding.
        is_step = np.diff(rising) > 1e-12 * (rising[:, -1:] - rising[:, :1])
        if is_step.all():
            in_order = quantiles
        else:
            in_order = np.interp(_mean_ranks(is_step), ranks, quantiles)
            in_order -= in_order.mean(axis=1, keepdims=True)
        np.put_along_axis(scores[part], order, in_order, axis=1)
    return scores


def _mean_ranks(is_step: Array) -> Array:
    """The mean rank, from 0, of each sorted value's ties. ``is_step`` marks where values rise."""
    n = is_step.shape[1] + 1
    ranks = np.arange(n)
    starts_tie = np.insert(is_step, 0, True, axis=1)
    ends_tie = np.insert(is_step, n - 1, True, axis=1)
    first = np.maximum.accumulate(np.where(starts_tie, ranks, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends_tie, ranks, n)[:, ::-1], axis=1)[:, ::-1]
    return (first + last) / 2


def z_of_tail(tail: Array) -> Array:
    """The z ≥ 0 that has this chance of being exceeded."""
    return -special.ndtri(np.clip(tail, 1e-300, 0.5))
