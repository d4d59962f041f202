"""The four thresholding rules, on flat arrays of z and λ."""

import math

from .._base.aliases import Array
from .jit import kernel


@kernel
def hard(z: Array, lam: Array, out: Array) -> None:
    """z where |z| > λ, and 0 elsewhere.

    Parameters
    ----------
    z, lam : (m,)
    out : (m,), gets the result
    """
    for k in range(z.size):
        out[k] = 0.0 if abs(z[k]) <= lam[k] else z[k]


@kernel
def soft(z: Array, lam: Array, out: Array) -> None:
    """sign(z) (|z| − λ)₊.

    Parameters
    ----------
    z, lam : (m,)
    out : (m,), gets the result
    """
    for k in range(z.size):
        out[k] = 0.0 if abs(z[k]) <= lam[k] else z[k] - math.copysign(lam[k], z[k])


@kernel
def scad(z: Array, lam: Array, a: float, out: Array) -> None:
    """The soft rule up to 2λ, ((a − 1) z − sign(z) aλ) / (a − 2) up to aλ, and z beyond.

    Parameters
    ----------
    z, lam : (m,)
    a : above 2
    out : (m,), gets the result
    """
    for k in range(z.size):
        size = abs(z[k])
        signed = math.copysign(lam[k], z[k])
        if size <= lam[k]:
            out[k] = 0.0
        elif size <= 2.0 * lam[k]:
            out[k] = z[k] - signed
        elif size <= a * lam[k]:
            out[k] = ((a - 1.0) * z[k] - a * signed) / (a - 2.0)
        else:
            out[k] = z[k]


@kernel
def adaptive_lasso(z: Array, lam: Array, eta: float, out: Array) -> None:
    """z (1 − |λ/z|^η)₊.

    Parameters
    ----------
    z, lam : (m,)
    eta : at least 1
    out : (m,), gets the result
    """
    if eta == 4.0:  # the default avoids pow, and vectorises
        for k in range(z.size):
            ratio = lam[k] / z[k] if z[k] != 0.0 else 0.0
            shrunk = z[k] * (1.0 - (ratio * ratio) * (ratio * ratio))
            out[k] = 0.0 if abs(z[k]) <= lam[k] else shrunk
    else:
        for k in range(z.size):
            out[k] = 0.0 if abs(z[k]) <= lam[k] else z[k] * (1.0 - abs(lam[k] / z[k]) ** eta)
