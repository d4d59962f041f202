"""The result of a fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from . import _storage
from ._arguments import check_choice
from ._edges import EdgeTables
from ._engine.survivors import Pairs
from ._matrices import dense, entry_rows, to_correlation
from ._messages import percent
from ._spectrum import repair, repair_correlation, smallest_eigenvalue
from ._typing import Array, PathLike

if TYPE_CHECKING:
    import pandas

    from ._stream import StreamSummary


@dataclass(frozen=True, eq=False)
class Selection:
    """What cross-validation saw.

    Attributes
    ----------
    grid : ndarray
        The levels tried, rising.
    risk : ndarray
        At each level, the mean over splits of the squared Frobenius distance between the
        thresholded training covariance and the validation covariance, diagonal included.
    """

    grid: Array
    risk: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A sparse covariance estimate. The estimators and :func:`load` make these.

    Attributes
    ----------
    covariance : scipy.sparse.csr_array
        Exactly symmetric, with no stored zeros.
    n_samples : int
    method : str
        ``"adaptive"``, ``"oracle"``, or a universal threshold's ``on``.
    rule : str
        The rule's name.
    delta, threshold : float or None
        The level used, under its argument's name. The other is None.
    selection : Selection or None
        The risk curve, after cross-validation.
    names : tuple of str, or None
        The columns' names, if the data had any.
    repaired : bool
        Whether :meth:`positive_definite` changed the estimate.

    Examples
    --------
    >>> import covthresh as ct
    >>> X, labels = ct.datasets.srbct(subset=True)
    >>> ct.adaptive_threshold(X, delta=2)
    Adaptive thresholding: n = 63 samples, p = 200 variables
      rule        adaptive_lasso
      delta       2
      pairs kept  610 of 19,900
      sparsity    96.93% of off-diagonal entries are zero
    """

    covariance: csr_array
    n_samples: int
    method: str
    rule: str
    delta: float | None
    threshold: float | None
    selection: Selection | None
    names: tuple[str, ...] | None
    repaired: bool = False
    _t: Array = field(repr=False)  # of the kept pairs above the diagonal, in row order

    @property
    def n_pairs(self) -> int:
        """The number of pairs i < j that are kept."""
        return self._t.size

    @property
    def sparsity(self) -> float:
        """The share of off-diagonal entries that are zero; 1 when p = 1."""
        return sparsity(self.n_pairs, self.covariance.shape[0])

    @cached_property
    def correlation(self) -> csr_array:
        """The estimate over √(σ̂ᵢᵢσ̂ⱼⱼ), as in Remark 3. A constant column's row is empty."""
        return to_correlation(self.covariance)

    @cached_property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of the estimate, which is often negative."""
        return smallest_eigenvalue(self.covariance)

    def toarray(self) -> Array:
        """The dense estimate, or a MemoryError if it would not fit.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).toarray()
        array([[1. , 0.5],
               [0.5, 1. ]])
        """
        return dense(self.covariance)

    def edges(self) -> "pandas.DataFrame":
        """The kept pairs, once each, in the order of the matrix's rows.

        Returns
        -------
        pandas.DataFrame
            ``source`` and ``target`` are names, or positions if the data had none. ``covariance``
            and ``correlation`` are the estimate's. ``t`` is σ̂ over its standard error, unshrunk.

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).edges().round(2)
           source  target  covariance  correlation     t
        0       0       1         0.5          0.5  1.73
        """
        return EdgeTables(self.covariance.diagonal(), self.names).frame(*self._pairs())

    def _pairs(self) -> Pairs:
        matrix = self.covariance
        rows = entry_rows(matrix)
        upper = matrix.indices > rows
        return Pairs(rows[upper], matrix.indices[upper], matrix.data[upper], self._t.copy())

    def positive_definite(self, epsilon: float = 0.01, on: str = "correlation") -> "Fit":
        """A positive definite estimate with the same pairs (FSPD).

        If the smallest eigenvalue is under ε, this shrinks linearly towards a multiple of the
        identity until it is ε [1]_. Variances grow, and covariances shrink by a common factor.

        Parameters
        ----------
        epsilon : float, default 0.01
            The smallest eigenvalue allowed, on the scale of ``on``.
        on : {"correlation", "covariance"}, default "correlation"
            The first repairs the correlation matrix and restores the units, so it treats columns
            alike whatever their units. A constant column then gets ε times the smallest other
            variance. The second is the published formula, and suits columns of one unit.

        Returns
        -------
        Fit

        References
        ----------
        .. [1] Choi, Lim, Roy and Park (2019), fixed-support positive-definite modification.

        Examples
        --------
        >>> import covthresh as ct
        >>> fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0], delta=2, rule="hard")
        >>> fit.min_eigenvalue < 0 < fit.positive_definite().min_eigenvalue
        True
        """
        check_choice(on, "on", ("correlation", "covariance"))
        limit = 1 if on == "correlation" else np.inf
        if not 0 < epsilon < limit:
            raise ValueError(f"epsilon must lie between 0 and {limit}; got {epsilon!r}.")
        matrix = (repair_correlation if on == "correlation" else repair)(self.covariance, epsilon)
        return (
            self if matrix is self.covariance else replace(self, covariance=matrix, repaired=True)
        )

    def save(self, path: PathLike) -> None:
        """Write one ``.npz`` file, which :func:`load` and ``scipy.sparse.load_npz`` open.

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
        arrays = {"t": self._t, **(vars(self.selection) if self.selection else {})}
        details = {name: getattr(self, name) for name in _storage.DETAILS}
        _storage.write(path, self.covariance, arrays, details)

    def __repr__(self) -> str:
        text = describe(self, self.method, self.covariance.shape[0])
        return text + "\n  repaired    to be positive definite" if self.repaired else text


def sparsity(kept: int, p: int) -> float:
    return 1.0 - kept / max(1, p * (p - 1) // 2)


def describe(result: "Fit | StreamSummary", method: str, p: int) -> str:
    """The summary that fits and streams print."""
    title = {"adaptive": "Adaptive thresholding", "oracle": "Oracle thresholding"}.get(
        method, f"Universal thresholding on {method}"
    )
    name, level = (
        ("threshold", result.threshold) if result.delta is None else ("delta", result.delta)
    )
    return (
        f"{title}: n = {result.n_samples:,} samples, p = {p:,} variables\n"
        f"  rule        {result.rule}\n"
        f"  {name:<12}{level:.4g}{' (cross-validated)' if result.selection else ''}\n"
        f"  pairs kept  {result.n_pairs:,} of {p * (p - 1) // 2:,}\n"
        f"  sparsity    {percent(sparsity(result.n_pairs, p))} of off-diagonal entries are zero"
    )


def load(path: PathLike) -> Fit:
    """Open a file that :meth:`Fit.save` wrote. Nothing in it is executed.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Fit

    Raises
    ------
    ValueError
        If the file is truncated, is not a saved fit, or comes from a newer covthresh.

    Examples
    --------
    >>> import tempfile, covthresh as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).save(f"{folder}/fit.npz")
    ...     ct.load(f"{folder}/fit.npz").delta
    0.0
    """
    covariance, arrays, details = _storage.read(path)
    selection = Selection(arrays["grid"], arrays["risk"]) if "grid" in arrays else None
    return Fit(covariance=covariance, selection=selection, _t=arrays["t"], **details)
