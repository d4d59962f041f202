"""Notices columns that others fix to within rounding, such as a total beside its items.

Given all the rest, any two columns of such a sum determine each other. So every pair in it looks
like a direct link, whatever the data say.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import listing, warn
from ..tables.sample import Sample

_WIDEST = 5000  # past which only the sum of all the columns is looked at
_SPARE_ROWS = 10  # that a regression must leave
_MOST_NEIGHBOURS = 30  # that a column is regressed on, where rows are too few for all
_EXACT = 1e-8  # a share of a column's variance that is left, and is nothing at any precision
_MOST_LEFT = 0.05  # a share that is too much, however coarse the values are
_MARGIN = 2.0  # times the variance that rounding would leave
_MOST_NAMED = 6


class _Sum(NamedTuple):
    """Σ weights × columns is constant. The first column is the one that varies most."""

    columns: Array
    weights: Array


def warn_of_sums(sample: Sample, for_shares: str) -> None:
    """``for_shares`` is the advice for positive columns that add up to a constant."""
    values = np.asarray(densified(sample.values), np.float64)
    with np.errstate(all="ignore"):  # the range of the values is checked elsewhere
        deviations = values.std(axis=0)
    varying = np.flatnonzero((deviations > 1e-150) & (deviations < 1e150))
    if len(values) < 2 * _SPARE_ROWS or varying.size < 2:
        return
    values = values[:, varying]
    sentences = []
    for columns, weights in _sums(values, deviations[varying]):
        first, *others = (sample.label(k) for k in varying[columns])
        if (weights > 0).all() and len(others) > 1:
            are_shares = (values[:, columns] >= 0).all()
            advice = for_shares if are_shares else "Use them as they were measured."
            names = listing(map(sample.label, np.sort(varying[columns])), 12)
            sentences.append(f"The columns {names} add up to a constant. {advice}")
        else:
            sentences.append(
                f"The column {first} follows from {listing(others, 12)}. Leave it out."
            )
    if sentences:
        warn(
            "Some columns fix each other to within rounding, which makes direct links among them "
            f"that mean nothing. {' '.join(sentences)}"
        )


def _sums(values: Array, deviations: Array) -> list[_Sum]:
    n, p = values.shape
    rounding = cache(partial(_rounding, values, deviations))  # which most tables never need

    shares = deviations**2 / (deviations @ deviations)
    of_total = values.sum(axis=1).var() / (deviations @ deviations)
    if p > 2 and of_total < _MOST_LEFT and _is_rounding(of_total, rounding() @ shares):
        return [_Sum(np.arange(p), np.ones(p))]
    if p > _WIDEST:
        return []
    standardised = (values - values.mean(axis=0)) / deviations
    S = standardised.T @ standardised / n
    sums: list[_Sum] = []
    kept = np.arange(p)
    while len(sums) < _MOST_NAMED and kept.size > 1:
        places, weights, left = _regressions(S[np.ix_(kept, kept)], n)
        if left.min() >= _MOST_LEFT:
            break
        is_fixed = _is_rounding(left, np.vecdot(weights**2, rounding()[kept][places]))
        if not is_fixed.any():
            break
        fixed = np.flatnonzero(is_fixed)
        total = fixed[np.argmax(deviations[kept[fixed]])]
        # A column whose weight is under the residual's deviation is no part of the sum.
        is_item = (np.abs(weights[total]) > np.sqrt(left[total])) & (places[total] != total)
        items = places[total][is_item]
        item_weights = weights[total][is_item]
        order = np.argsort(items)
        columns = kept[np.append(total, items[order])]
        sums.append(_Sum(columns, np.append(1.0, item_weights[order])))
        kept = np.delete(kept, total)
    return sums


def _rounding(values: Array, deviations: Array) -> Array:
    """The variance that rounding adds to each standardised column: its least step² / 12."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    steps = np.where(gaps > 1e-9 * deviations, gaps, np.inf).min(axis=0)
    return (steps / deviations) ** 2 / 12


def _is_rounding(left: Array, by_rounding: Array) -> Array:
    return left < np.clip(_MARGIN * by_rounding, _EXACT, _MOST_LEFT)


def _regressions(S: Array, n: int) -> tuple[Array, Array, Array]:
    """Each column on all the others, or if rows are few, on those that it most correlates with.

    Returns
    -------
    places, weights : (p, columns), so that Σ weights × columns is the residual
    left : (p,), its variance
    """
    p = len(S)
    ridge = _EXACT / 100
    if p + _SPARE_ROWS <= n:
        places = np.broadcast_to(np.arange(p), (p, p))
        inverse = np.linalg.inv(S + ridge * np.eye(p))
        left = 1 / inverse.diagonal()
        return places, inverse * left[:, None], left * n / (n - p)
    size = min(_MOST_NEIGHBOURS, n // 2)
    nearness = np.abs(S) + np.eye(p)
    places = np.argpartition(-nearness, size - 1, axis=1)[:, :size]
    blocks = S[places[:, :, None], places[:, None, :]] + ridge * np.eye(size)
    is_itself = places == np.arange(p)[:, None]
    inverse_rows = np.linalg.solve(blocks, 1.0 * is_itself[:, :, None])[:, :, 0]
    left = 1 / inverse_rows[is_itself]
    return places, inverse_rows * left[:, None], left * n / (n - size)
