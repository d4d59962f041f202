"""The sharp test: Pearson's exact tail, made safe for heavy tails. It is for independent rows."""

import math

import numpy as np
from scipy import special

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.pair_sums import entries
from .blocks import load
from .dense import DenseSource
from .designed import Guarded, Moments

_FEW_TIES = 0.99  # the squared norm of the scores
_BELOW_ONE = 1 - 1e-12


class Sharp(Guarded):
    """Its t is the normal score of the smaller of two p-values, the guarded t's and Pearson's.

    The second takes the least of r and the correlations of the normal scores, before and after the
    covariates. Its degrees of freedom are m − 2, over the largest of 1, the pair's own variance
    factor, and the rows' shared scale.
    """

    _per_variable = (*Guarded._per_variable, "scores", "lightness")

    def __init__(
        self, inner: DenseSource, basis: Array, unadjusted: Array, lightness: float
    ) -> None:
        super().__init__(inner, basis.shape[1] - 1, 0.0)
        scores = [_normal_scores(inner.data)]
        if self.lost:
            before = _normal_scores(load(unadjusted, 1, lambda *_: None))
            norms = np.linalg.norm(before, axis=1)
            before -= before @ basis @ basis.T
            before *= (norms / np.maximum(np.linalg.norm(before, axis=1), 1e-9))[:, None]
            scores.append(before)
        self.scores = np.stack(scores, axis=1)
        # Few distinct values overshoot a smooth tail, and two tests leave no margin for that.
        self.lightness = lightness * (np.vecdot(scores[-1], scores[-1]) > _FEW_TIES)
        self.shared_scale = max(1.0, _shared_scale(inner.data, inner.norm))

    def _least_r(self, cutoff: float) -> float:
        freedom = self.rows_left - 2
        student = -special.stdtrit(freedom, special.ndtr(-min(cutoff, 30)))
        guarded = cutoff / math.sqrt(1 + self.lightness.max() * cutoff**2)
        return min(super()._least_r(guarded), student / math.hypot(student, math.sqrt(freedom)))

    def _size(self, moments: Moments, rows: Array, columns: Array) -> Array:
        r = moments.r
        ranked = np.empty(rows.size)
        kinds = self.scores.shape[1]
        least = np.minimum(np.abs(r), _BELOW_ONE)
        scores = self.scores.reshape(-1, self.n)
        for k in range(kinds):
            entries(scores, scores, kinds * rows + k, kinds * columns + k, ranked)
            least = np.clip(np.sign(r) * ranked, 0, least)
        own_factor = moments.spread(np.abs(r)) / np.maximum(1 - r * r, 1e-6) ** 2
        freedom = (self.rows_left - 2) / np.maximum(own_factor, self.shared_scale)
        tail = special.stdtr(freedom, -least * np.sqrt(freedom / (1 - least * least)))
        exact = -special.ndtri(np.maximum(tail, 1e-300))
        t = super()._size(moments, rows, columns)
        lightness = np.minimum(self.lightness[rows], self.lightness[columns])
        return np.maximum(t * np.sqrt(1 + lightness * t * t), exact)


def _normal_scores(variables: Array) -> Array:
    """Blom's scores of each row. They have norm 1, or less where ties share their mean rank."""
    p, n = variables.shape
    quantiles = special.ndtri((np.arange(n) + 0.625) / (n + 0.25))
    quantiles /= np.linalg.norm(quantiles)
    scores = np.empty((p, n))
    places = np.arange(n)
    for part in strips(p, n):
        order = np.argsort(variables[part], axis=1)
        rising = np.take_along_axis(variables[part], order, axis=1)
        ranked = quantiles
        # A regression leaves equal values equal only to rounding.
        steps = np.diff(rising) > 1e-12 * (rising[:, -1:] - rising[:, :1])
        if not steps.all():
            starts, stops = (np.insert(steps, at, True, axis=1) for at in (0, n - 1))
            first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
            last = np.minimum.accumulate(np.where(stops, places, n)[:, ::-1], axis=1)[:, ::-1]
            ranked = np.interp((first + last) / 2, places, quantiles)
            ranked -= ranked.mean(axis=1, keepdims=True)
        np.put_along_axis(scores[part], order, ranked, axis=1)
    return scores


def _shared_scale(variables: Array, norms: Array) -> float:
    """The mean of x²y² over all rows and pairs. It is 1 unless rows differ in size."""
    p = np.count_nonzero(norms)
    n = variables.shape[1]
    totals = np.zeros(n)
    own = 0.0
    for part in strips(*variables.shape):
        squares = n * (variables[part] / np.maximum(norms[part, None], 1e-300)) ** 2
        totals += squares.sum(axis=0)
        own += np.vdot(squares, squares)
    return float(totals @ totals - own) / (n * max(p * (p - 1), 1))
