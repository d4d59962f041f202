"""What every covariance estimate can do, written once."""

from __future__ import annotations

import inspect
import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from scipy.sparse import csr_array

from .._base.advice import either, option
from .._base.aliases import Array, MatrixLike, Names, PathLike
from .._base.messages import warn
from .._engine.records import Pairs
from .._files.writing.pairs import Columns
from .._inputs.arguments import check_choice
from .._inputs.tables.variables import positions_of
from .._linalg.csr import to_correlation
from .._linalg.spectrum import smallest_eigenvalue
from .._linalg.structured import Structured
from ..pickles import public_in
from . import storage
from .algebra import Algebra
from .edges import among, as_frame, carried_over, edge_columns, upper_entries
from .repair import REPAIRS, on_correlations

if TYPE_CHECKING:
    import pandas

_NOTABLE_GROWTH = 1.25  # of a variance, in a repair


def sparsity(kept: int, p: int) -> float:
    return 1.0 - kept / max(1, p * (p - 1) // 2)


@public_in("covthresh")
class Estimate(Algebra):
    """A covariance estimate: ``residual + loadings @ loadings.T``. Every estimator returns one.

    Attributes
    ----------
    residual : scipy.sparse.csr_array
        The sparse part.
    loadings : ndarray of shape (p, k)
        The low-rank part. k is 0 in a :class:`Fit`.
    covariance : scipy.sparse.csr_array
        Both parts together. With a low-rank part it has p² entries, and is built on first use.
    n_samples : int
        The number of rows that were used.
    names : tuple of str, or None
        The columns' names, if the data had any.
    repaired : bool
        Whether :meth:`positive_definite` changed the estimate.

    Examples
    --------
    >>> import covthresh as ct
    >>> fit = ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0)
    >>> isinstance(fit, ct.Estimate), fit @ [1, 1]
    (True, array([1.5, 1.5]))
    """

    if TYPE_CHECKING:  # each is a field in one subclass, and a property in another

        @property
        def covariance(self) -> csr_array: ...

        @property
        def residual(self) -> csr_array: ...

        @property
        def loadings(self) -> Array: ...

        @property
        def n_samples(self) -> int | None: ...

    names: Names
    repaired: bool
    _t: Array  # of the sparse part's pairs above the diagonal, in row order

    @staticmethod
    def from_matrix(matrix: MatrixLike, names: Iterable[object] | None = None) -> Estimate:
        """Give your own matrix the edges, repair, plots and saving of an estimate.

        Parameters
        ----------
        matrix : matrix of shape (p, p), or a model
            Dense or sparse, and symmetric. It is copied, and need not be definite.
        names : iterable, optional
            By default a frame's column names.

        Returns
        -------
        Estimate
            Its ``n_samples`` is None, and its edges have no ``t``.

        Examples
        --------
        >>> import covthresh as ct
        >>> own = ct.Estimate.from_matrix([[1, 2], [2, 1]], names=["a", "b"])
        >>> round(own.min_eigenvalue), own.positive_definite(method="nearest").min_eigenvalue > 0
        (-1, True)
        """
        from .plain import PlainFit  # a subclass, so it cannot be imported sooner

        return PlainFit._of(matrix, names)

    @abstractmethod
    def _with_parts(self, parts: Structured, t: Array) -> Self:
        """A copy that is marked as repaired."""

    @abstractmethod
    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The details and the arrays to save beside the two parts."""

    @property
    def _parts(self) -> Structured:
        return Structured(self.residual, self.loadings)

    @property
    def name(self) -> str:
        """Its method, which labels its rows when it is the model in :func:`simulate`."""
        return str(self._stored()[0]["method"])

    @property
    def n_pairs(self) -> int:
        """The number of pairs i < j in the sparse part."""
        return self._t.size

    @property
    def sparsity(self) -> float:
        """The share of the sparse part's off-diagonal entries that are zero; 1 when p = 1."""
        return sparsity(self.n_pairs, self._parts.p)

    @cached_property
    def correlation(self) -> csr_array:
        """``covariance`` over √(σ̂ᵢᵢσ̂ⱼⱼ), as in Remark 3. A constant column's row is empty."""
        return to_correlation(self._parts.tocsr())

    @cached_property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of the estimate. After thresholding it is often negative."""
        return smallest_eigenvalue(self._parts)

    def subset(self, names: Iterable[object]) -> Estimate:
        """The estimate of some variables alone.

        Parameters
        ----------
        names : iterable
            Their names or positions, in the order wanted, or a truth value for each variable.

        Returns
        -------
        PlainFit

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.Estimate.from_matrix([[4, 1], [1, 1]], names=["a", "b"]).subset(["a"]).toarray()
        array([[4.]])
        """
        chosen = positions_of(names, self.names, self._parts.p)
        parts = self._parts.subset(chosen)
        parts.sparse.sort_indices()
        own_names = tuple(self.names[k] for k in chosen) if self.names else None
        return self._derived(parts, own_names, among(self._t, self.residual, chosen))

    def __mul__(self, factor: float) -> Estimate:
        if not isinstance(factor, Real):
            return NotImplemented
        if not 0 < factor < math.inf:
            raise ValueError(f"A covariance can be scaled by a positive number only; got {factor}.")
        parts = Structured(self.residual * float(factor), self.loadings * math.sqrt(factor))
        return self._derived(parts, self.names, self._t)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Estimate:
        return self * (1 / divisor) if isinstance(divisor, Real) else NotImplemented

    def _derived(self, parts: Structured, names: Names, t: Array) -> Estimate:
        """A plain estimate of a part or a multiple of this one, which is definite if this is."""
        from .plain import PlainFit

        derived = PlainFit(
            residual=parts.sparse,
            loadings=parts.loadings,
            names=names,
            n_samples=self.n_samples,
            repaired=self.repaired,
            _t=t,
        )
        if inspect.getattr_static(self, "_is_definite") is True:  # known, without a search
            vars(derived)["_is_definite"] = True
        return derived

    def edges(self) -> pandas.DataFrame:
        """The pairs of the sparse part, once each, in the order of the matrix's rows.

        With a low-rank part, these are the links that remain beside the factors, and their
        values are not entries of the whole estimate.

        Returns
        -------
        pandas.DataFrame
            ``source`` and ``target`` are names, or positions if the data had none. ``covariance``
            and ``correlation`` are the sparse part's. ``t`` is σ̂ over its standard error,
            unshrunk; it is NaN for a pair that only a repair filled in.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).edges().round(2)
           source  target  covariance  correlation     t
        0       0       1         0.5          0.5  1.73
        """
        return as_frame(self._edge_columns(), self.names)

    def _edge_columns(self) -> Columns:
        pairs = Pairs(*upper_entries(self.residual), self._t.copy())
        return edge_columns(pairs, self.residual.diagonal())

    def positive_definite(
        self,
        epsilon: float = 0.01,
        on: Literal["correlation", "covariance"] = "correlation",
        *,
        method: Literal["fspd", "nearest"] = "fspd",
    ) -> Self:
        """An estimate with no eigenvalue under ε: this one if it has none, or else a repaired one.

        Parameters
        ----------
        epsilon : float, default 0.01
            The smallest eigenvalue allowed, on the scale of ``on``.
        on : {"correlation", "covariance"}, default "correlation"
            The first repairs the correlation matrix and restores the units, so it treats columns
            alike whatever their units. A constant column then gets ε times the smallest other
            variance. The second suits columns of one unit, and is the published FSPD.
        method : {"fspd", "nearest"}, default "fspd"
            FSPD [1]_ keeps the zeros. It shrinks linearly towards a multiple of the identity, so
            variances grow. ``"nearest"`` keeps the variances, and costs next to no accuracy. It
            fills in each connected group of variables, at a time cubic in the group's size.

        Returns
        -------
        Estimate
            Of the same class.

        Warns
        -----
        CovthreshWarning
            If FSPD raises a variance by more than a quarter.

        References
        ----------
        .. [1] Choi, Lim, Roy and Park (2019), fixed-support positive-definite modification.

        Examples
        --------
        >>> import covthresh as ct
        >>> fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0], delta=2, rule="hard")
        >>> fit.min_eigenvalue < 0 < fit.positive_definite(method="nearest").min_eigenvalue
        True
        """
        check_choice(on, "on", ("correlation", "covariance"))
        repair = REPAIRS[check_choice(method, "method", REPAIRS)]
        before = self._parts
        limit = 1 if on == "correlation" else np.inf
        if isinstance(epsilon, str) and epsilon in REPAIRS:
            raise ValueError(f'The first argument is epsilon. Write method="{epsilon}".')
        if not (isinstance(epsilon, Real) and 0 < epsilon < limit):
            raise ValueError(f"epsilon must lie between 0 and {limit}; got {epsilon!r}.")
        if on == "correlation":
            after = on_correlations(repair, before, epsilon)
        else:
            after = repair(before, epsilon)
        if after is before:
            return self
        variances = before.diagonal()
        growth = np.max(after.diagonal()[variances > 0] / variances[variances > 0], initial=1)
        if growth > _NOTABLE_GROWTH:
            how = either(
                python='method="nearest", or positive_definite="nearest" to a class',
                shell=option("repair", "nearest"),
            )
            warn(
                f"The repair raised variances by up to {growth:.3g} times. The repair called "
                f'"nearest" keeps them, and gives up the zeros: pass {how}.'
            )
        return self._with_parts(after, carried_over(self._t, before.sparse, after.sparse))

    def save(self, path: PathLike) -> None:
        """Write one ``.npz`` file for :func:`load`.

        ``scipy.sparse.load_npz`` opens it too, unless the estimate has a low-rank part.

        Parameters
        ----------
        path : path-like
            Used as given. An earlier file there stays whole if the write fails.

        Examples
        --------
        >>> import tempfile, covthresh as ct
        >>> fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0], delta=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.npz")
        ...     ct.load(f"{folder}/fit.npz").n_pairs
        610
        """
        storage.write(path, storage.Saved(self._parts, self._t, *self._stored()))

    def _repair_note(self, width: int) -> str:
        return f"\n  {'repaired':<{width}}to be positive definite" if self.repaired else ""
