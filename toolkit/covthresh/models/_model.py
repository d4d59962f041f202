"""A population with mean 0 and a known covariance."""

import copy

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .._base.aliases import Array, MatrixLike, RandomState
from .._base.memory import require_memory
from .._base.public_path import public_in
from .._base.slices import spans
from .._inputs.arguments import check_count
from .._linalg.csr import as_covariance
from ._factor import square_root
from ._tails import Gaussian, Tails

_SAMPLE_VALUES = 2**21  # drawn at a time, so that a large sample needs no second copy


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
    name : str
    p : int
    tails : Gaussian, StudentT or CommonScale

    Examples
    --------
    >>> model = Model([[1.0, 0.5], [0.5, 2.0]])
    >>> model.sample(100, random_state=0).shape
    (100, 2)
    """

    def __init__(self, covariance: MatrixLike, name: str = "custom") -> None:
        self.covariance: csr_array = as_covariance(covariance, "covariance")
        self.name = name
        self.p: int = self.covariance.shape[0]
        self.tails: Tails = Gaussian()
        self._scaled = np.ones(self.p, bool)
        self._root = square_root(self.covariance)

    def with_tails(
        self, tails: Tails, *, columns: ArrayLike | None = None, name: str | None = None
    ) -> "Model":
        """The same covariance with other tails.

        Parameters
        ----------
        tails : Gaussian, StudentT or CommonScale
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
            raise TypeError(
                f"tails must be Gaussian(), StudentT(df) or CommonScale(); got {tails!r}."
            )
        other = copy.copy(self)
        other.tails = tails
        other.name = name or f"{self.name}, {tails!r}"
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
        random_state : int, Generator, SeedSequence or None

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
        if not isinstance(self.tails, Gaussian):
            np.multiply(X, self.tails._scales(rng, n)[:, None], out=X, where=self._scaled)
        return X

    def theta(self, rows: ArrayLike | None = None, columns: ArrayLike | None = None) -> Array:
        """The true θᵢⱼ = Var(XᵢXⱼ), whole or for a block.

        It is κ(σᵢᵢσⱼⱼ + 2σᵢⱼ²) − σᵢⱼ², where κ is the fourth moment of the rows' random scale.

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
        i, j = (np.arange(self.p) if k is None else np.atleast_1d(k) for k in (rows, columns))
        require_memory(f"θ for {i.size:,} × {j.size:,}", 40 * i.size * j.size, "Ask for a block.")
        variances = self.covariance.diagonal()
        squares = self.covariance[i][:, j].toarray() ** 2
        kappa = np.where(np.outer(self._scaled[i], self._scaled[j]), self.tails._fourth_moment(), 1)
        return kappa * (np.outer(variances[i], variances[j]) + 2 * squares) - squares

    def __repr__(self) -> str:
        return f"<Model {self.name}: p = {self.p}>"
