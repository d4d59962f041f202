"""σ̂ and θ̂ of a sparse table, from the samples where both variables are nonzero.

A table is (column starts, sample of each entry, its place in the rows, row starts, variable of each
place, value at each place). With means a and b, and S for a sum of raw values,

    Σ (x − a)(y − b) = Sxy − nab
    Σ (x − a)²(y − b)² = Sx²y² − 2b Sx²y − 2a Sxy² + 4ab Sxy + b² Sx² + a² Sy² − 3n a²b²

A column that is mostly nonzero is stored centred, so no mean is large beside its spread. ``uses``
says how often each sample counts.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, vectorised

Table = tuple[Array, Array, Array, Array, Array, Array]

_CANCELLATION = 1e-3  # θ̂ is recomputed from the data when its terms cancel to this share


@kernel
def by_rows(
    starts: Array,
    samples: Array,
    data: Array,
    factors: Array,
    places: Array,
    rows: tuple[Array, Array, Array],
) -> None:
    """Transpose CSC columns, times their factors. ``rows`` starts with zeros, two more than n."""
    row_starts, variables, values = rows
    for k in samples:
        row_starts[k + 2] += 1
    for k in range(2, row_starts.size):
        row_starts[k] += row_starts[k - 1]
    for j in range(starts.size - 1):
        for m in range(starts[j], starts[j + 1]):
            places[m] = at = row_starts[samples[m] + 1]
            variables[at] = j
            values[at] = data[m] * factors[j]
            row_starts[samples[m] + 1] += 1


@kernel
def column_moments(table: Table, uses: Array, out: Array) -> None:
    """Fill ``out`` with each variable's mean, raw sum of squares and centred sum of squares."""
    starts, samples, places, _, _, values = table
    n = uses.sum()
    for j in range(starts.size - 1):
        count = 0.0
        total = 0.0
        square = 0.0
        low = math.inf
        high = -math.inf
        for m in range(starts[j], starts[j + 1]):
            use = uses[samples[m]]
            if use > 0.0:
                x = values[places[m]]
                count = count + use
                total = total + use * x
                square = square + use * x * x
                low = min(low, x)
                high = max(high, x)
        mean = low if count == n and low == high else total / n
        spread = (n - count) * mean * mean
        for m in range(starts[j], starts[j + 1]):
            spread += uses[samples[m]] * (values[places[m]] - mean) ** 2
        out[0, j] = mean
        out[1, j] = square
        out[2, j] = spread


@kernel
def _merged(
    table: Table, uses: Array, n: float, i: int, j: int, a: float, b: float, centre: float
) -> tuple[float, float]:
    """Σ (x − a)(y − b), and the sum of those products' squared distances from ``centre``."""
    starts, samples, places, _, _, values = table
    left = starts[i]
    right = starts[j]
    rest = n
    total = 0.0
    spread = 0.0
    while left < starts[i + 1] or right < starts[j + 1]:
        ours = samples[left] if left < starts[i + 1] else uses.size
        theirs = samples[right] if right < starts[j + 1] else uses.size
        x = values[places[left]] if ours <= theirs else 0.0
        y = values[places[right]] if theirs <= ours else 0.0
        use = uses[min(ours, theirs)]
        product = (x - a) * (y - b)
        total = total + use * product
        spread = spread + use * (product - centre) ** 2
        rest = rest - use
        left = left + (ours <= theirs)
        right = right + (theirs <= ours)
    return total + rest * a * b, spread + rest * (a * b - centre) ** 2


@kernel
def pair_moments(
    table: Table, uses: Array, means: Array, rows: Array, columns: Array, sigma: Array, error: Array
) -> None:
    """σ̂ and its standard error for listed pairs, straight from the definition."""
    n = uses.sum()
    for m in range(rows.size):
        i = rows[m]
        j = columns[m]
        sigma[m] = _merged(table, uses, n, i, j, means[i], means[j], 0.0)[0] / (n - 1)
        error[m] = math.sqrt(_merged(table, uses, n, i, j, means[i], means[j], sigma[m])[1]) / n


@intrinsic
def _add_vector(typing: Any, sums: Any, at: Any, x: Any, xx: Any, y: Any) -> Any:
    """One load and one store, in instructions that suit any processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, at, x, xx, y = arguments
        four = ir.VectorType(ir.DoubleType(), 4)

        def vector(*values: Any) -> Any:
            result = four(None)
            for k, value in enumerate(values):
                result = builder.insert_element(result, value, ir.IntType(32)(k))
            return result

        zero = ir.DoubleType()(0)
        data = context.make_array(sums)(context, builder, array).data
        place = builder.bitcast(builder.gep(data, [at]), four.as_pointer())
        ys = vector(y, y, y, y)
        factors = builder.fadd(
            vector(x, xx, zero, zero), builder.fmul(vector(zero, zero, x, xx), ys)
        )
        builder.store(
            builder.fadd(builder.load(place, align=8), builder.fmul(factors, ys)), place, align=8
        )

    return types.void(sums, at, x, xx, y), generate


@vectorised(_add_vector)
def _add_powers(sums: Array, at: Any, x: float, xx: float, y: float) -> None:
    sums[at : at + 4] += x * y, xx * y, x * y * y, xx * y * y


@kernel
def _add_products(table: Table, uses: Array, i: int, sums: Array) -> None:
    """Add Sxy, Sx²y, Sxy² and Sx²y² of variable i and each variable j ≥ i to sums[4j:4j + 4]."""
    starts, samples, places, row_starts, variables, values = table
    for m in range(starts[i], starts[i + 1]):
        use = uses[samples[m]]
        if use > 0.0:
            x = use * values[places[m]]
            xx = x * values[places[m]]
            for at in range(np.uint64(places[m]), np.uint64(row_starts[samples[m] + 1])):
                j = np.uint64(4) * np.uint64(variables[at])
                y = values[at]
                _add_powers(sums, j, x, xx, y)


@kernel
def strip_moments(
    table: Table, uses: Array, moments: Array, scale: Array, top: int, sigma: Array, error: Array
) -> None:
    """Fill a strip from the diagonal rightwards. Its corner is the diagonal entry ``top``."""
    n = uses.sum()
    p = scale.size
    means = moments[0]
    squares = moments[1]
    spreads = moments[2]
    sums = np.zeros(4 * p + 8)
    sums = sums[-np.int64(sums.ctypes.data) % 64 // 8 :]  # so that no four straddle a cache line
    for i in range(top, top + sigma.shape[0]):
        _add_products(table, uses, i, sums)
        a = means[i]
        own_sigma = sigma[i - top]
        own_error = error[i - top]
        own_sigma[: i - top] = own_error[: i - top] = 0.0
        for j in range(i, p):
            b = means[j]
            xy = sums[4 * j]
            xxy = sums[4 * j + 1]
            xyy = sums[4 * j + 2]
            xxyy = sums[4 * j + 3]
            s = (xy - n * a * b) / (n - 1)
            positive = xxyy + b * b * squares[i] + a * a * squares[j]
            spread = (
                positive
                - 2 * (b * xxy + a * xyy)
                + a * b * (4 * xy - 3 * n * a * b)
                - (n - 2) * s * s
            )
            if spreads[i] == 0.0 or spreads[j] == 0.0:
                s = spread = 0.0
            elif spread < _CANCELLATION * positive:
                s = _merged(table, uses, n, i, j, a, b, 0.0)[0] / (n - 1)
                spread = _merged(table, uses, n, i, j, a, b, s)[1]
            unit = scale[i] * scale[j]
            own_sigma[j - top] = s * unit
            own_error[j - top] = math.sqrt(spread) / n * unit
        sums[4 * i :] = 0.0


@kernel
def two_products(table: Table, second: Array, top: int, left: int, out: Array) -> None:
    """Add Sxy, and the same sum of a ``second`` set of values, to two tiles with this corner."""
    starts, samples, places, row_starts, variables, values = table
    for i in range(out.shape[1]):
        for m in range(starts[top + i], starts[top + i + 1]):
            x = values[places[m]]
            u = second[places[m]]
            for at in range(np.uint64(places[m]), np.uint64(row_starts[samples[m] + 1])):
                j = np.uint64(variables[at] - left)  # one to the left wraps around
                if j < np.uint64(out.shape[2]):
                    out[0, i, j] += x * values[at]
                    out[1, i, j] += u * second[at]
