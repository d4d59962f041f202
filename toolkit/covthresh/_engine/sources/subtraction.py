"""A split's training Gram matrix as the whole less the fold, which saves the largest product."""

import math

import numpy as np

from ..._base.aliases import Array
from ..._kernels.fold_products import GROUP, Side, side, split_moments
from ..._kernels.moments import CANCELLATION
from ..protocol import Split, SplitTile
from ..scales import Scale
from ..tiles import scratch
from .blocks import apply_guard

_LEAST_NORM_SHARE = 0.1  # in the training rows, so that the subtraction loses at most two digits


class Variables:
    """A run of variables, laid out for splitting."""

    def __init__(self, data: Array, scale: Array, norm: Array) -> None:
        self.scale = scale
        self.least_norm = _LEAST_NORM_SHARE * norm
        self.train_norm = np.empty(self.scale.size)
        self.samples = np.zeros((data.shape[1], -(-self.scale.size // GROUP) * GROUP))
        self.samples[:, : self.scale.size] = data.T

    def under(self, split: Split) -> Side | None:
        parts = side(self.samples, split.train, split.validation, self.train_norm)
        return None if np.count_nonzero(self.train_norm < self.least_norm) else parts


def by_subtraction(
    scale: Scale, left: Variables, right: Variables, split: Split, whole: Array, guarded: bool
) -> SplitTile | None:
    """None where the subtraction would lose digits."""
    first = left.under(split) if split.exhaustive else None
    second = first and (first if left is right else right.under(split))
    if first is None or second is None:
        return None
    sigma, unit, target = scratch("split", (3, *whole.shape))
    options = left is right, scale.studentised, CANCELLATION
    if not split_moments(
        whole, first, second, left.scale, right.scale, *options, sigma, unit, target
    ):
        return None
    if guarded or not scale.studentised:
        n = split.train.size
        ours, theirs = (k.train_norm * k.scale / math.sqrt(n - 1) for k in (left, right))
        unit = (
            apply_guard(unit, ours[:, None], theirs, n)
            if scale.studentised
            else scale.units(ours, theirs)
        )
    return SplitTile(sigma, unit, target, left is right)
