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
_HEAVY = 1e3  # the weight of the equation that makes the weights sum to 1


class Part(NamedTuple):
    """One estimate of the correlations: a low-rank part by its gains, and an upper triangle."""

    gains: Array
    upper: csr_array | None


def convex_weights(gram: Array, cross: Array, held_rows: float) -> Array:
    """The w ≥ 0, summing to at most 1, with the least error wᵀ·gram·w − 2wᵀ·cross.

    Each cross term is first shrunk by the garrote, at the standard error that it has on
    independent columns. So noise gets no weight, and a clear signal loses next to none.
    """
    squares = gram.diagonal()
    unit = squares.max()
    if not unit > 0:
        return np.zeros(cross.size)
    squared_cutoffs = _GARROTE_CUTOFF**2 * 2 * np.maximum(squares, 0) / held_rows
    cross = cross - squared_cutoffs / np.maximum(cross, np.sqrt(squared_cutoffs) + 1e-300)
    # One more weight, on nothing, takes what the others leave. A heavy row holds the sum at 1.
    size = cross.size
    design = np.zeros((size + 1, size + 1))
    target = np.empty(size + 1)
    root, _ = lapack.dpotrf(gram / unit + 1e-9 * np.eye(size))
    design[:size, :size] = root
    target[:size], _ = lapack.dtrtrs(root, cross / unit, trans=1)
    design[size] = _HEAVY
    target[size] = _HEAVY
    weights = scipy.optimize.nnls(design, target, maxiter=1000)[0]
    return np.where(squares > 0, weights[:size], 0) / weights.sum()


def level_sums(pairs: Remainder, factors: Array, held: Array, cutoffs: Array) -> Array:
    """The five sums of ``cell_sums`` on one split, for each class and number of levels survived.

    A pair's target is its entry in held · heldᵀ − factors · factorsᵀ.
    """
    left = np.ascontiguousarray(np.concatenate([held, factors], axis=1))
    right = np.ascontiguousarray(np.concatenate([held, -factors], axis=1))
    target = np.empty(pairs.t.size)
    entries(left, right, pairs.rows, pairs.columns, target)
    n_classes, n_levels = cutoffs.shape
    sums = np.zeros((n_classes, n_levels + 1, 5))
    pair_cells.cell_sums(pairs.sigma, pairs.t, target, pairs.cell, sums.reshape(-1, 5))
    return sums


def level_weights(sums: Array, cutoffs: Array, held_rows: float) -> Array:
    """For each class, the weights of the adaptive lasso σ̂ (1 − c⁴x)₊ at each cutoff c.

    Here x is 1/t⁴. The product of the estimates at c and d is Σ σ̂² (1 − c⁴x)(1 − d⁴x), over the
    pairs that survive both.
    """
    of_survivors = sums[:, :0:-1].cumsum(axis=1)[:, ::-1]  # for each class and level
    squares, squares_x, squares_xx, cross, cross_x = np.moveaxis(of_survivors, -1, 0)
    levels = np.arange(cutoffs.shape[1])
    higher = np.maximum.outer(levels, levels)
    powers = cutoffs**4
    c = powers[:, :, None]
    d = powers[:, None, :]
    grams = squares[:, higher] - (c + d) * squares_x[:, higher] + c * d * squares_xx[:, higher]
    crosses = cross - powers * cross_x

    weights = np.empty(cutoffs.shape)
    for kind in range(len(cutoffs)):
        weights[kind] = convex_weights(grams[kind], crosses[kind], held_rows)
    return weights


def thresholded(pairs: Remainder, weights: Array, cutoffs: Array, p: int) -> csr_array:
    """σ̂ Σₗ wₗ (1 − (cₗ/t)⁴)₊, with the weights w and the cutoffs c of each pair's class."""
    n_classes, n_levels = cutoffs.shape
    intercept = np.zeros((n_classes, n_levels + 1))  # for each number of levels survived
    slope = np.zeros((n_classes, n_levels + 1))
    intercept[:, 1:] = weights.cumsum(axis=1)
    slope[:, 1:] = (weights * cutoffs**4).cumsum(axis=1)
    values = np.empty(pairs.t.size)
    pair_cells.shrink(pairs.sigma, pairs.t, pairs.cell, intercept.ravel(), slope.ravel(), values)
    return pairs.upper(values, p)


def part_products(
    components: Components, parts: Sequence[Part], held: Array
) -> tuple[Array, Array]:
    """One split's products of the parts with one another, and with held · heldᵀ."""
    directions = components.directions()
    gains = np.array([part.gains for part in parts])

    # The low-rank parts. A sum over the pairs is half of that over all entries, less the diagonal.
    diagonals = gains @ np.square(directions).T
    gram = (gains @ gains.T - diagonals @ diagonals.T) / 2
    held_along = np.square(held.T @ directions).sum(axis=0)
    cross = (gains @ held_along - diagonals @ np.vecdot(held, held)) / 2

    # Each sparse part against the low-rank parts, and against the held-out rows.
    uppers = {k: part.upper for k, part in enumerate(parts) if part.upper is not None}
    rank = directions.shape[1]
    vectors = np.hstack([directions, held])
    for k, upper in uppers.items():
        forms = quadratic_forms(upper, vectors)
        with_low_rank = gains @ forms[:rank]
        gram[k] += with_low_rank
        gram[:, k] += with_low_rank
        cross[k] += forms[rank:].sum()

    # The sparse parts against one another.
    for j, k in combinations_with_replacement(uppers, 2):
        other = uppers[k].data if j == k else values_at(uppers[j], uppers[k])
        gram[j, k] += other @ uppers[k].data
        gram[k, j] = gram[j, k]
    return gram, cross
