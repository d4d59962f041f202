"""The cross-validation risk of a tile at every level of a grid.

A pair survives the cutoffs below its statistic t = |σ̂|/unit, and its *bin* is their number.
An estimate e of a target v has squared error v² plus the *gain* e² − 2ev. ``weight`` is a
power of two that keeps those squares in range.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .jit import kernel, reduction
from .lanes import COPIES, LANES, add_to_bins, load_first

NEAR_EDGE = 1e-9  # of a step; an even grid's cutoffs lie closer than this to their multiples

# σ̂, its unit and its target, each of shape (a, b); and whether the tile is on the diagonal.
Tile = tuple[Array, Array, Array, bool]


class Bins(NamedTuple):
    """A table for finding the bin of t in constant time."""

    edges: Array  # the rising cutoffs, between −∞ and +∞
    # guesses[int(t · density)] is near t's bin. An even grid from 0 has None: its cutoffs are the
    # multiples of 1 / density, to rounding.
    guesses: Array | None
    density: float


class PiecewiseRule(NamedTuple):
    """A rule that is piecewise a power of the cutoff c, on a grid of cutoffs.

    A row (ratio, a, b) of ``pieces`` says that for c under ratio · t, and above the next row's, the
    estimate is σ̂ · (a + b · (c / (ratio · t))^power).
    """

    pieces: Array
    power: float
    top: float  # the grid's largest cutoff
    smallest: float  # and its smallest positive one


@kernel
def _locate(t: Array, edges: Array, guesses: Array | None, density: float, bins: Array) -> None:
    """Put the bin of each t in ``bins``. Both are (m,), and the rest are the fields of ``Bins``.

    Numba compiles only the branch that ``guesses`` takes.
    """
    if guesses is None:
        beyond = edges.size - 2.5
        is_near_edge = False
        for j in range(t.size):
            steps = t[j] * density
            steps = beyond if beyond < steps else steps
            above = np.ceil(steps)
            bins[j] = np.int32(above)
            is_near_edge |= abs(above - steps - 0.5) > 0.5 - NEAR_EDGE
        if not is_near_edge:
            return
    else:
        last = guesses.size - 1.0
        for j in range(t.size):
            bins[j] = guesses[np.uint32(min(t[j] * density, last))]
    for j in range(t.size):
        k = np.int64(bins[j])
        while edges[np.uint64(k + 1)] < t[j]:
            k += 1
        while edges[np.uint64(k)] >= t[j]:
            k -= 1
        bins[j] = k


@kernel
def _statistics(sigma: Array, unit: Array, ratio: float, t: Array) -> None:
    """Put ratio · |σ̂| / unit in ``t``, where 0/0 is 0. All three arrays are (m,)."""
    for j in range(sigma.size):
        t[j] = abs(sigma[j]) / unit[j] * ratio if sigma[j] != 0.0 else 0.0


@kernel
def _relative_powers(t: Array, top: float, smallest: float, power: float) -> None:
    """Replace each t of a vector by (top / t)^power.

    Under the smallest cutoff t meets only the cutoff 0, so there it is merely kept finite.
    """
    for j in range(t.size):
        base = top / (t[j] if t[j] > smallest else smallest)
        t[j] = (base * base) * (base * base) if power == 4.0 else base
    if power != 4.0 and power != 1.0:
        for j in range(t.size):
            t[j] = t[j] ** power


@reduction
def error_of_zero(sigma: Array, target: Array, diagonal: bool, weight: float) -> float:
    """The squared error when no pair survives: 2 Σ target² over pairs, plus the diagonal's.

    Parameters
    ----------
    sigma, target : (a, b), σ̂ on the training samples and on the others
    diagonal, weight : whether the tile is diagonal, and the factor on its covariances
    """
    total = 0.0
    for i in range(target.shape[0]):
        for j in range(np.uint64(i + 1 if diagonal else 0), np.uint64(target.shape[1])):
            scaled = target[i, j] * weight
            total += 2.0 * scaled * scaled
        if diagonal:
            missed = (sigma[i, i] - target[i, i]) * weight
            total += missed * missed
    return total


@kernel
def count_bins(t: Array, table: Bins, counts: Array) -> None:
    """Add each statistic to the count of its bin.

    Parameters
    ----------
    t : (m,), not negative
    table : of k cutoffs
    counts : (k + 1,)
    """
    bins = np.empty(t.size, np.int32)
    _locate(t, table.edges, table.guesses, table.density, bins)
    for k in bins:
        counts[k] += 1


@kernel
def bin_gains(
    tile: Tile,
    weight: float,
    rule: PiecewiseRule,
    table: Bins,
    bins: Array,
    workspace: Array,
    sums: Array,
) -> None:
    """Add each pair's gain, a quadratic in (cutoff / top)^power, to the coefficients of its bin.

    Each piece of the rule adds its change from the piece before. So the sum over all higher bins
    holds the piece that is in force at a cutoff.

    Parameters
    ----------
    tile, weight : of a by b variables, and the factor on its covariances
    rule, table : on a grid of k cutoffs
    bins, workspace : (b + LANES,) int32 and (b,), both for one row's work
    sums : (k + 1, COPIES, 4), gains the constant, linear and quadratic coefficients
    """
    sigma, unit, target, diagonal = tile
    pieces, power, top, smallest = rule
    for i in range(sigma.shape[0]):
        skip = i + 1 if diagonal else 0
        row_sigma = sigma[i, skip:]
        row_unit = unit[i, skip:]
        row_target = target[i, skip:]
        x = workspace[skip:]
        size = row_sigma.size
        old_ratio = 1.0
        old_a = 0.0
        old_b = 0.0
        for piece in range(pieces.shape[0]):
            ratio = pieces[piece, 0]
            a = pieces[piece, 1]
            b = pieces[piece, 2]
            if piece:
                old_b *= (ratio / old_ratio) ** power
            _statistics(row_sigma, row_unit, ratio, x)
            _locate(x, table.edges, table.guesses, table.density, bins)
            aa_change = a * a - old_a * old_a
            ab_change = a * b - old_a * old_b
            bb_change = b * b - old_b * old_b
            if b == 0.0 and old_b == 0.0:  # the gain is the same at every cutoff
                for j in range(size):
                    weighted_sigma = row_sigma[j] * weight
                    x[j] = weighted_sigma * (
                        aa_change * weighted_sigma - 2.0 * (a - old_a) * (row_target[j] * weight)
                    )
                for j in range(size):
                    sums[np.uint32(bins[j]), j & (COPIES - 1), 0] += x[j]
            else:
                _relative_powers(x, top, smallest, power)
                for j in range(size, size + LANES):
                    bins[j] = 0
                for j in range(0, size, LANES):
                    weighted_sigma = load_first(row_sigma, (j,), size - j) * weight
                    held = load_first(row_target, (j,), size - j) * weight
                    scaled = load_first(x, (j,), size - j) * weighted_sigma
                    constant = weighted_sigma * (
                        aa_change * weighted_sigma - 2.0 * (a - old_a) * held
                    )
                    linear = scaled * (2.0 * ab_change * weighted_sigma - 2.0 * (b - old_b) * held)
                    add_to_bins(sums, bins, j, (constant, linear, bb_change * scaled * scaled))
            old_ratio = ratio
            old_a = a
            old_b = b


@kernel
def sort_by_bin(tile: Tile, table: Bins, bins: Array, out: Array) -> Array:
    """Sort the pairs by falling bin, and return the number of survivors at each cutoff.

    The survivors of any cutoff are then the first so many.

    Parameters
    ----------
    tile, table : of a by b variables, and of the cutoffs
    bins : (a, b) int32 workspace
    out : (3, a · b), gets the pairs' σ̂, unit and target
    """
    sigma, unit, target, diagonal = tile
    edges, guesses, density = table
    t_row = np.empty(sigma.shape[1])
    cursor = np.zeros(edges.size - 1, np.uint64)
    for i in range(sigma.shape[0]):
        skip = i + 1 if diagonal else 0
        t = t_row[skip:]
        row_bins = bins[i, skip:]
        _statistics(sigma[i, skip:], unit[i, skip:], 1.0, t)
        _locate(t, edges, guesses, density, row_bins)
        for k in row_bins:
            cursor[np.uint32(k)] += np.uint64(1)
    survivors = np.empty(cursor.size, np.int64)
    start = np.int64(0)
    for k in range(cursor.size - 1, -1, -1):
        survivors[k] = start
        start += np.int64(cursor[k])
        cursor[k] = survivors[k]
    for i in range(sigma.shape[0]):
        skip = i + 1 if diagonal else 0
        s = sigma[i, skip:]
        u = unit[i, skip:]
        v = target[i, skip:]
        row_bins = bins[i, skip:]
        for j in range(s.size):
            k = np.uint32(row_bins[j])
            at = cursor[k]
            cursor[k] = at + np.uint64(1)
            out[0, at] = s[j]
            out[1, at] = u[j]
            out[2, at] = v[j]
    return survivors[:-1]


@reduction
def gain(estimate: Array, target: Array, weight: float) -> float:
    """Σ e² − 2ev, for estimates e and targets v.

    Parameters
    ----------
    estimate, target : (m,), and at least as long
    weight : the factor on both
    """
    total = 0.0
    for j in range(estimate.size):
        scaled = estimate[j] * weight
        total += scaled * (scaled - 2.0 * (target[j] * weight))
    return total
