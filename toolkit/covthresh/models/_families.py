"""The paper's models."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._base.aliases import Array, RandomState
from .._inputs.arguments import check_count
from .._linalg.csr import require_dense_memory
from ._model import Model, family_member
from ._radii import check_q


def toeplitz(first_row: Array, size: int) -> Any:
    """The sparse symmetric matrix whose entry at lag k is first_row[k]."""
    offsets = range(1 - min(size, first_row.size), min(size, first_row.size))
    diagonals = [np.full(size - abs(offset), first_row[abs(offset)]) for offset in offsets]
    return sparse.diags_array(diagonals, offsets=list(offsets))


def _with_noisy_half(first_half: Any, p: int) -> Any:
    """The first half of the variables as given, and the second independent with variance 4."""
    return sparse.block_diag([first_half, 4.0 * sparse.eye_array(p - p // 2)])


def _shifted(parts: list[Array]) -> Any:
    """B + εI, for a block-diagonal B given by its upper triangles."""
    parts = [np.triu(part, 1) + np.triu(part, 1).T for part in parts]
    lowest = min(linalg.eigvalsh(part)[0] for part in parts)
    # Rounded, so that the last bits of LAPACK's answer cannot change the model.
    shift = round(max(-lowest, 0.0), 9) + 0.01
    return sparse.block_diag([sparse.coo_array(part + shift * np.eye(len(part))) for part in parts])


def banded(p: int, *, name: str | None = None) -> Model:
    """Model 1 of the paper: σᵢⱼ = (1 − |i − j|/10)₊ on the first half, and 4I on the second.

    Parameters
    ----------
    p : int
        The number of variables.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> banded(4).covariance.toarray()
    array([[1. , 0.9, 0. , 0. ],
           [0.9, 1. , 0. , 0. ],
           [0. , 0. , 4. , 0. ],
           [0. , 0. , 0. , 4. ]])
    """
    p = check_count(p, "p", 2)
    first_half = toeplitz(np.arange(10, 0, -1) / 10, p // 2)
    return family_member(_with_noisy_half(first_half, p), name, "banded")


def scattered(p: int, random_state: RandomState = 0, *, name: str | None = None) -> Model:
    """Model 2 as the paper prints it, which does not give its tables: see :func:`blocks`.

    The first half is B + εI, where each pair of the symmetric B is uniform on (0.3, 0.8) with
    probability 0.2, and ε = max(−λmin(B), 0) + 0.01. The second half is 4I.

    Parameters
    ----------
    p : int
        The number of variables.
    random_state : int, Generator or None, default 0
        Draws B.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> scattered(100)
    <Model scattered: p = 100>
    """
    half = check_count(p, "p", 2) // 2
    require_dense_memory(half, copies=8)
    rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
    values = rng.uniform(0.3, 0.8, (half, half)) * (rng.random((half, half)) < 0.2)
    return family_member(_with_noisy_half(_shifted([values]), p), name, "scattered")


def blocks(
    p: int, random_state: RandomState = 0, *, n_blocks: int = 5, name: str | None = None
) -> Model:
    """Model 2 with B in equal diagonal blocks, which does give the paper's Tables 2 and 4.

    Every pair inside a block is uniform on (0.3, 0.8); the rest is as in :func:`scattered`. That
    the authors ran this model is our inference from their numbers.

    Parameters
    ----------
    p : int
        The number of variables.
    random_state : int, Generator or None, default 0
        Draws B.
    n_blocks : int, default 5
        For a very large p, use many, so that each is small.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> blocks(100).covariance[[0]].nnz
    10
    """
    half = check_count(p, "p", 2) // 2
    count = min(check_count(n_blocks, "n_blocks", 1), half)
    sizes = half // count + (np.arange(count) < half % count)
    require_dense_memory(int(sizes[0]), copies=16 * count)
    rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
    first_half = _shifted([rng.uniform(0.3, 0.8, (k, k)) for k in sizes])
    return family_member(_with_noisy_half(first_half, p), name, "blocks", n_blocks)


def decaying(
    p: int, q: float, *, strength: float = 0.5, bandwidth: int = 200, name: str | None = None
) -> Model:
    """Unit variances, and σᵢⱼ = strength · (1 + |i − j|)^(−1/q) off the diagonal.

    This is the slowest decay, up to a logarithm, that keeps rows in an ℓq ball, so the rate of
    Theorem 1 for q > 0 is sharp on it.

    Parameters
    ----------
    p : int
        The number of variables.
    q : float
        Between 0 and 1.
    strength : float, default 0.5
        Any value up to 1 is positive definite; for small q, larger ones are too.
    bandwidth : int, default 200
        Entries further than this from the diagonal are 0.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> decaying(4, q=0.5, strength=1).covariance.toarray()[0].round(3)
    array([1.   , 0.25 , 0.111, 0.062])
    """
    if check_q(q) == 0:
        raise ValueError("decaying needs q > 0; for q = 0, use banded or blocks.")
    lags = np.arange(1, check_count(bandwidth, "bandwidth", 1) + 1)
    first_row = np.append(1.0, strength * (1.0 + lags) ** (-1 / q))
    covariance = toeplitz(first_row, check_count(p, "p", 1))
    return family_member(covariance, name, "decaying", q, strength, bandwidth)


def theorem4(p: int, n: int, s0: float, q: float = 0.0, *, name: str | None = None) -> Model:
    """The matrix in the proof of Theorem 4, on which every universal threshold does badly.

    A block of s₁ = ⌊(s₀ − 1)^(1−q) (log p / n)^(−q/2)⌋ + 1 variables has variance 1 and
    covariance s₀√(log p / n)/4. The other variables are independent, with variance s₀.

    Parameters
    ----------
    p, n : int
        The construction depends on the sample size that it is meant for.
    s0 : float
        Above 1, and below 4√(n / log p).
    q : float, default 0
        The exponent of the class of sparse matrices.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> theorem4(p=5000, n=400, s0=8).covariance[[0]].nnz
    8
    """
    rate = math.sqrt(math.log(check_count(p, "p", 2)) / check_count(n, "n", 1))
    if not 1 < s0 < 4 / rate:
        raise ValueError(f"s0 must lie between 1 and 4√(n / log p) = {4 / rate:.4g}; got {s0!r}.")
    size = math.floor((s0 - 1) ** (1 - check_q(q)) * rate**-q) + 1
    if size >= p:
        raise ValueError(f"The block has {size} variables, so p must be larger; got {p}.")
    block = np.full((size, size), s0 * rate / 4)
    np.fill_diagonal(block, 1.0)
    covariance = sparse.block_diag([block, float(s0) * sparse.eye_array(p - size)])
    return family_member(covariance, name, "theorem4", s0, q)
