"""Vector arithmetic for kernels, where the compiler would not find it by itself.

A *vector* is ``LANES`` floats that stay in registers. It takes ``+``, ``-`` and ``*``, with
others or with floats, and a product may fuse with a sum. With the JIT off it is a NumPy array.
In a C-contiguous float64 array it runs along the last axis from the index ``at``, unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._base.aliases import Array
from .jit import processor_has, vectorised

LANES = 16 if processor_has("avx512f") else 8  # two registers, so four sums keep a processor busy
COPIES = 4  # of a bin, so that successive additions to it need not wait for each other

Index = tuple[Any, ...]

_FLOAT = ir.DoubleType()
_INDEX = cgutils.intp_t
_VECTOR = ir.VectorType(_FLOAT, LANES)


class _VectorType(types.Type):
    """What Numba knows a vector as."""


_TYPE = _VectorType("lanes")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    """Emit a call to one of LLVM's intrinsics, such as "fabs.v8f64"."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments, **options)


def _mixed(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """A vector of the given lanes, counted through the first vector and then the second."""
    return builder.shuffle_vector(first, second, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))


def repeated(builder: Any, value: Any, count: int) -> Any:
    """A vector that holds one value so many times."""
    one = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INDEX(0))
    return _mixed(builder, one, one, [0] * count)


def _define(function: Callable[..., Any], instruction: str) -> None:
    """Let an operator act on two vectors, or on a vector and a float, by this LLVM instruction."""
    operands = (_TYPE, _TYPE), (_TYPE, types.float64), (types.float64, _TYPE)
    type_callable(function)(lambda typing: lambda a, b: _TYPE if (a, b) in operands else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (k if k.type == _VECTOR else repeated(builder, k, LANES) for k in arguments)
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    for kinds in operands:
        lower_builtin(function, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _built(signature: Any, body: Callable[..., Any]) -> Any:
    """What an intrinsic returns, for a ``body`` of the builder and the arguments."""
    return signature, lambda context, builder, signature, arguments: body(builder, *arguments)


def _addressed(signature: Any, body: Callable[..., Any]) -> Any:
    """As ``_built``, for a ``body`` that gets an address in the place of an array and an index."""
    kind, index = signature.args[:2]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder, arguments[0])
        given = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
        at = [context.cast(builder, value, kind, types.intp) for value, kind in given]
        address = cgutils.get_item_pointer(context, builder, kind, array, at)
        return body(builder, builder.bitcast(address, _VECTOR.as_pointer()), *arguments[2:])

    fits = (kind.layout, kind.dtype, kind.ndim) == ("C", types.float64, len(index))
    return (signature, generate) if fits else None


def _load(builder: Any, address: Any) -> Any:
    return builder.load(address, align=8)


def _load_first(builder: Any, address: Any, count: Any) -> Any:
    result = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(builder.icmp_signed("<", count, _INDEX(LANES))) as (some, every):
        with some:
            lanes = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
            mask = builder.icmp_signed("<", lanes, repeated(builder, count, LANES))
            given = address, cgutils.int32_t(8), mask, _VECTOR(None)
            builder.store(call(builder, f"masked.load.v{LANES}f64.p0", _VECTOR, *given), result)
        with every:
            builder.store(_load(builder, address), result)
    return builder.load(result)


def _store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, address, align=8)


def _sum(builder: Any, vector: Any) -> Any:
    name = f"vector.reduce.fadd.v{LANES}f64"
    return call(builder, name, _FLOAT, _FLOAT(-0.0), vector, fastmath=("reassoc",))


@intrinsic
def _add_to_bins(typing: Any, sums: Any, bins: Any, at: Any, terms: Any) -> Any:
    """Turns the three vectors into one for each lane, so that a lane costs one addition."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, bins = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1)
        )
        a, b, c = cgutils.unpack_tuple(builder, arguments[3])
        for odd in (0, 1):
            twos = [lane + side for lane in range(odd, LANES, 2) for side in (0, LANES)]
            halves = _mixed(builder, a, b, twos), _mixed(builder, c, c, twos)
            for k in range(0, LANES, 2):
                four = _mixed(builder, *halves, [k, k + 1, LANES + k, LANES + k + 1])
                place = builder.gep(bins.data, [builder.add(arguments[2], _INDEX(k + odd))])
                slot = builder.mul(builder.zext(builder.load(place), _INDEX), _INDEX(COPIES))
                slot = builder.add(slot, _INDEX((k + odd) % COPIES))
                place = builder.gep(builder.bitcast(sums.data, four.type.as_pointer()), [slot])
                _store(builder, place, builder.fadd(_load(builder, place), four))

    arrays = types.Array(types.float64, 3, "C"), types.Array(types.int32, 1, "C")
    return types.void(*arrays, types.intp, types.UniTuple(_TYPE, 3)), generate


@vectorised(intrinsic(lambda _, array, at: _addressed(_TYPE(array, at), _load)))
def load(array: Array, at: Index) -> Array:
    """The vector that starts at an index."""
    return array[at[:-1]][int(at[-1]) :][:LANES].copy()


@vectorised(
    intrinsic(lambda _, array, at, count: _addressed(_TYPE(array, at, types.intp), _load_first))
)
def load_first(array: Array, at: Index, count: int) -> Array:
    """The same as ``load`` for at most ``count`` values, with zeros after them."""
    return np.append(load(array, at)[:count], zeros())[:LANES]


@vectorised(
    intrinsic(lambda _, array, at, vector: _addressed(types.void(array, at, _TYPE), _store))
)
def store(array: Array, at: Index, vector: Array) -> None:
    """Write a vector from an index on."""
    array[at[:-1]][int(at[-1]) :][:LANES] = vector


@vectorised(_add_to_bins)
def add_to_bins(sums: Array, bins: Array, at: int, terms: tuple[Array, Array, Array]) -> None:
    """Add each lane's terms to its bin. ``sums`` is (bins, COPIES, 4), and the fourth is spare."""
    slots = bins[at : at + LANES], np.arange(LANES) % COPIES
    np.add.at(sums[..., :3], slots, np.transpose(terms))


@vectorised(intrinsic(lambda _: _built(_TYPE(), lambda builder: _VECTOR(None))))
def zeros() -> Array:
    return np.zeros(LANES)


@vectorised(intrinsic(lambda _, vector: _built(types.float64(_TYPE), _sum)))
def sum_of(vector: Array) -> float:
    return vector.sum()


@vectorised(trailing_zeros)
def lowest_bit(marks: int) -> int:
    """The first lane that a comparison has marked."""
    return (marks & -marks).bit_length() - 1
