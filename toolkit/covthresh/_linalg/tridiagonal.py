"""All the eigenvalues of dense symmetric matrices, with only the eigenvectors that are wanted.

LAPACK reduces a matrix to QTQᵀ, finds the tridiagonal T's eigenvectors, and multiplies them by Q.
The last step takes half of the time, and can be left to the caller.
"""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from .._base.aliases import Array

_LEAST_SIZE = 200  # for smaller ones, a whole stack at once is quicker
_BLOCK = 64  # columns of room, with which LAPACK takes its fast path


class Spectra(NamedTuple):
    """Of a stack, with rising values. ``turned`` maps columns of ``basis`` to eigenvectors."""

    values: Array
    basis: Array
    turned: Callable[[Array], Array]


def _lapack(name: str, *arguments: bytes | int | Array) -> None:
    """SciPy's own wrappers hold the GIL, and its older versions lack one of these."""
    status = np.zeros(1, np.intc)
    given = [np.array(k, np.intc if isinstance(k, int) else None, copy=None) for k in arguments]
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(given) + 1))(address)
    routine(*(array.ctypes.data for array in (*given, status)))
    if status[0]:
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed with status {status[0]}.")


def spectra(stack: Array) -> Spectra:
    count, n, _ = stack.shape
    if n < _LEAST_SIZE:
        values, vectors = np.linalg.eigh(stack)
        return Spectra(values, vectors, lambda columns: columns)
    # LAPACK reads each of these as its transpose.
    reflectors = np.array(stack, np.float64, order="C")
    basis = np.empty(stack.shape)
    values = np.empty((count, n))
    scalars = np.empty((count, n))
    beside = np.empty(n)
    room = np.empty(n * (n + _BLOCK))
    places = np.empty(3 + 5 * n, np.intc)
    for own, diagonal, tau, vectors in zip(reflectors, values, scalars, basis, strict=True):
        _lapack("dsytrd", b"L", n, own, n, diagonal, beside, tau, room, room.size)
        rooms = room, room.size, places, places.size
        _lapack("dstedc", b"I", n, diagonal, beside, vectors, n, *rooms)

    def turned(columns: Array) -> Array:
        out = np.array(columns.mT, np.float64, order="C")
        width = columns.shape[2]
        room = np.empty(_BLOCK * (width + 2 * _BLOCK))
        for own, tau, part in zip(reflectors, scalars, out, strict=True):
            _lapack("dormtr", b"L", b"L", b"N", n, width, own, n, tau, part, n, room, room.size)
        return out.mT

    return Spectra(values, basis.mT, turned)
