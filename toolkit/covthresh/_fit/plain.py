"""An estimate that is a matrix and little else: a user's own, or a baseline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.aliases import Array
from .._inputs.tables.containers import distinct_names, unwrapped
from .._linalg.csr import as_covariance
from .._linalg.structured import Structured
from ..pickles import public_in
from .estimate import Estimate
from .factored import Factored
from .storage import Saved

_ROUNDING = 1e-6  # of the largest entry: an inverse or a float32 product is not quite symmetric
_CHOICES = "width", "shrinkage"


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
        values, own_names = unwrapped(matrix)
        is_frame = hasattr(matrix, "iloc")
        if is_frame and set(matrix.index) == set(matrix.columns) and matrix.index.is_unique:
            values, _ = unwrapped(matrix.loc[matrix.columns])  # its rows may be in another order
        parts = Structured.of(values)
        residual = parts.sparse
        if not parts.rank:
            residual = as_covariance(residual, "matrix", _ROUNDING)
        own_names = matrix.names if isinstance(matrix, Estimate) else own_names
        labels = own_names if names is None else distinct_names(names)
        if labels is not None and len(labels) != parts.p:
            raise ValueError(f"There are {len(labels):,} names for {parts.p:,} variables.")
        empty = (parts.diagonal() == 0) & (np.diff(residual.indptr) > 0)
        if empty.any():
            raise ValueError(f"matrix has covariances but no variance in row {empty.argmax()}.")
        return cls(residual=residual, loadings=parts.loadings, names=labels)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        own = {name: getattr(self, name) for name in _CHOICES}
        return self._details("matrix", self.method, 0.0) | own, {}

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        details = saved.details
        return cls(
            loadings=saved.parts.loadings,
            residual=saved.parts.sparse,
            names=details["names"],
            repaired=details["repaired"],
            method=details["rule"],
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
