"""What people compute with a covariance matrix. ``Estimate`` inherits all of it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.sparse import issparse

from .._base.aliases import Array, Names, RandomState
from .._base.memory import require_memory
from .._inputs.arguments import check_choice, check_count
from .._linalg.csr import require_dense_memory
from .._linalg.solve import solver
from .._linalg.spectrum import is_definite
from .._linalg.structured import Structured
from .._linalg.whitening import log_determinant, times_root
from .by_name import left_operand_in_pandas, places_in_a_product

if TYPE_CHECKING:
    import pandas

Kind = Literal["covariance", "correlation", "precision", "partial_correlation"]


class Algebra(ABC):
    """Products, solutions, the determinant and samples of a sparse plus low-rank matrix."""

    names: Names

    __array_ufunc__ = None  # so that NumPy leaves ``x @ fit`` to us

    @property
    @abstractmethod
    def _parts(self) -> Structured: ...

    @property
    def shape(self) -> tuple[int, int]:
        """(p, p)."""
        return self._parts.sparse.shape

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """float64. With :meth:`matvec`, this lets SciPy take an estimate as a linear operator."""
        return np.dtype(np.float64)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError(
                "An estimate holds no dense array, so it cannot give one with no copy."
            )
        places = places_in_a_product(left_operand_in_pandas(), self.names)
        parts = self._parts if places is None else self._parts.subset(places)
        return np.asarray(parts.toarray(), dtype)

    def toarray(self) -> Array:
        """The dense estimate, or a MemoryError if it would not fit.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).toarray()
        array([[1. , 0.5],
               [0.5, 1. ]])
        """
        return self._parts.toarray()

    def to_pandas(self, kind: Kind = "covariance") -> pandas.DataFrame:
        """A dense frame with the variables' names, or a MemoryError if it would not fit.

        Parameters
        ----------
        kind : {"covariance", "correlation", "precision", "partial_correlation"}
            The precision Ω is the inverse, and the partial correlations are −Ωᵢⱼ / √(ΩᵢᵢΩⱼⱼ), with
            1 on the diagonal. Those two need a positive definite estimate.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.Estimate.from_matrix([[4, 1], [1, 1]], names=["a", "b"]).to_pandas("correlation")
             a    b
        a  1.0  0.5
        b  0.5  1.0
        """
        import pandas

        check_choice(kind, "kind", get_args(Kind))
        if kind == "covariance":
            matrix = self.toarray()
        elif kind == "correlation":
            matrix = self._parts.unit_free().toarray()
            np.fill_diagonal(matrix, self.diagonal() > 0)
        else:
            require_dense_memory(self._parts.p, copies=4)
            inverse = self._unit_free_inverse()
            inverse = (inverse + inverse.T) / 2
            units = np.sqrt(self.diagonal() if kind == "precision" else inverse.diagonal())
            matrix = inverse / np.outer(units, units)
        if kind == "partial_correlation":
            matrix = 0.0 - matrix
            np.fill_diagonal(matrix, 1.0)
        return pandas.DataFrame(matrix, self.names, self.names, copy=False)

    def diagonal(self) -> Array:
        """The variances.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.Estimate.from_matrix([[4, 1], [1, 1]]).diagonal()
        array([4., 1.])
        """
        return self._parts.diagonal()

    def _applied(self, function: Callable[[Array], Array], x: Any, name: str) -> Array:
        """The function of x's rows in the estimate's order, put back in x's own order."""
        values = x.toarray() if issparse(x) else np.asarray(x)
        p = self.shape[0]
        if values.ndim not in (1, 2) or len(values) != p or values.dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must be a vector of {p:,} real numbers, or a matrix with as many rows; "
                f"got shape {values.shape} and type {values.dtype}."
            )
        values = values.astype(np.float64, copy=False)
        places = places_in_a_product(x, self.names)
        if places is None:
            return function(values)
        return function(values[np.argsort(places)])[places]

    def __matmul__(self, x: ArrayLike) -> Array:
        return self._applied(self._parts.__matmul__, x, "x, in fit @ x,")

    def __rmatmul__(self, x: ArrayLike) -> Array:
        return self._applied(self._parts.__matmul__, np.transpose(x), "x.T, in x @ fit,").T

    def matvec(self, x: ArrayLike) -> Array:
        """``fit @ x``, under the name that SciPy's iterative methods look for.

        Examples
        --------
        >>> import covthresh as ct
        >>> from scipy.sparse.linalg import eigsh
        >>> eigsh(ct.Estimate.from_matrix([[2, 1, 0], [1, 2, 0], [0, 0, 1]]), k=1)[0]
        array([3.])
        """
        return self @ x

    rmatvec = matvec

    def solve(self, b: ArrayLike) -> Array:
        """The x with ``fit @ x == b``. Past 500 variables it is iterative, with no p × p array.

        Parameters
        ----------
        b : array-like of shape (p,) or (p, m)
            If it has labels, as a Series does, its rows are matched to the variables by name. So
            are those of x in ``fit @ x``. A default index counts as no labels. The result has none,
            so labels in another order than the fit's get a warning.

        Returns
        -------
        ndarray
            Shaped like b, and in b's own order.

        Raises
        ------
        ValueError
            If the estimate is not positive definite.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).solve([3, 3])
        array([2., 2.])
        """

        def solved(values: Array) -> Array:
            if not np.isfinite(values).all():
                row = np.argwhere(~np.isfinite(values))[0, 0]
                name = f" ({self.names[row]!r})" if self.names else ""
                raise ValueError(f"b is not finite in row {row}{name}.")
            return self._inverse_times(values)

        return self._applied(solved, b, "b")

    def logdet(self) -> float:
        """The log of the determinant. With :meth:`solve`, it gives a Gaussian likelihood.

        It is exact up to 2,000 variables, and for a matrix so full that a dense factor is quicker.
        Otherwise the variables are cut into pieces. The pairs between pieces enter through fixed
        random probes, with a standard error of at most 0.0002 for each variable. No p × p array is
        then made. A :class:`PrecisionFit` is always exact.

        Returns
        -------
        float

        Raises
        ------
        ValueError
            If the estimate is not positive definite.

        Examples
        --------
        >>> import covthresh as ct
        >>> round(ct.Estimate.from_matrix([[4, 1], [1, 1]]).logdet(), 4)  # log 3
        1.0986
        """
        return self._log_determinant()

    def sample(self, n: int, random_state: RandomState = None) -> Array:
        """Gaussian rows with mean 0 and this covariance. So a fit can be a model in ``simulate``.

        Where :meth:`logdet` is not exact, the root that this uses has about four digits.

        Parameters
        ----------
        n : int
            The number of rows.
        random_state : int, Generator or None
            The seed.

        Returns
        -------
        ndarray of shape (n, p)

        Raises
        ------
        ValueError
            If the estimate is not positive definite.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.Estimate.from_matrix([[4, 1], [1, 1]]).sample(100, random_state=0).shape
        (100, 2)
        """
        n = check_count(n, "n", 1)
        p = self._parts.p
        require_memory(f"Drawing {n:,} rows of {p:,} variables", 32 * n * p, "Draw fewer at once.")
        correlation = self._definite_correlation()
        rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
        rows = times_root(correlation, rng.standard_normal((n, p)).T).T
        return np.multiply(rows, np.sqrt(self.diagonal()), order="C")

    def _inverse_times(self, values: Array) -> Array:
        solve = solver(self._definite_correlation())
        deviations = np.sqrt(self.diagonal())
        if values.ndim == 2:
            deviations = deviations[:, None]
        return solve(values / deviations) / deviations

    def _log_determinant(self) -> float:
        return log_determinant(self._definite_correlation()) + math.fsum(np.log(self.diagonal()))

    def _unit_free_inverse(self) -> Array:
        return linalg.inv(self._definite_correlation().toarray())

    def _definite_correlation(self) -> Structured:
        if not self._is_definite:
            raise ValueError(
                "The estimate is not positive definite, so it is no covariance to compute with. "
                'Repair it first: fit = fit.positive_definite(method="nearest").'
            )
        return self._parts.unit_free()

    @cached_property
    def _is_definite(self) -> bool:
        return is_definite(self._parts.unit_free())
