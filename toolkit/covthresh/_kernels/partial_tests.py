"""The test of a partial correlation, on what a regression leaves of both variables.

A row of ``data`` is a variable, centred and of length 1, and S holds their correlations. For
residuals x and y of mean square 1 on m degrees of freedom, r is the mean of xy, and
t = r √(m / max(θ̂, 1)), as in the guarded test. But the regression has shrunk the residuals of a
row of leverage h, and under heavy tails the largest rows have the most. So θ̂ weights each x²y² by
(1 − h)⁻ᵃ, as a sandwich variance does.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import reduction

_COLLINEAR = 1e-10  # a share of a variable's variance, under which nothing is left of it
_MOST_LEVERAGE = 0.99
_LEAST_FREEDOM = 2

# The power a. Given all the others it is 2, which undoes the shrinking in full. Given neighbours,
# rows are few: on t(6) rows 2 then costs a tenth of the links, and 0 lets the level slip.
_POWER_GIVEN_ALL = 2.0
_POWER_GIVEN_NEIGHBOURS = 0.75


@reduction
def _guarded_t(
    x: Array, y: Array, leverage: Array, r: float, freedom: float, power: float
) -> float:
    xx = yy = fourth = kept = 0.0
    for k in range(x.size):
        share = (1 - min(leverage[k], _MOST_LEVERAGE)) ** power
        xx += x[k] * x[k]
        yy += y[k] * y[k]
        fourth += (x[k] * y[k]) ** 2 / share
        kept += share
    theta = fourth / (xx * yy) * kept - r * r
    return r * math.sqrt(freedom / max(theta, 1.0))


@reduction
def _eliminate(S: Array, order: Array, root: Array, count: int) -> int:
    """The Cholesky factor of the first ``count`` variables of ``order``. Returns their rank.

    One that the earlier ones explain is taken out of ``order``.
    """
    rank = 0
    for a in range(count):
        order[rank] = order[a]
        left = _project(S, order, root, rank, order[a], root[rank])
        if left > _COLLINEAR:
            root[rank, rank] = 1 / math.sqrt(left)
            rank += 1
    return rank


@reduction
def _project(S: Array, order: Array, root: Array, rank: int, variable: int, out: Array) -> float:
    """A variable's coordinates on the orthonormal basis so far, and the variance that is left."""
    left = 1.0
    for c in range(rank):
        total = S[variable, order[c]]
        for m in range(c):
            total -= out[m] * root[c, m]
        out[c] = total * root[c, c]  # the diagonal holds reciprocals
        left -= out[c] * out[c]
    return left


@reduction
def given_neighbours(
    data: Array,
    S: Array,
    neighbours: tuple[Array, Array],
    pairs: tuple[Array, Array],
    design: tuple[Array, float],
    least_t: float,
    out: Array,
) -> None:
    """Test each pair, once the neighbours of both its variables are regressed out.

    Parameters
    ----------
    neighbours : the indptr and the indices of their graph
    pairs : the rows and the columns, each of shape (m,)
    design : each sample's leverage, and the number of rows less the covariates
    least_t : a pair that cannot reach this gets its bound √m · r in place of t
    out : (2, m), gets r and t
    """
    indptr, indices = neighbours
    p, n = data.shape
    most = 1
    for i in range(p):
        most = max(most, 2 * (indptr[i + 1] - indptr[i]) + 1)
    order = np.empty(most, np.uint32)
    root = np.empty((most, most))
    of_x, of_y = np.empty(most), np.empty(most)
    basis = np.empty((most, n))
    last_seen = np.full(p, -1)
    for pair in range(out.shape[1]):
        i, j = pairs[0][pair], pairs[1][pair]
        last_seen[i] = last_seen[j] = pair
        count = 0
        for end in (i, j):
            for at in range(indptr[end], indptr[end + 1]):
                if last_seen[indices[at]] != pair:
                    last_seen[indices[at]] = pair
                    order[count] = indices[at]
                    count += 1
        rank = _eliminate(S, order, root, count)
        xx = _project(S, order, root, rank, i, of_x)
        yy = _project(S, order, root, rank, j, of_y)
        freedom = design[1] - rank - 2
        out[0, pair] = out[1, pair] = 0.0
        if min(xx, yy) < _COLLINEAR or freedom < _LEAST_FREEDOM:
            continue
        xy = S[i, j]
        for c in range(rank):
            xy -= of_x[c] * of_y[c]
        r = max(-1.0, min(xy / math.sqrt(xx * yy), 1.0))
        out[0, pair] = r
        out[1, pair] = r * math.sqrt(freedom)
        if abs(out[1, pair]) < least_t:
            continue

        x, y, leverage = data[i].copy(), data[j].copy(), design[0].copy()
        for c in range(rank):
            for k in range(n):
                basis[c, k] = data[order[c], k]
            for m in range(c):
                slope = root[c, m]
                for k in range(n):
                    basis[c, k] -= slope * basis[m, k]
            scale, along_x, along_y = root[c, c], of_x[c], of_y[c]
            for k in range(n):
                basis[c, k] *= scale
                x[k] -= along_x * basis[c, k]
                y[k] -= along_y * basis[c, k]
                leverage[k] += basis[c, k] ** 2
        out[1, pair] = _guarded_t(x, y, leverage, r, freedom, _POWER_GIVEN_NEIGHBOURS)


@reduction
def given_all_others(
    residuals: Array,
    partial: Array,
    pairs: tuple[Array, Array],
    design: tuple[Array, float],
    out: Array,
) -> None:
    """Test each pair, once all the other variables are regressed out.

    Parameters
    ----------
    residuals : (p, n), of each variable on all the others, with length 1
    partial : (p, p), the partial correlations
    design : each sample's leverage under all p variables, and the degrees of freedom
    pairs, out : as in ``given_neighbours``
    """
    n = residuals.shape[1]
    x, y, leverage = np.empty(n), np.empty(n), np.empty(n)
    for pair in range(out.shape[1]):
        i, j = pairs[0][pair], pairs[1][pair]
        r = partial[i, j]
        scale = 1 / math.sqrt(1 - r * r)
        for k in range(n):
            x[k] = (residuals[i, k] + r * residuals[j, k]) * scale
            y[k] = (residuals[j, k] + r * residuals[i, k]) * scale
            # x and j's own residual are an orthonormal basis of what the pair adds.
            leverage[k] = design[0][k] - x[k] ** 2 - residuals[j, k] ** 2
        out[0, pair] = r
        out[1, pair] = _guarded_t(x, y, leverage, r, design[1], _POWER_GIVEN_ALL)
