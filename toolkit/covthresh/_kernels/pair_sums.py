"""Sums over the samples, for listed pairs. Each row of a matrix here belongs to one variable.

``z``, ``scale`` and ``ddof`` are as in ``moments.py``, and ``cancellation`` is its constant.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, reduction, vectorised

_LANES = 8


@intrinsic
def _dot_vectors(typing: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """On short rows the compiler's own loop spends most of its time on the last few values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 2)
        )
        length = builder.extract_value(x.shape, 1)
        index, vector = length.type, ir.VectorType(ir.DoubleType(), _LANES)
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(2)]

        def call(name: str, *given: Any, returns: Any = vector, **options: Any) -> Any:
            kind = ir.FunctionType(returns, [value.type for value in given])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
            return builder.call(function, given, **options)

        def add_products(at: Any, load: Any) -> None:
            places = (
                builder.gep(array.data, [builder.add(builder.mul(row, length), at)])
                for array, row in ((x, arguments[1]), (y, arguments[3]))
            )
            a, b = (load(builder.bitcast(place, vector.as_pointer())) for place in places)
            product, (total, fourth) = builder.fmul(a, b), map(builder.load, sums)
            builder.store(builder.fadd(total, product), sums[0])
            builder.store(call(f"fmuladd.v{_LANES}f64", product, product, fourth), sums[1])

        whole = builder.and_(length, index(-_LANES))
        with cgutils.for_range_slice(builder, index(0), whole, index(_LANES)) as (at, _):
            add_products(at, partial(builder.load, align=8))
        bits = builder.sub(builder.shl(index(1), builder.sub(length, whole)), index(1))
        mask = builder.bitcast(
            builder.trunc(bits, ir.IntType(_LANES)), ir.VectorType(ir.IntType(1), _LANES)
        )
        rest = ir.IntType(32)(8), mask, vector(None)
        add_products(whole, lambda place: call(f"masked.load.v{_LANES}f64.p0", place, *rest))
        add = partial(call, f"vector.reduce.fadd.v{_LANES}f64", vector.element(-0.0))
        totals = [add(builder.load(k), returns=vector.element, fastmath=("reassoc",)) for k in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    if left.layout == right.layout == "C" and left.dtype == right.dtype == types.float64:
        return types.UniTuple(types.float64, 2)(left, types.intp, right, types.intp), generate
    return None


@vectorised(_dot_vectors)
def _dots(left: Array, i: int, right: Array, j: int) -> tuple[float, float]:
    """Σ xy and Σ x²y² for two rows."""
    products = left[i] * right[j]
    return products.sum(), products @ products


@kernel
def entries(left: Array, right: Array, rows: Array, columns: Array, out: Array) -> None:
    """left · rightᵀ at the pairs. Both are C-contiguous."""
    for m in range(rows.size):
        out[m] = _dots(left, np.uint32(rows[m]), right, np.uint32(columns[m]))[0]


@kernel
def pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, ddof: int, cancellation: float, out: Array
) -> None:
    """σ̂ and its standard error."""
    n, sigma, error = z.shape[1], out[0], out[1]
    divisor, to_variance = n - 1.0 * ddof, 1.0 / (n * (n - 1.0 + ddof))
    # In three loops, as in one each pair would wait for the last one's division and root.
    for m in range(rows.size):
        sigma[m], error[m] = _dots(z, np.uint32(rows[m]), z, np.uint32(columns[m]))
    for m in range(rows.size):
        sigma[m] /= divisor
        spread = error[m] - (n - 2.0 * ddof) * sigma[m] * sigma[m]
        error[m] = -1.0 if spread < cancellation * error[m] else math.sqrt(spread * to_variance)
    for m in range(rows.size):
        i, j = np.uint32(rows[m]), np.uint32(columns[m])
        if error[m] < 0.0:
            spread = 0.0
            for k in range(n):
                spread += (z[i, k] * z[j, k] - sigma[m]) ** 2
            error[m] = math.sqrt(spread * to_variance)
        sigma[m] *= scale[i] * scale[j]
        error[m] *= scale[i] * scale[j]


@reduction
def weighted_pair_moments(
    z: Array, scale: Array, rows: Array, columns: Array, u: Array, cancellation: float, out: Array
) -> None:
    """σ̂ = Σ u xy / (n − 1), and its standard error √(Σ u (xy − σ̂)²) / n."""
    n = u.sum()
    for m in range(rows.size):
        i, j, total, fourth = rows[m], columns[m], 0.0, 0.0
        for k in range(u.size):
            product = z[i, k] * z[j, k]
            total, fourth = total + u[k] * product, fourth + u[k] * product * product
        centre = total / (n - 1)
        spread = fourth - (n - 2.0) * centre * centre
        if spread < cancellation * fourth:
            spread = 0.0
            for k in range(u.size):
                spread += u[k] * (z[i, k] * z[j, k] - centre) ** 2
        out[0, m] = centre * (scale[i] * scale[j])
        out[1, m] = math.sqrt(spread) / n * (scale[i] * scale[j])


@reduction
def split_pair_moments(
    z: Array,
    scale: Array,
    uses: Array,
    means: Array,
    rows: Array,
    columns: Array,
    cancellation: float,
    out: Array,
) -> None:
    """σ̂ and its standard error on one part of a split, and σ̂ on the other."""
    train, held = uses[0], uses[1]
    n, n_held = train.sum(), held.sum()
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        x, y, a, b, c, d = z[i], z[j], means[0, i], means[0, j], means[1, i], means[1, j]
        sigma, fourth, target = 0.0, 0.0, 0.0
        for k in range(x.size):
            product = (x[k] - a) * (y[k] - b)
            sigma += train[k] * product
            fourth += train[k] * product * product
            target += held[k] * (x[k] - c) * (y[k] - d)
        sigma /= n - 1
        spread = fourth - (n - 2) * sigma * sigma
        if spread < cancellation * fourth:
            spread = 0.0
            for k in range(x.size):
                spread += train[k] * ((x[k] - a) * (y[k] - b) - sigma) ** 2
        unit = scale[i] * scale[j]
        out[0, m], out[1, m] = sigma * unit, math.sqrt(spread) / n * unit
        out[2, m] = target / (n_held - 1) * unit


@reduction
def standardised_moments(z: Array, weights: Array, rows: Array, columns: Array, out: Array) -> None:
    """r, and the weighted means of x²y², xy(x² + y²) and (x² + y²)², for x and y of mean square 1.

    ``out`` starts at 0, and stays so where a variable is.
    """
    n = z.shape[1]
    for m in range(rows.size):
        i, j = rows[m], columns[m]
        xx = yy = xy = x4 = y4 = x3y = xy3 = xxyy = 0.0
        for k in range(n):
            a, b, c = z[i, k] * z[i, k], z[j, k] * z[j, k], z[i, k] * z[j, k]
            wa, wb = weights[k] * a, weights[k] * b
            xx, yy, xy = xx + a, yy + b, xy + c
            x4, y4, xxyy = x4 + wa * a, y4 + wb * b, xxyy + wa * b
            x3y, xy3 = x3y + wa * c, xy3 + wb * c
        if xx > 0.0 and yy > 0.0:
            root = math.sqrt(xx * yy)
            out[0, m], out[1, m] = xy / root, n * xxyy / (xx * yy)
            out[2, m] = n * (x3y / xx + xy3 / yy) / root
            out[3, m] = n * (x4 / (xx * xx) + y4 / (yy * yy)) + 2 * out[1, m]


@kernel
def count_collapsed(
    rows: Array,
    columns: Array,
    sigma: Array,
    error: Array,
    deviations: Array,
    n: float,
    cutoff: float,
) -> int:
    """The pairs whose θ̂ is under a third of σ̂ᵢᵢσ̂ⱼⱼ, and which would not survive without that."""
    to_error = 1 / math.sqrt(n)
    count = 0
    for m in range(rows.size):
        independent = deviations[rows[m]] * to_error * deviations[columns[m]]
        if error[m] * math.sqrt(3.0) < independent:
            count += abs(sigma[m]) <= cutoff * independent
    return count
