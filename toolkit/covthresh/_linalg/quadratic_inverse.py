"""Nonlinear shrinkage of a sample's eigenvalues."""

import numpy as np

from .._base.aliases import Array
from .._base.slices import strips


def shrunk_eigenvalues(values: Array, freedom: int, p: int) -> tuple[Array, float]:
    """The eigenvalues as Ledoit and Wolf (2022) shrink them, and that of the null space."""
    if not values.size:
        return values, 0.0
    if p <= freedom:
        p = values.size  # with rows to spare, a null space is real: the columns are collinear
    ratio = p / (freedom if values.size == p else values.size)
    bandwidth = (min(ratio, 1 / ratio) ** 2 / p) ** 0.35
    inverse = 1 / values
    # The smoothed Stein shrinker is this transform's real part, and its conjugate the imaginary.
    transform = np.concatenate(
        [
            np.mean(inverse / (inverse * (1 - 1j * bandwidth) - inverse[part, None]), axis=1)
            for part in strips(values.size, values.size)
        ]
    )
    if values.size == p:
        shrunk = values / np.abs(1 - ratio + ratio * transform) ** 2
        null = 0.0
    else:
        shrunk = values / np.abs(transform) ** 2
        null = 1 / ((ratio - 1) * inverse.mean())
    to_trace = values.sum() / (shrunk.sum() + null * (p - values.size))
    return shrunk * to_trace, null * to_trace
