"""Least squares on held-out rows: for the levels within a class, and then for the parts.

Every sum here runs over the pairs above the diagonal.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.optimize on first use
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels import pair_cells
from ..._kernels.pair_sums import entries
from ..._linalg.csr import quadratic_forms, values_at
from .principal import Components
from .remainders import Remainder

_GARROTE_CUTOFF = 1.5  # standard errors


class Part(NamedTuple):
    """One estimate of the correlations: a low-rank part by its gains, and an upper triangle."""

    gains: Array
    upper: csr_array | None


def convex_weights(gram: Array, cross: Array, held_rows: float) -> Array:
    """The w ≥ 0, summing to at most 1, with the least error wᵀ·gram·w − 2wᵀ·cross.

    Each cross term is first shrunk by the garrote, at the standard error that it has on
    independent columns. So noise gets no weight, and a clear signal loses next to none.
    """
    unit = gram.diagonal().max()
    if not unit > 0:
        return np.zeros(cross.size)
    squared_cutoffs = _GARROTE_CUTOFF**2 * 2 * np.maximum(gram.diagonal(), 0) / held_rows
    cross = cross - squared_cutoffs / np.maximum(cross, np.sqrt(squared_cutoffs) + 1e-300)
    # One more weight, on nothing, takes what the others leave. A heavy row holds the sum at 1.
    size = cross.size
    design = np.zeros((size + 1, size + 1))
    target = np.empty(size + 1)
    root, _ = lapack.dpotrf(gram / unit + 1e-9 * np.eye(size))
    design[:size, :size] = root
    target[:size], _ = lapack.dtrtrs(root, cross / unit, trans=1)
    design[size] = target[size] = 1e3
    weights = scipy.optimize.nnls(design, target, maxiter=1000)[0]
    return np.where(gram.diagonal() > 0, weights[:size], 0) / weights.sum()


def level_sums(pairs: Remainder, factors: Array, held: Array, cutoffs: Array) -> Array:
    """What ``level_weights`` needs of one split. The target is held·heldᵀ − factors·factorsᵀ."""
    left, right = (np.ascontiguousarray(np.hstack([held, own])) for own in (factors, -factors))
    target = np.empty(pairs.t.size)
    entries(left, right, pairs.rows, pairs.columns, target)
    sums = np.zeros((len(cutoffs), cutoffs.shape[1] + 1, 5))
    pair_cells.cell_sums(pairs.sigma, pairs.t, target, pairs.cell, sums.reshape(-1, 5))
    return sums


def level_weights(sums: Array, cutoffs: Array, held_rows: float) -> Array:
    """For each class, the weights of the adaptive lasso σ̂(1 − (cutoff/t)⁴)₊ at each cutoff."""
    weights = np.empty(cutoffs.shape)
    levels = np.arange(cutoffs.shape[1])
    for kind, powers in enumerate(cutoffs**4):
        survivors = np.cumsum(sums[kind, ::-1], axis=0)[::-1][1:]
        both = survivors[np.maximum.outer(levels, levels)]
        gram = both[..., 0] - np.add.outer(powers, powers) * both[..., 1]
        gram += np.outer(powers, powers) * both[..., 2]
        weights[kind] = convex_weights(gram, survivors[:, 3] - powers * survivors[:, 4], held_rows)
    return weights


def thresholded(pairs: Remainder, weights: Array, cutoffs: Array, p: int) -> csr_array:
    """σ̂ Σₗ wₗ (1 − (cₗ/t)⁴)₊, with the weights w and the cutoffs c of each pair's class."""
    intercept, slope = sums = np.zeros((2, len(cutoffs), cutoffs.shape[1] + 1))
    sums[..., 1:] = np.cumsum([weights, weights * cutoffs**4], axis=2)
    values = np.empty(pairs.t.size)
    pair_cells.shrink(pairs.sigma, pairs.t, pairs.cell, intercept.ravel(), slope.ravel(), values)
    return pairs.upper(values, p)


def part_products(
    components: Components, parts: Sequence[Part], held: Array
) -> tuple[Array, Array]:
    """One split's products of the parts with one another, and with held·heldᵀ."""
    directions = components.directions()
    gains = np.array([part.gains for part in parts])
    diagonals = gains @ np.square(directions).T
    gram = (gains @ gains.T - diagonals @ diagonals.T) / 2
    along = np.square(held.T @ directions).sum(axis=0)
    cross = (gains @ along - diagonals @ np.vecdot(held, held)) / 2
    uppers = {k: part.upper for k, part in enumerate(parts) if part.upper is not None}
    rank = directions.shape[1]
    vectors = np.hstack([directions, held])
    for k, upper in uppers.items():
        forms = quadratic_forms(upper, vectors)
        gram[k] += gains @ forms[:rank]
        gram[:, k] += gains @ forms[:rank]
        cross[k] += forms[rank:].sum()
    for j, k in combinations_with_replacement(uppers, 2):
        other = uppers[k].data if j == k else values_at(uppers[j], uppers[k])
        gram[j, k] = gram[k, j] = gram[j, k] + other @ uppers[k].data
    return gram, cross
