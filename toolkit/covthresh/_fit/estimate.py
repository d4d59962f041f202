"""What every covariance estimate can do, and the plain estimate that any of them can become."""

from __future__ import annotations

import inspect
import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import numpy as np
from scipy.sparse import csr_array

from .._base.advice import either, option
from .._base.aliases import Array, MatrixLike, Names, PathLike
from .._base.messages import warn
from .._engine.records import Pairs
from .._files.writing.pairs import Columns
from .._inputs.arguments import check_choice
from .._inputs.tables.containers import distinct_names, unwrapped
from .._inputs.tables.variables import positions_of
from .._linalg.csr import as_covariance, to_correlation
from .._linalg.spectrum import smallest_eigenvalue
from .._linalg.structured import Structured
from ..pickles import public_in
from . import storage
from .algebra import Algebra
from .edges import among, as_frame, carried_over, edge_columns, upper_entries
from .repair import REPAIRS, on_correlations
from .storage import Saved

if TYPE_CHECKING:
    import pandas

Derived = TypeVar("Derived", bound="Estimate")

_NOTABLE_GROWTH = 1.25  # of a variance, in a repair
_ROUNDING = 1e-6  # of the largest entry: an inverse or a float32 product is not quite symmetric
_CHOICES = "width", "shrinkage"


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
        >>> fit = ct.Estimate.from_matrix([[1, 2], [2, 1]], names=["a", "b"])
        >>> round(fit.min_eigenvalue), fit.positive_definite(method="nearest").min_eigenvalue > 0
        (-1, True)
        """
        return PlainFit._of(matrix, names)

    @abstractmethod
    def _with_parts(self, parts: Structured, t: Array, repaired: bool) -> Self:
        """A copy that holds another matrix."""

    @abstractmethod
    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The details and the arrays to save beside the matrix."""

    @classmethod
    @abstractmethod
    def _restored(cls, saved: Saved) -> Self:
        """The estimate that was saved."""

    def _saved(self) -> Saved:
        return Saved(self._parts, self._t, *self._stored())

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
        return sparsity(self.n_pairs, self.shape[0])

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
            Whatever this estimate's class, since the method would give another answer on those
            variables alone. A part of a :class:`PrecisionFit` has other direct links, so its
            pairs are covariances.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.Estimate.from_matrix([[4, 1], [1, 1]], names=["a", "b"]).subset(["a"]).toarray()
        array([[4.]])
        """
        chosen = positions_of(names, self.names, self._parts.p)
        parts = self._parts.subset(chosen)
        parts.sparse.sort_indices()
        given_names = tuple(self.names[k] for k in chosen) if self.names else None
        part = PlainFit(
            residual=parts.sparse,
            loadings=parts.loadings,
            names=given_names,
            n_samples=self.n_samples,
            repaired=self.repaired,
            _t=among(self._t, self.residual, chosen),
        )
        return self._passing_on_definiteness(part)

    def __mul__(self, factor: float) -> Self:
        """A multiple, of the same class and with the same pairs. Its levels stay as they were."""
        if not isinstance(factor, Real):
            return NotImplemented
        if not 0 < factor < math.inf:
            raise ValueError(f"A covariance can be scaled by a positive number only; got {factor}.")
        return self._passing_on_definiteness(self._scaled(float(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor) if isinstance(divisor, Real) else NotImplemented

    def _scaled(self, factor: float) -> Self:
        parts = Structured(self.residual * factor, self.loadings * math.sqrt(factor))
        return self._with_parts(parts, self._t, self.repaired)

    def _passing_on_definiteness(self, derived: Derived) -> Derived:
        """A part or a multiple is definite if this is, which saves it the search."""
        if inspect.getattr_static(self, "_is_definite") is True:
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
            Of the same class. Only a :class:`PrecisionFit` that needs a repair changes its class,
            to :class:`PlainFit`, since its inverse is then no longer sparse.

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
        t = carried_over(self._t, before.sparse, after.sparse)
        return self._with_parts(after, t, repaired=True)

    def save(self, path: PathLike) -> None:
        """Write one ``.npz`` file for :func:`load`.

        ``scipy.sparse.load_npz`` opens it too, unless the estimate has a low-rank part or is a
        :class:`PrecisionFit`.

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
        storage.write(path, self._saved())

    def _repair_note(self, width: int) -> str:
        return f"\n  {'repaired':<{width}}to be positive definite" if self.repaired else ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Factored(Estimate):
    """An estimate that holds its sparse part and its loadings as they are."""

    loadings: Array
    residual: csr_array
    names: Names
    repaired: bool = False
    _t: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self._t.size:  # made by hand, or pickled before t was kept
            vars(self)["_t"] = np.full(upper_entries(self.residual)[0].size, np.nan)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_t": np.empty(0), **state})
        self.__post_init__()

    @cached_property
    def covariance(self) -> csr_array:
        """Both parts together, with p² entries. ``toarray()`` takes less room."""
        return self._parts.tocsr()

    def _with_parts(self, parts: Structured, t: Array, repaired: bool) -> Self:
        return replace(
            self, residual=parts.sparse, loadings=parts.loadings, _t=t, repaired=repaired
        )

    def _details(self, method: str, rule: str | None = None, level: float = 0.0) -> dict[str, Any]:
        """The details that every saved file has."""
        shared = {name: getattr(self, name) for name in ("n_samples", "names", "repaired")}
        return shared | {"method": method, "rule": rule, "delta": None, "threshold": level}


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlainFit(Factored):
    """What a baseline, or :meth:`Estimate.from_matrix`, returns. It is an :class:`Estimate`.

    Attributes
    ----------
    method : str
        The baseline's name, or ``"matrix"``.
    width : int or None
        The width of a band or taper.
    shrinkage : float or None
        The share of the identity in Ledoit and Wolf's estimate.
    """

    method: str = "matrix"
    n_samples: int | None = None
    width: int | None = None
    shrinkage: float | None = None

    @classmethod
    def _of(cls, matrix: Any, names: Iterable[Any] | None) -> Self:
        """Check a matrix, a frame or an estimate, and take its names unless others are given."""
        values, given_names = unwrapped(matrix)
        is_frame = hasattr(matrix, "iloc")
        if is_frame and set(matrix.index) == set(matrix.columns) and matrix.index.is_unique:
            values, _ = unwrapped(matrix.loc[matrix.columns])  # its rows may be in another order
        parts = Structured.of(values)
        residual = parts.sparse
        if not parts.rank:
            residual = as_covariance(residual, "matrix", _ROUNDING)
        given_names = matrix.names if isinstance(matrix, Estimate) else given_names
        labels = given_names if names is None else distinct_names(names)
        if labels is not None and len(labels) != parts.p:
            raise ValueError(f"There are {len(labels):,} names for {parts.p:,} variables.")
        empty = (parts.diagonal() == 0) & (np.diff(residual.indptr) > 0)
        if empty.any():
            raise ValueError(f"matrix has covariances but no variance in row {empty.argmax()}.")
        return cls(residual=residual, loadings=parts.loadings, names=labels)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        choices = {name: getattr(self, name) for name in _CHOICES}
        return self._details("matrix") | {"made_by": self.method} | choices, {}

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        details = saved.details
        return cls(
            loadings=saved.parts.loadings,
            residual=saved.parts.sparse,
            names=details["names"],
            repaired=details["repaired"],
            method=details["made_by"],
            n_samples=details["n_samples"],
            width=details["width"],
            shrinkage=details["shrinkage"],
            _t=saved.t,
        )

    def __repr__(self) -> str:
        p, rank = self.loadings.shape
        size = f"n = {self.n_samples:,} samples, " if self.n_samples else ""
        lines = [f"Estimate ({self.method}): {size}p = {p:,} variables"]
        for name in _CHOICES:
            if getattr(self, name) is not None:
                lines.append(f"  {name:<12}{getattr(self, name):.4g}")
        low_rank = f", and rank {rank}" if rank else ""
        lines.append(f"  stored      {self.n_pairs:,} pairs{low_rank}")
        return "\n".join(lines) + self._repair_note(12)
