"""A population with mean 0 and a known covariance."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._base.aliases import Array, MatrixLike, RandomState
from .._base.memory import require_memory
from .._base.slices import spans
from .._engine.running.blas import SingleThreadedBlas
from .._inputs.arguments import check_count
from .._linalg.csr import as_covariance, dense, entry_rows
from ..pickles import public_in
from ._tails import Gaussian, Independent, Law, Tails

_CUSTOM = ("custom",)
_SAMPLE_VALUES = 2**21  # drawn at a time, so that a large sample needs no second copy
_SINGULAR = 1e-11  # a smaller share of a variance is taken for rounding


@public_in("covthresh.models")
class Model:
    """A Gaussian population with mean 0 and any covariance; ``with_tails`` changes its law.

    Parameters
    ----------
    covariance : matrix of shape (p, p)
        Dense or sparse, symmetric and positive semidefinite.
    name : str, default "custom"
        Labels the model in a simulation's table.

    Attributes
    ----------
    covariance : scipy.sparse.csr_array
        The true covariance matrix.
    precision : scipy.sparse.csr_array or None
        Its inverse with exact zeros, if the model was made from that.
    name : str
        What tables and figures call it.
    p : int
        The number of variables.
    tails : Gaussian, StudentT, CommonScale or Independent
        The law of the rows, which is Gaussian by default.

    Examples
    --------
    >>> model = Model([[1.0, 0.5], [0.5, 2.0]])
    >>> model.sample(100, random_state=0).shape
    (100, 2)
    """

    precision: csr_array | None = None
    # With a default name: the function that made it, and that function's arguments but for p.
    _family: tuple[Any, ...] | None = None

    def __init__(self, covariance: MatrixLike, name: str = "custom") -> None:
        self.covariance: csr_array = as_covariance(covariance, "covariance")
        self.name = name
        self._family = _CUSTOM if name == "custom" else None
        self.p: int = self.covariance.shape[0]
        self.tails: Tails = Gaussian()
        self._scaled = np.ones(self.p, bool)
        self._root = square_root(self.covariance)

    def with_tails(
        self, tails: Tails | Law, *, columns: ArrayLike | None = None, name: str | None = None
    ) -> Model:
        """The same covariance with other tails.

        Parameters
        ----------
        tails : Gaussian, StudentT, CommonScale, or a law of your own
            Your own is a SciPy distribution or a function: see :class:`Independent`.
        columns : array-like of int, optional
            Only these get the tails, and the rest are Gaussian. The two sets must be uncorrelated.
        name : str, optional
            By default the old name, followed by the tails.

        Returns
        -------
        Model

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.models.banded(30).with_tails(ct.models.StudentT(df=6))
        <Model banded, StudentT(df=6): p = 30>
        """
        if not isinstance(tails, Tails):
            tails = Independent(tails)
        other = copy.copy(self)
        other.tails = tails
        other.name = name or f"{self.name}, {tails!r}"
        if name:
            other._family = None
        other._scaled = np.full(self.p, columns is None)
        if columns is not None:
            other._scaled[np.asarray(columns)] = True
            if self.covariance[other._scaled][:, ~other._scaled].nnz:
                raise ValueError("columns must be uncorrelated with the rest, or Σ would change.")
        return other

    def sample(self, n: int, random_state: RandomState | np.random.SeedSequence = None) -> Array:
        """Draw independent rows.

        Parameters
        ----------
        n : int
            The number of rows.
        random_state : int, Generator, SeedSequence or None
            The seed.

        Returns
        -------
        ndarray of shape (n, p)

        Examples
        --------
        >>> Model([[4.0]]).sample(10_000, random_state=0).std().round(1).item()
        2.0
        """
        n = check_count(n, "n", 1)
        require_memory(f"A sample of {n:,} × {self.p:,}", 8 * n * self.p, "Draw fewer rows.")
        rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
        X = np.empty((n, self.p))
        for rows in spans(0, n, max(1, _SAMPLE_VALUES // self.p)):
            X[rows] = (self._root @ rng.standard_normal(out=X[rows]).T).T
        if isinstance(self.tails, Independent):
            drawn = self._root @ self.tails._draw(rng, (n, self.p)).T
            np.copyto(X, drawn.T, where=self._scaled)
        elif not isinstance(self.tails, Gaussian):
            np.multiply(X, self.tails._scales(rng, n)[:, None], out=X, where=self._scaled)
        return X

    def theta(self, rows: ArrayLike | None = None, columns: ArrayLike | None = None) -> Array:
        """The true θᵢⱼ = Var(XᵢXⱼ), whole or for a block.

        It is κ(σᵢᵢσⱼⱼ + 2σᵢⱼ²) − σᵢⱼ², where κ is the fourth moment of the rows' random scale.
        Under an :class:`Independent` law it is σᵢᵢσⱼⱼ + σᵢⱼ² + (excess kurtosis) Σₖ Fᵢₖ²Fⱼₖ².

        Parameters
        ----------
        rows, columns : array-like of int, optional
            All by default.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> Model([[1.0, 0.5], [0.5, 2.0]]).theta()
        array([[2.  , 2.25],
               [2.25, 8.  ]])
        """
        i = np.arange(self.p) if rows is None else np.atleast_1d(rows)
        j = np.arange(self.p) if columns is None else np.atleast_1d(columns)
        require_memory(f"θ for {i.size:,} × {j.size:,}", 40 * i.size * j.size, "Ask for a block.")
        variances = self.covariance.diagonal()
        squares = self.covariance[i][:, j].toarray() ** 2
        have_tails = np.outer(self._scaled[i], self._scaled[j])
        gaussian = np.outer(variances[i], variances[j]) + squares
        if isinstance(self.tails, Independent):
            overlap = (self._root[i] ** 2 @ (self._root[j] ** 2).T).toarray()
            return gaussian + have_tails * self.tails._excess_kurtosis() * overlap
        kappa = np.where(have_tails, self.tails._fourth_moment(), 1)
        return kappa * (gaussian + squares) - squares

    def _is_like(self, other: Model) -> bool:
        """Whether two models of one name differ only in p, as far as can be told."""
        if self._family is None or other._family is None:
            return True
        if self._family == other._family == _CUSTOM:  # all that is known is the matrices
            p = min(self.p, other.p)
            return (self.covariance[:p, :p] != other.covariance[:p, :p]).nnz == 0
        return self._family == other._family

    def __repr__(self) -> str:
        return f"<Model {self.name}: p = {self.p}>"


def family_member(covariance: Any, name: str | None, family: str, *arguments: Any) -> Model:
    """A model from one of our functions. Without a name it remembers its arguments, but for p."""
    model = Model(covariance, name or family)
    model._family = None if name else (family, *arguments)
    return model


def _bandwidth(matrix: csr_array) -> int:
    return int(np.abs(entry_rows(matrix) - matrix.indices).max(initial=0))


def _banded_root(matrix: csr_array) -> csr_array:
    """F with FFᵀ the matrix: its banded Cholesky factor, or if singular, its symmetric root."""
    size = matrix.shape[0]
    width = _bandwidth(matrix)
    require_memory(
        f"Factorising a band of {size:,} × {width + 1:,}",
        40 * size * (width + 1),
        "Use a covariance with a narrower band or smaller blocks.",
    )
    lower = sparse.tril(matrix, format="coo")
    band = np.zeros((width + 1, size))
    band[lower.row - lower.col, lower.col] = lower.data
    try:
        band = linalg.cholesky_banded(band, lower=True)
    except linalg.LinAlgError:
        return _symmetric_root(dense(matrix))
    # For a singular matrix, whether a pivot falls just above 0 or below depends on the processor.
    if (band[0] ** 2 < _SINGULAR * matrix.diagonal()).any():
        return _symmetric_root(dense(matrix))
    return sparse.dia_array((band, -np.arange(width + 1)), shape=matrix.shape).tocsr()


def _symmetric_root(matrix: Array) -> csr_array:
    """D V Λ^½ Vᵀ, where V Λ Vᵀ is the correlation matrix and D holds the standard deviations.

    It is the same whichever eigenvectors LAPACK picks for a repeated eigenvalue.
    """
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    deviations[deviations == 0] = 1.0
    values, vectors = linalg.eigh(matrix / np.outer(deviations, deviations))
    if values[0] < -1e-10 * values[-1]:
        least, *_, greatest = linalg.eigvalsh(matrix)
        if least < -1e-10 * greatest:
            raise ValueError(
                f"covariance is not positive semidefinite: it has the eigenvalue {least:.3g}."
            )
    values[values < _SINGULAR * values[-1]] = 0.0  # rounding, which a root would magnify
    return csr_array(deviations[:, None] * ((vectors * np.sqrt(values)) @ vectors.T))


def square_root(covariance: csr_array) -> csr_array:
    """F with FFᵀ = Σ. Bands and small blocks, in any order, cost time and memory linear in p."""
    p = covariance.shape[0]
    rows = entry_rows(covariance)
    coupled = np.unique(rows[rows != covariance.indices])
    alone = np.setdiff1d(np.arange(p), coupled)
    parts = [sparse.diags_array(np.sqrt(covariance.diagonal()[alone]))] if alone.size else []
    if coupled.size:
        core = covariance[coupled][:, coupled]
        order = reverse_cuthill_mckee(core, symmetric_mode=True)
        reordered = core[order][:, order]
        if 4 * _bandwidth(reordered) < _bandwidth(core):
            core = reordered
            coupled = coupled[order]
        with SingleThreadedBlas():
            parts.append(_banded_root(core))
    position = np.argsort(np.concatenate([alone, coupled]))
    return csr_array(sparse.block_diag(parts, format="csr"))[position][:, position]
