"""An estimate whose inverse is sparse."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array, Names
from .._files.writing.pairs import Columns
from .._linalg.sparse_inverse import inverse_by_components, sparse_log_determinant
from .._linalg.structured import Structured
from ..pickles import public_in
from .edges import upper_entries
from .estimate import Estimate, PlainFit
from .sparse_fit import Selection
from .storage import Saved


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PrecisionFit(Estimate):
    """What :func:`graphical_lasso` returns. It is an :class:`Estimate` of the covariance.

    Its pairs are the direct links: ``n_pairs`` counts them, and ``edges()`` lists them with their
    ``precision`` and their ``partial_correlation``. ``solve``, ``logdet``, ``save`` and scaling use
    the sparse precision alone. The other methods need the covariance, which is built on first use.

    Attributes
    ----------
    precision : scipy.sparse.csr_array
        The inverse of the covariance, in the data's own units. Its zeros are exact.
    penalty : float
        The penalty that was used.
    gap : float
        The duality gap for each variable. The objective is at most this far from its least.
    selection : Selection or None
        After cross-validation, the held-out deviance for each variable at each penalty tried.

    Examples
    --------
    >>> import covthresh as ct
    >>> fit = ct.graphical_lasso(ct.models.autoregressive(3, 0.6).sample(500, 0), 0.2)
    >>> fit.edges()[["source", "target"]].to_numpy().tolist()[0]
    [0, 1]
    """

    precision: csr_array
    penalty: float
    gap: float
    n_samples: int | None
    names: Names
    selection: Selection | None = None

    repaired = False

    @cached_property
    def covariance(self) -> csr_array:
        """The inverse of ``precision``, which is built on first use."""
        return inverse_by_components(self.precision)

    @property
    def residual(self) -> csr_array:
        """The whole covariance, since there is no low-rank part."""
        return self.covariance

    @property
    def loadings(self) -> Array:
        """An array with no columns."""
        return np.empty((self.precision.shape[0], 0))

    @property
    def shape(self) -> tuple[int, int]:
        """(p, p)."""
        return self.precision.shape

    @property
    def n_pairs(self) -> int:
        """The number of direct links."""
        return (self.precision.nnz - self.shape[0]) // 2

    @property
    def _t(self) -> Array:  # type: ignore[override]
        return np.full((self.covariance.nnz - self.shape[0]) // 2, np.nan)

    def _edge_columns(self) -> Columns:
        rows, columns, values = upper_entries(self.precision)
        roots = np.sqrt(self.precision.diagonal())
        partial = -values / roots[rows] / roots[columns]
        return {
            "source": rows,
            "target": columns,
            "precision": values,
            "partial_correlation": partial,
        }

    def _unit_free_inverse(self) -> Array:
        deviations = np.sqrt(self.diagonal())
        return self.precision.toarray() * np.outer(deviations, deviations)

    def _inverse_times(self, values: Array) -> Array:
        return self.precision @ values

    def _log_determinant(self) -> float:
        return -sparse_log_determinant(self.precision)

    def _scaled(self, factor: float) -> Self:
        return replace(self, precision=self.precision / factor)

    def _with_parts(self, parts: Structured, t: Array, repaired: bool) -> Any:
        """A repair changes the inverse, so its result is a plain estimate."""
        return PlainFit(
            residual=parts.sparse,
            loadings=parts.loadings,
            names=self.names,
            n_samples=self.n_samples,
            repaired=repaired,
        )

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        details = {name: getattr(self, name) for name in ("n_samples", "names", "repaired", "gap")}
        details |= {
            "method": "graphical_lasso",
            "rule": "soft",
            "delta": None,
            "threshold": self.penalty,
        }
        if self.selection is None:
            return details, {}
        return details, {"grid": self.selection.grid, "risk": self.selection.risk}

    def _saved(self) -> Saved:
        parts = Structured(self.precision, self.loadings)
        return Saved(parts, np.empty(0), *self._stored(), is_precision=True)

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        details, arrays = saved.details, saved.arrays
        return cls(
            precision=saved.parts.sparse,
            penalty=details["threshold"],
            gap=details["gap"],
            n_samples=details["n_samples"],
            names=details["names"],
            selection=Selection(arrays["grid"], arrays["risk"]) if "grid" in arrays else None,
        )

    def __repr__(self) -> str:
        p = self.shape[0]
        how = "" if self.selection is None else " (cross-validated)"
        size = f"n = {self.n_samples:,} samples, " if self.n_samples else ""
        return (
            f"Graphical lasso: {size}p = {p:,} variables\n"
            f"  penalty     {self.penalty:.3g}{how}\n"
            f"  links       {self.n_pairs:,} of {p * (p - 1) // 2:,} pairs"
        )
