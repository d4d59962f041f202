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

NEAR_EDGE = 1e-9  # of a step; an even grid's cutoffs lie closer than this to their multiples


@kernel
def _bin(t: float, guess: int, edges: Array) -> int:
    k = guess
    while edges[np.uint64(k + 1)] < t:
        k += 1
    while edges[np.uint64(k)] >= t:
        k -= 1
    return k


@kernel
def _locate_evenly(t: Array, edges: Array, density: float, bins: Array) -> None:
    beyond, doubtful = edges.size - 2.5, False
    for j in range(t.size):
        steps = min(t[j] * density, beyond)
        above = np.ceil(steps)
        bins[j] = np.int32(above)
        doubtful |= abs(above - steps - 0.5) > 0.5 - NEAR_EDGE
    if doubtful:
        for j in range(t.size):
            bins[j] = _bin(t[j], bins[j], edges)


@kernel
def _locate(t: Array, edges: Array, guesses: Array, density: float, bins: Array) -> None:
    if guesses.size == 0:
        _locate_evenly(t, edges, density, bins)
        return
    last = guesses.size - 1.0
    for j in range(t.size):
        bins[j] = np.int32(min(t[j] * density, last))
    for j in range(t.size):
        bins[j] = _bin(t[j], guesses[np.uint32(bins[j])], edges)


@kernel
def _statistics(sigma: Array, unit: Array, ratio: float, t: Array) -> None:
    for j in range(sigma.size):
        t[j] = abs(sigma[j]) / unit[j] * ratio if sigma[j] != 0.0 else 0.0


@reduction
def _sum_of_squares(x: Array, weight: float) -> float:
    total = 0.0
    for j in range(x.size):
        scaled = x[j] * weight
        total += scaled * scaled
    return total


@kernel
def error_of_zero(sigma: Array, target: Array, diagonal: bool, weight: float) -> float:
    """The squared error when no pair survives, counting both triangles and the diagonal."""
    total = 0.0
    for i in range(target.shape[0]):
        total += 2.0 * _sum_of_squares(target[i, i + 1 if diagonal else 0 :], weight)
        if diagonal:
            total += ((sigma[i, i] - target[i, i]) * weight) ** 2
    return total


@kernel
def count_bins(t: Array, edges: Array, guesses: Array, density: float, counts: Array) -> None:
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
    guesses: Array,
    density: float,
    sums: Array,
) -> None:
    """Add each pair's gain, a quadratic in (cutoff / top)^power, to its bin's coefficients.

    A row (ratio, a, b) of ``pieces`` says that below the cutoff ratio · t, and above the next
    row's, the estimate is σ̂ (a + b (cutoff / (ratio · t))^power). Each row adds its change
    from the row before, so a suffix sum of ``sums`` holds the piece in force. ``top`` and
    ``smallest`` are the extreme positive cutoffs.
    """
    width = sigma.shape[1]
    t_row, x_row, bins = np.empty(width), np.empty(width), np.empty(width, np.int32)
    constant, linear, quadratic = np.empty(width), np.empty(width), np.empty(width)
    flat = sums.reshape(-1)
    for i in range(sigma.shape[0]):
        skip = i + 1 if diagonal else 0
        s, u, v = sigma[i, skip:], unit[i, skip:], target[i, skip:]
        t, x = t_row[: s.size], x_row[: s.size]
        for piece in range(pieces.shape[0]):
            ratio, a, b = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            old_a, old_b = 0.0, 0.0
            if piece:
                old_a = pieces[piece - 1, 1]
                old_b = pieces[piece - 1, 2] * (ratio / pieces[piece - 1, 0]) ** power
            _statistics(s, u, ratio, t)
            _locate(t, edges, guesses, density, bins)
            aa, ab, bb = a * a - old_a * old_a, a * b - old_a * old_b, b * b - old_b * old_b
            if b == 0.0 and old_b == 0.0:  # the hard rule's gain is the same at every cutoff
                for j in range(s.size):
                    own = s[j] * weight
                    constant[j] = own * (aa * own - 2.0 * (a - old_a) * (v[j] * weight))
                for j in range(s.size):
                    flat[np.uint32(3 * bins[j])] += constant[j]
                continue
            # Below the smallest cutoff x meets only the cutoff 0; the floor keeps it finite.
            for j in range(s.size):
                x[j] = top / max(t[j], smallest)
            if power == 4.0:
                for j in range(s.size):
                    x[j] = x[j] ** 4
            elif power != 1.0:
                for j in range(s.size):
                    x[j] = x[j] ** power
            for j in range(s.size):
                own = s[j] * weight
                square, cross = own * own, own * (v[j] * weight)
                constant[j] = aa * square - 2.0 * (a - old_a) * cross
                linear[j] = 2.0 * (ab * square - (b - old_b) * cross) * x[j]
                quadratic[j] = bb * square * x[j] * x[j]
            for j in range(s.size):
                k = np.int64(np.uint32(3 * bins[j]))
                flat[k] += constant[j]
                flat[k + 1] += linear[j]
                flat[k + 2] += quadratic[j]


@kernel
def sort_by_bin(
    sigma: Array,
    unit: Array,
    target: Array,
    diagonal: bool,
    edges: Array,
    guesses: Array,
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
        t, row_bins = t_row[skip:], bins[i, skip:]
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
        s, u, v, row_bins = sigma[i, skip:], unit[i, skip:], target[i, skip:], bins[i, skip:]
        for j in range(s.size):
            k = np.uint32(row_bins[j])
            at = cursor[k]
            cursor[k] = at + np.uint64(1)
            out[0, at], out[1, at], out[2, at] = s[j], u[j], v[j]
    return survivors[:-1]


@reduction
def gain(estimate: Array, target: Array, weight: float) -> float:
    """The summed gain of some estimates."""
    total = 0.0
    for j in range(estimate.size):
        scaled = estimate[j] * weight
        total += scaled * (scaled - 2.0 * (target[j] * weight))
    return total
