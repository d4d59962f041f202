"""The sharp test: Pearson's exact tail, made safe for heavy tails. Samples must be independent."""

import math
from typing import Any

import numpy as np
from scipy import special

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._base.span import Span
from ...._engine.records import Pairs
from ...._engine.scales import CORRELATION_SCALE
from ...._engine.statistics.protocol import Envelope
from ...._engine.tables.centring import transposed_copy
from ...._inputs.normal_scores import normal_scores, z_of_tail
from ...._kernels.pair_sums import entries
from .declaration import NetworkTest, Setup
from .fourth_moments import FourthMoments
from .guarded_test import TAIL_CORRECTION
from .least_correlation import smallest_passing_r

_FEW_TIES = 0.99  # the squared length of a variable's normal scores
_BELOW_ONE = 1 - 1e-12


class SharpTest(NetworkTest):
    """Its t is the normal score of the smaller of two p-values: the guarded t's, and Pearson's.

    Pearson's test takes the least of r and the correlations of the normal scores, before and after
    the covariates. Its degrees of freedom are n − k − 2, over the largest of 1, the pair's own
    variance factor, and the mean of x²y² over all pairs. There are k covariates.

    (1 + r)/(1 − r) is a ratio of two variances, so against a least correlation ρ₀ the same tail
    holds for tanh(atanh r − atanh ρ₀).
    """

    name = "sharp"
    supports = ("covariates", "min_correlation", "focus", "other")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        sample, design, _, options = setup
        self.min_correlation = options.min_correlation
        variables, _, _ = self.table.variables(np.arange(self.table.p))
        self._scores = [normal_scores(variables)]
        if design.n_covariates:
            self._scores.append(_residual_scores(sample.values, design.span, design.row_scales))
        # Few distinct values overshoot a smooth tail, and two tests leave no margin for that.
        has_few_ties = np.vecdot(self._scores[-1], self._scores[-1]) > _FEW_TIES
        self._tail_corrections = np.where(has_few_ties, TAIL_CORRECTION / self.table.n, 0.0)
        self._shared_factor = max(1.0, _mean_fourth_moment(variables))

    def envelope(self, cutoff: float) -> Envelope:
        guarded_cutoff = cutoff / math.sqrt(1 + self._tail_corrections.max() * cutoff**2)
        least = self.min_correlation
        if least:  # its p-value has one side
            guarded_cutoff = float(z_of_tail(2 * special.ndtr(-cutoff)))
        by_guarded = smallest_passing_r(guarded_cutoff, least, self.n_remaining)
        freedom = self.n_remaining - 2
        student = -special.stdtrit(freedom, special.ndtr(-min(cutoff, 30)))
        by_pearson = student / math.hypot(student, math.sqrt(freedom))
        by_pearson = (by_pearson + least) / (1 + by_pearson * least)
        return Envelope(self.covariance, CORRELATION_SCALE, min(by_guarded, by_pearson))

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        moments = FourthMoments(self.table, rows, columns)
        by_guarded = self._guarded_z(moments, rows, columns)
        by_pearson = self._pearson_z(moments, rows, columns)
        t = np.sign(moments.r) * np.maximum(by_guarded, by_pearson)
        return Pairs(rows, columns, moments.r, t)

    def _guarded_z(self, moments: FourthMoments, rows: Array, columns: Array) -> Array:
        least = self.min_correlation
        t = np.abs(moments.t(least, moments.guarded_variance_at(least), self.n_remaining))
        if least:
            null_width = 2 * least * math.sqrt(self.n_remaining) / (1 - least**2)
            p_value = special.ndtr(-t) + special.ndtr(-t - null_width)
            return np.where(t > 0, z_of_tail(p_value / 2), 0.0)
        correction = np.minimum(self._tail_corrections[rows], self._tail_corrections[columns])
        return t * np.sqrt(1 + correction * t * t)

    def _pearson_z(self, moments: FourthMoments, rows: Array, columns: Array) -> Array:
        r = moments.r
        size = np.minimum(np.abs(r), _BELOW_ONE)
        of_scores = np.empty(rows.size)
        for scores in self._scores:
            entries(scores, scores, rows, columns, of_scores)
            size = np.clip(np.sign(r) * of_scores, 0, size)
        size = np.maximum(size - self.min_correlation, 0) / (1 - size * self.min_correlation)
        pair_factor = moments.variance_at(np.abs(r)) / np.maximum(1 - r * r, 1e-6) ** 2
        freedom = (self.n_remaining - 2) / np.maximum(pair_factor, self._shared_factor)
        student = size * np.sqrt(freedom / (1 - size * size))
        return z_of_tail(special.stdtr(freedom, -student))


def _residual_scores(unadjusted: Any, span: Span, row_scales: Array | None) -> Array:
    """The columns' normal scores, less their regression on the span, at their former lengths."""
    scores = normal_scores(transposed_copy(unadjusted, 1))
    lengths = np.linalg.norm(scores, axis=1)
    if row_scales is not None:
        scores *= row_scales
    scores = np.ascontiguousarray(span.residuals(scores.T).T)
    scores *= (lengths / np.maximum(np.linalg.norm(scores, axis=1), 1e-9))[:, None]
    return scores


def _mean_fourth_moment(variables: Array) -> float:
    """The mean of x²y² over all samples and pairs, standardised. It is 1 if samples are alike."""
    n = variables.shape[1]
    squared_lengths = np.vecdot(variables, variables)
    p = np.count_nonzero(squared_lengths)
    in_each_sample = np.zeros(n)
    with_itself = 0.0
    for part in strips(len(variables), n):
        squares = n * variables[part] ** 2 / np.maximum(squared_lengths[part, None], 1e-300)
        in_each_sample += squares.sum(axis=0)
        with_itself += np.vdot(squares, squares)
    return float(in_each_sample @ in_each_sample - with_itself) / (n * max(p * (p - 1), 1))
