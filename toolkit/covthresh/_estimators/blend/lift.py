"""Whether to pool the variances, and how far to lift the least: held-out rows decide.

A minimum-variance portfolio piles into the columns of least variance, and squared error cannot see
what is wrong with those. In some tables they are flukes, and in others they really are quiet.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from .floor import Inverse

_LIFTS = 0.0, 0.25, 0.5
_CLEAR_GAIN = 1.5  # in paired standard errors
_LEAST_DEVIANCE_GAIN = 0.01  # for each variable
_LEAST_RISK_GAIN = 0.1  # as a share of the variance of the returns


class VarianceRule(NamedTuple):
    is_pooled: bool = True
    lift: float = 0.0

    def __call__(self, sample: Array, pooled: Array) -> Array:
        """√(v² + (lift · g)²), where g is the geometric mean of the variances v."""
        variances = pooled if self.is_pooled else sample
        return np.hypot(variances, self.lift * math.exp(np.log(variances).mean()))


class Trial(NamedTuple):
    """One split, in the table's own units: its correlations, its variances and its other rows."""

    inverse: Inverse
    sample: Array
    pooled: Array
    held: Array

    def scores(self, rule: VarianceRule) -> Array:
        """Each held-out row's deviance, and its squared return under w = Σ⁻¹1 / 1ᵀΣ⁻¹1."""
        variances = rule(self.sample, self.pooled)
        columns = np.column_stack([np.ones(variances.size), self.held])
        columns /= np.sqrt(variances)[:, None]
        squares, cross = self.inverse.products(columns)
        count = self.held.shape[1]  # its columns are scaled to sum to a mean
        deviances = (np.log(variances).sum() + count * squares[1:]) / variances.size
        returns = cross[1:] / cross[0]
        return np.array([deviances, count * returns**2])


RULES = [VarianceRule(True, lift) for lift in _LIFTS] + [VarianceRule(False)]


def best_rule(trials: Sequence[Trial]) -> VarianceRule:
    """The least risk among the rules that beat plain pooling on both scores, and clearly on one."""
    plain, *others = RULES
    plain_scores = _scores(trials, plain)
    least_gains = (_LEAST_DEVIANCE_GAIN, _LEAST_RISK_GAIN * plain_scores[1].mean())
    best = plain
    best_risk_gain = 0.0
    for rule in others:
        gains = plain_scores - _scores(trials, rule)
        means = gains.mean(axis=1)
        standard_errors = gains.std(axis=1) / math.sqrt(gains.shape[1])
        is_clear = (means > np.maximum(_CLEAR_GAIN * standard_errors, least_gains)).any()
        deviance_gain, risk_gain = means
        if is_clear and deviance_gain > 0 and risk_gain > best_risk_gain:
            best = rule
            best_risk_gain = risk_gain
    return best


def _scores(trials: Sequence[Trial], rule: VarianceRule) -> Array:
    """A row of deviances and a row of squared returns, over the held-out rows of all the trials."""
    return np.hstack([trial.scores(rule) for trial in trials])
