"""The populations that follow-up papers use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
from scipy import sparse

from .._base.aliases import MatrixLike, RandomState
from .._base.memory import require_memory
from .._inputs.arguments import check_count, check_level
from .._linalg.csr import as_covariance, require_dense_memory
from ._families import toeplitz
from ._model import Model, family_member


def check_rho(rho: float, low: float, high: float, what: str) -> float:
    if not isinstance(rho, Real) or not low < rho < high:
        raise ValueError(
            f"rho must lie between {low:.4g} and {high:.4g}, for {what} to be positive definite; "
            f"got {rho!r}."
        )
    return float(rho)


def autoregressive(p: int, rho: float, *, name: str | None = None) -> Model:
    """σᵢⱼ = ρ^|i − j|, the covariance of an autoregression of order 1.

    Parameters
    ----------
    p : int
        The number of variables.
    rho : float
        The correlation of neighbours, between −1 and 1.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> autoregressive(3, 0.5).covariance.toarray()[0]
    array([1.  , 0.5 , 0.25])
    """
    p = check_count(p, "p", 1)
    rho = check_rho(rho, -1, 1, "the matrix")
    with np.errstate(under="ignore"):
        first_row = np.trim_zeros(rho ** np.arange(p))
    require_memory(f"An autoregression of {p:,} variables", 100 * p * first_row.size, "Use a band.")
    return family_member(toeplitz(first_row, p), name, "autoregressive", rho)


def band(p: int, width: int = 1, rho: float | None = None, *, name: str | None = None) -> Model:
    """Unit variances, and correlations up to some distance from the diagonal.

    Parameters
    ----------
    p : int
        The number of variables.
    width : int, default 1
        The largest |i − j| with a correlation.
    rho : float, optional
        The correlation throughout the band. Up to 1 / (2 · width) is always positive definite.
        By default the correlations fall linearly, as 1 − |i − j| / (width + 1).
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> band(4, width=2, rho=0.25).covariance.toarray()[0]
    array([1.  , 0.25, 0.25, 0.  ])
    """
    p = check_count(p, "p", 1)
    width = check_count(width, "width", 0)
    if rho is None:
        first_row = 1 - np.arange(width + 1) / (width + 1)
    else:
        first_row = np.append(1.0, np.full(width, check_rho(rho, -1, 1, "the matrix")))
    return family_member(toeplitz(first_row, p), name, "band", width, rho)


def _in_groups(block: np.ndarray, p: int) -> sparse.csr_array:
    """Copies of a block along the diagonal, of which the last may be cut short."""
    count = math.ceil(p / len(block))
    return sparse.csr_array(sparse.kron(sparse.eye_array(count), block, format="csr"))[:p, :p]


def hubs(p: int, size: int = 20, rho: float | None = None, *, name: str | None = None) -> Model:
    """Groups in which the first variable, the hub, is correlated with each of the others.

    Parameters
    ----------
    p : int
        The number of variables. The last group has those that are left over.
    size : int, default 20
        The number of variables in a group.
    rho : float, optional
        The correlation with the hub. Its size must be under 1 / √(size − 1), and by default it is
        nine tenths of that.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> hubs(4, size=3, rho=0.5).covariance.toarray()[:2]
    array([[1. , 0.5, 0.5, 0. ],
           [0.5, 1. , 0. , 0. ]])
    """
    p = check_count(p, "p", 1)
    size = check_count(size, "size", 2)
    limit = 1 / math.sqrt(size - 1)
    rho = 0.9 * limit if rho is None else check_rho(rho, -limit, limit, f"a hub of {size}")
    block = np.eye(size)
    block[0, 1:] = rho
    block[1:, 0] = rho
    return family_member(_in_groups(block, p), name, "hubs", size, rho)


def equicorrelated(p: int, size: int = 20, rho: float = 0.4, *, name: str | None = None) -> Model:
    """Blocks in which every pair has the same correlation.

    Parameters
    ----------
    p : int
        The number of variables. The last block has those that are left over.
    size : int, default 20
        The number of variables in a block.
    rho : float, default 0.4
        The correlation within a block, between −1 / (size − 1) and 1.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> equicorrelated(4, size=3, rho=0.5).covariance.toarray()[1]
    array([0.5, 1. , 0.5, 0. ])
    """
    p = check_count(p, "p", 1)
    size = check_count(size, "size", 2)
    require_dense_memory(size, copies=8 * math.ceil(p / size))
    block = np.full((size, size), check_rho(rho, -1 / (size - 1), 1, f"a block of {size}"))
    np.fill_diagonal(block, 1.0)
    return family_member(_in_groups(block, p), name, "equicorrelated", size, rho)


def spiked(
    p: int,
    spikes: float | Sequence[float] = 5.0,
    size: int | None = None,
    *,
    name: str | None = None,
) -> Model:
    """I + Σₖ λₖvₖvₖᵀ, where each unit vector vₖ is even over its own run of variables.

    Parameters
    ----------
    p : int
        The number of variables.
    spikes : float or sequence of float, default 5
        Each λₖ. The leading eigenvalues are 1 + λₖ, and all others are 1.
    size : int, optional
        The number of variables in each vₖ. By default the spikes share all of them.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> np.linalg.eigvalsh(spiked(5, [4, 2], size=2).covariance.toarray()).round(6)
    array([1., 1., 1., 3., 5.])
    """
    p = check_count(p, "p", 1)
    strengths = [check_level(spike, "Each spike") for spike in np.atleast_1d(spikes).tolist()]
    run = p // max(len(strengths), 1) if size is None else check_count(size, "size", 1)
    if not 0 < run * len(strengths) <= p:
        raise ValueError(f"{len(strengths)} spikes of {run} variables do not fit in p = {p}.")
    require_dense_memory(run, copies=8 * len(strengths))
    blocks = [np.eye(run) + strength / run for strength in strengths]
    rest = sparse.eye_array(p).tocsr()[run * len(blocks) :, run * len(blocks) :]
    return family_member(sparse.block_diag([*blocks, rest]), name, "spiked", strengths, size)


def factor(
    p: int,
    n_factors: int = 3,
    strength: float = 1.0,
    residual: MatrixLike | None = None,
    random_state: RandomState = 0,
    *,
    name: str | None = None,
) -> Model:
    """strength · LLᵀ + residual, where the p × n_factors loadings L are standard normal.

    Parameters
    ----------
    p : int
        The number of variables.
    n_factors : int, default 3
        The number of factors.
    strength : float, default 1
        The variance that each factor adds to a variable, on average.
    residual : matrix or Model, optional
        The covariance that the factors leave. By default it is the identity.
    random_state : int, Generator or None, default 0
        Draws L.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.poet(factor(100, 2, residual=band(100)).sample(100, 0), "auto").n_factors
    2
    """
    p = check_count(p, "p", 1)
    require_dense_memory(p, copies=12)
    rest = sparse.eye_array(p) if residual is None else as_covariance(residual, "residual")
    if rest.shape != (p, p):
        raise ValueError(f"residual must have shape {(p, p)}; got {rest.shape}.")
    rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
    loadings = rng.standard_normal((p, check_count(n_factors, "n_factors", 0)))
    covariance = check_level(strength, "strength") * loadings @ loadings.T + rest.toarray()
    residual_kind = getattr(residual, "_family", residual is None)
    return family_member(covariance, name, "factor", n_factors, strength, residual_kind)
