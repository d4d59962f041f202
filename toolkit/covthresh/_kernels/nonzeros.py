"""σ̂ and θ̂ of a sparse table, from the samples where both variables are nonzero.

With means a and b, and S for a sum of raw values,

    Σ (x − a)(y − b) = Sxy − nab
    Σ (x − a)²(y − b)² = Sx²y² − 2b Sx²y − 2a Sxy² + 4ab Sxy + b² Sx² + a² Sy² − 3n a²b²

A column that is mostly nonzero is stored centred, so no mean is large beside its spread. ``uses``
says how often each sample counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, vectorised
from .theta import has_cancelled, standard_error_of, theta_from_sums


class Nonzeros(NamedTuple):
    """The nonzero values of a table, which can be visited by variable or by sample."""

    column_starts: Array  # (p + 1,), where each variable starts in the next two
    samples: Array  # the sample of each nonzero, variable after variable
    places: Array  # where that nonzero is in the last two
    row_starts: Array  # (n + 1,), where each sample starts in the last two
    variables: Array  # the variable of each nonzero, sample after sample
    values: Array


@kernel
def by_rows(
    column_starts: Array,
    samples: Array,
    data: Array,
    factors: Array,
    places: Array,
    row_starts: Array,
    variables: Array,
    values: Array,
) -> None:
    """Sort the nonzeros of a CSC matrix by sample, each times its variable's factor.

    Parameters
    ----------
    column_starts, samples, data : the matrix's indptr, indices and data
    factors : (p,)
    places, variables, values : (nonzeros,), get the fields of ``Nonzeros``
    row_starts : (n + 2,) zeros, whose first n + 1 get that field
    """
    for k in samples:
        row_starts[k + 2] += 1
    for k in range(2, row_starts.size):
        row_starts[k] += row_starts[k - 1]
    for j in range(column_starts.size - 1):
        for entry in range(column_starts[j], column_starts[j + 1]):
            place = row_starts[samples[entry] + 1]
            places[entry] = place
            variables[place] = j
            values[place] = data[entry] * factors[j]
            row_starts[samples[entry] + 1] += 1


@kernel
def column_moments(table: Nonzeros, uses: Array, out: Array) -> None:
    """Each variable's mean a, its Sx², and its Σ (x − a)².

    Parameters
    ----------
    table : of n samples and p variables
    uses : (n,)
    out : (3, p), gets those three
    """
    starts, samples, places, _, _, values = table
    n = uses.sum()
    for j in range(starts.size - 1):
        count = 0.0
        total = 0.0
        squares = 0.0
        low = math.inf
        high = -math.inf
        for entry in range(starts[j], starts[j + 1]):
            use = uses[samples[entry]]
            if use > 0.0:
                x = values[places[entry]]
                count += use
                total += use * x
                squares += use * x * x
                low = min(low, x)
                high = max(high, x)
        is_constant = count == n and low == high
        mean = low if is_constant else total / n
        centred_squares = (n - count) * mean * mean
        for entry in range(starts[j], starts[j + 1]):
            centred_squares += uses[samples[entry]] * (values[places[entry]] - mean) ** 2
        out[0, j] = mean
        out[1, j] = squares
        out[2, j] = centred_squares


@kernel
def _merged(
    table: Nonzeros, uses: Array, n: float, i: int, j: int, a: float, b: float, centre: float
) -> tuple[float, float]:
    """Σ (x − a)(y − b) and Σ ((x − a)(y − b) − centre)², for the variables i and j."""
    starts, samples, places, _, _, values = table
    left = starts[i]
    right = starts[j]
    both_zero = n
    total = 0.0
    squares = 0.0
    while left < starts[i + 1] or right < starts[j + 1]:
        left_sample = samples[left] if left < starts[i + 1] else uses.size
        right_sample = samples[right] if right < starts[j + 1] else uses.size
        x = values[places[left]] if left_sample <= right_sample else 0.0
        y = values[places[right]] if right_sample <= left_sample else 0.0
        use = uses[min(left_sample, right_sample)]
        product = (x - a) * (y - b)
        total += use * product
        squares += use * (product - centre) ** 2
        both_zero -= use
        left += left_sample <= right_sample
        right += right_sample <= left_sample
    return total + both_zero * a * b, squares + both_zero * (a * b - centre) ** 2


@kernel
def _by_definition(
    table: Nonzeros, uses: Array, n: float, i: int, j: int, a: float, b: float
) -> tuple[float, float]:
    """σ̂ and θ̂ of the variables i and j, whose means are a and b, with no cancellation."""
    sigma = _merged(table, uses, n, i, j, a, b, 0.0)[0] / (n - 1)
    theta = _merged(table, uses, n, i, j, a, b, sigma)[1] / n
    return sigma, theta


@kernel
def pair_moments(
    table: Nonzeros, uses: Array, means: Array, rows: Array, columns: Array, out: Array
) -> None:
    """σ̂ and √(θ̂/n) for listed pairs, straight from their definitions.

    Parameters
    ----------
    table : of n samples and p variables
    uses, means : (n,) and (p,)
    rows, columns : (m,) positions
    out : (2, m), gets σ̂ and its standard error
    """
    n = uses.sum()
    for pair in range(rows.size):
        i = rows[pair]
        j = columns[pair]
        sigma, theta = _by_definition(table, uses, n, i, j, means[i], means[j])
        out[0, pair] = sigma
        out[1, pair] = standard_error_of(theta, n)


@intrinsic
def _add_vector(typing: Any, sums: Any, at: Any, x: Any, xx: Any, y: Any) -> Any:
    """``_add_powers`` with one load and one store, in instructions that suit any processor."""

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
    """Add xy, x²y, xy² and x²y² to the four sums from ``at`` on."""
    sums[at : at + 4] += x * y, xx * y, x * y * y, xx * y * y


@kernel
def _add_products(table: Nonzeros, uses: Array, i: int, sums: Array) -> None:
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
    table: Nonzeros,
    uses: Array,
    moments: Array,
    scale: Array,
    top: int,
    sigma_strip: Array,
    error_strip: Array,
) -> None:
    """σ̂ and √(θ̂/n) of some variables against all later ones, by the sums at the top of this file.

    Parameters
    ----------
    table : of n samples and p variables
    uses, scale : (n,) and (p,)
    moments : (3, p), from ``column_moments``
    top : the strip's first variable
    sigma_strip, error_strip : (a, p − top), get the results, and zeros under the diagonal
    """
    n = uses.sum()
    p = scale.size
    means = moments[0]
    squares = moments[1]
    centred_squares = moments[2]
    sums = np.zeros(4 * p + 8)
    sums = sums[-np.int64(sums.ctypes.data) % 64 // 8 :]  # so that no four straddle a cache line
    for i in range(top, top + sigma_strip.shape[0]):
        _add_products(table, uses, i, sums)
        a = means[i]
        row_sigma = sigma_strip[i - top]
        row_error = error_strip[i - top]
        row_sigma[: i - top] = 0.0
        row_error[: i - top] = 0.0
        for j in range(i, p):
            b = means[j]
            xy = sums[4 * j]
            xxy = sums[4 * j + 1]
            xyy = sums[4 * j + 2]
            xxyy = sums[4 * j + 3]
            positive_terms = xxyy + b * b * squares[i] + a * a * squares[j]
            fourth = positive_terms - 2 * (b * xxy + a * xyy) + a * b * (4 * xy - 3 * n * a * b)
            sigma = (xy - n * a * b) / (n - 1)
            theta = theta_from_sums(fourth, sigma, n, 1)
            if centred_squares[i] == 0.0 or centred_squares[j] == 0.0:
                sigma = 0.0
                theta = 0.0
            elif has_cancelled(theta, positive_terms, n):
                sigma, theta = _by_definition(table, uses, n, i, j, a, b)
            unit = scale[i] * scale[j]
            row_sigma[j - top] = sigma * unit
            row_error[j - top] = standard_error_of(theta, n) * unit
        sums[4 * i :] = 0.0


@kernel
def two_products(table: Nonzeros, second: Array, top: int, left: int, out: Array) -> None:
    """Sxy on a tile, and the same sum for a second set of values on the same nonzeros.

    Parameters
    ----------
    table : of n samples and p variables
    second : (nonzeros,), in the order of the table's values
    top, left : the tile's first row and first column
    out : (2, a, b), to which the two sums are added
    """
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
