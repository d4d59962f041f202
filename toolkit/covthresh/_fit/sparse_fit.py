"""The result of the paper's estimators."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._base.messages import percent
from .._linalg.structured import Structured
from ..pickles import public_in
from .estimate import Estimate, sparsity
from .storage import DETAILS, Saved


@public_in("covthresh")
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
    estimated : ndarray of bool
        Where the risk comes partly from a sample of pairs. That happens only at levels well under
        the chosen one, on the default grid, past 5,000 variables.
    """

    grid: Array
    risk: Array
    estimated: Any = None

    def __post_init__(self) -> None:
        if self.estimated is None:
            vars(self)["estimated"] = np.zeros(np.size(self.grid), bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # it may have been pickled without ``estimated``


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimate):
    """A sparse covariance estimate. It has all the methods of :class:`Estimate`.

    Attributes
    ----------
    covariance : scipy.sparse.csr_array
        Exactly symmetric, with no stored zeros.
    n_samples : int
        The number of rows that were used.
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
    def residual(self) -> csr_array:
        """The sparse part, which is all of this estimate."""
        return self.covariance

    @property
    def loadings(self) -> Array:
        """The low-rank part, which has no columns."""
        return np.empty((self.covariance.shape[0], 0))

    def _with_parts(self, parts: Structured, t: Array, repaired: bool) -> Self:
        return replace(self, covariance=parts.sparse, _t=t, repaired=repaired)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        details = {name: getattr(self, name) for name in DETAILS}
        return details, vars(self.selection) if self.selection else {}

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        arrays = saved.arrays
        details = {name: saved.details[name] for name in DETAILS}
        selection = (
            Selection(arrays["grid"], arrays["risk"], arrays.get("estimated"))
            if "grid" in arrays
            else None
        )
        return cls(covariance=saved.parts.sparse, selection=selection, _t=saved.t, **details)

    def __repr__(self) -> str:
        return describe(self, self.covariance.shape[0]) + self._repair_note(12)


def describe(result: Any, p: int) -> str:
    """The summary that fits and streams print."""
    method = result.method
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
