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

_LIFTS = 0.0, 0.25, 0.5, 1.0
_CLEAR_GAIN = 1.0  # in paired standard errors of the held-out risk
_LEAST_GAIN = 0.05  # as a share of that risk
_DEVIANCE_SLACK = 0.0  # for each variable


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

    def scores(self, rule: VarianceRule) -> tuple[float, Array]:
        """The deviance for each variable, and the squared returns of w = Σ⁻¹1 / 1ᵀΣ⁻¹1."""
        variances = rule(self.sample, self.pooled)
        ones = np.ones((variances.size, 1))
        squares, cross = self.inverse.products(
            np.hstack([ones, self.held]) / np.sqrt(variances)[:, None]
        )
        deviance = np.log(variances).sum() + squares[1:].sum()
        return deviance / variances.size, (cross[1:] / cross[0]) ** 2


RULES = [VarianceRule(True, lift) for lift in _LIFTS] + [VarianceRule(False)]


def best_rule(trials: Sequence[Trial]) -> VarianceRule:
    """The least risk among the rules that clearly beat plain pooling, at no cost in deviance."""
    scores = [[trial.scores(rule) for trial in trials] for rule in RULES]
    deviances = np.array([np.mean([deviance for deviance, _ in own]) for own in scores])
    squares = np.array([np.concatenate([returns for _, returns in own]) for own in scores])
    gains = (squares[0] - squares) / (squares[0].mean() or 1.0)
    doubt = np.maximum(_CLEAR_GAIN * gains.std(axis=1) / math.sqrt(gains.shape[1]), _LEAST_GAIN)
    is_better = (gains.mean(axis=1) > doubt) & (deviances <= deviances[0] + _DEVIANCE_SLACK)
    return RULES[int(np.argmax(gains.mean(axis=1) * is_better))] if is_better.any() else RULES[0]
