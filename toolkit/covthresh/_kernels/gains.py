"""The cross-validation risk of a tile at every level of a grid.

A pair survives the cutoffs below its statistic t = |σ̂|/unit, and its *bin* is their number.
``edges`` is the cutoffs between −∞ and +∞, and ``guesses[int(t · density)]`` is near t's bin.
An even grid from 0 has no ``guesses``: its cutoffs are the multiples of 1/density, to rounding.
An estimate e of a target v has squared error v² plus the *gain* e² − 2ev. ``weight`` is a
power of two that keeps those squares in range.
"""

import numpy as np

from .._base.aliases import Array
from .jit import kernel, reduction
from .lanes import COPIES, LANES, add_to_bins, load_first

NEAR_EDGE = 1e-9  # of a step; an even grid's cutoffs lie closer than this to their multiples


@kernel
def _locate(t: Array, edges: Array, guesses: Array | None, density: float, bins: Array) -> None:
    """Numba compiles only the branch that ``guesses`` takes."""
    if guesses is None:
        beyond = edges.size - 2.5
        doubtful = False
        for j in range(t.size):
            steps = t[j] * density
            steps = beyond if beyond < steps else steps
            above = np.ceil(steps)
            bins[j] = np.int32(above)
            doubtful |= abs(above - steps - 0.5) > 0.5 - NEAR_EDGE
        if not doubtful:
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
    for j in range(sigma.size):
        t[j] = abs(sigma[j]) / unit[j] * ratio if sigma[j] != 0.0 else 0.0


@kernel
def _relative_powers(t: Array, top: float, smallest: float, power: float) -> None:
    """(top / t)^power in place. Under the smallest cutoff t meets only 0, so it is kept finite."""
    for j in range(t.size):
        base = top / (t[j] if t[j] > smallest else smallest)
        t[j] = (base * base) * (base * base) if power == 4.0 else base
    for j in range(t.size if power != 4.0 and power != 1.0 else 0):
        t[j] = t[j] ** power


@reduction
def error_of_zero(sigma: Array, target: Array, diagonal: bool, weight: float) -> float:
    """The squared error when no pair survives, counting both triangles and the diagonal."""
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
def count_bins(
    t: Array, edges: Array, guesses: Array | None, density: float, counts: Array
) -> None:
    """Add each statistic to the count of its bin."""
    bins = np.empty(t.size, np.int32)
    _locate(t, edges, guesses, density, bins)
    for k in bins:
        counts[k] += 1


@kernel
def bin_gains(
    sigma: Array,
    unit: Array,
    target: Array,
    diagonal: bool,
    weight: float,
    pieces: Array,
    power: float,
    top: float,
    smallest: float,
    edges: Array,
    guesses: Array | None,
    density: float,
    bins: Array,
    room: Array,
    sums: Array,
) -> None:
    """Add each pair's gain, a quadratic in (cutoff / top)^power, to its bin's coefficients.

    A row (ratio, a, b) of ``pieces`` says that below the cutoff ratio · t, and above the next
    row's, the estimate is σ̂ (a + b (cutoff / (ratio · t))^power). Each row adds its change
    from the row before, so a suffix sum of ``sums`` holds the piece in force. ``top`` and
    ``smallest`` are the extreme positive cutoffs. ``room`` holds a row, and ``bins`` a vector more.
    ``sums`` is as for ``add_to_bins``.
    """
    for i in range(sigma.shape[0]):
        skip = i + 1 if diagonal else 0
        s = sigma[i, skip:]
        u = unit[i, skip:]
        v = target[i, skip:]
        x = room[skip:]
        old_ratio = 1.0
        old_a = 0.0
        old_b = 0.0
        for piece in range(pieces.shape[0]):
            ratio = pieces[piece, 0]
            a = pieces[piece, 1]
            b = pieces[piece, 2]
            if piece:
                old_b *= (ratio / old_ratio) ** power
            _statistics(s, u, ratio, x)
            _locate(x, edges, guesses, density, bins)
            aa = a * a - old_a * old_a
            ab = a * b - old_a * old_b
            bb = b * b - old_b * old_b
            if b == 0.0 and old_b == 0.0:  # the gain is the same at every cutoff
                for j in range(s.size):
                    own = s[j] * weight
                    x[j] = own * (aa * own - 2.0 * (a - old_a) * (v[j] * weight))
                for j in range(s.size):
                    sums[np.uint32(bins[j]), j & (COPIES - 1), 0] += x[j]
            else:
                _relative_powers(x, top, smallest, power)
                for j in range(s.size, s.size + LANES):
                    bins[j] = 0
                for j in range(0, s.size, LANES):
                    own = load_first(s, (j,), s.size - j) * weight
                    held = load_first(v, (j,), s.size - j) * weight
                    scaled = load_first(x, (j,), s.size - j) * own
                    constant = own * (aa * own - 2.0 * (a - old_a) * held)
                    linear = scaled * (2.0 * ab * own - 2.0 * (b - old_b) * held)
                    add_to_bins(sums, bins, j, (constant, linear, bb * scaled * scaled))
            old_ratio = ratio
            old_a = a
            old_b = b


@kernel
def sort_by_bin(
    sigma: Array,
    unit: Array,
    target: Array,
    diagonal: bool,
    edges: Array,
    guesses: Array | None,
    density: float,
    bins: Array,
    out: Array,
) -> Array:
    """Fill ``out`` with (σ̂, unit, target) by falling bin. Return the survivors at each cutoff.

    The survivors of any cutoff are then a prefix of ``out``.
    """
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
    """The summed gain of some estimates."""
    total = 0.0
    for j in range(estimate.size):
        scaled = estimate[j] * weight
        total += scaled * (scaled - 2.0 * (target[j] * weight))
    return total
