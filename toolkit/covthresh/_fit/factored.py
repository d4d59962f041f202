"""Results that have a low-rank part."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from .._base.advice import option
from .._base.aliases import Array
from .._linalg.spectrum import is_plainly_indefinite
from ..pickles import public_in
from .estimate import Factored
from .storage import Saved

_FOLDS = {"runs": "runs of consecutive rows, as for a series", "dates": "tied to the rows' dates"}


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoetFit(Factored):
    """What :func:`poet` returns. It has all the methods of :class:`Estimate`.

    Attributes
    ----------
    loadings : ndarray of shape (p, n_factors)
        Each variable's weight on each factor.
    factors : ndarray of shape (n, n_factors)
        The factors' values, uncorrelated and of mean square 1.
    residual : scipy.sparse.csr_array
        The thresholded covariance of what the factors leave.
    c : float
        The level of the threshold.
    rule : str
        The thresholding rule.

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.poet(ct.datasets.srbct(subset=True)[0], 3).toarray().shape
    (200, 200)
    """

    factors: Array
    c: float
    rule: str

    @property
    def n_samples(self) -> int:
        """The number of rows that were fitted."""
        return len(self.factors)

    @property
    def n_factors(self) -> int:
        """The number of factors used."""
        return self.loadings.shape[1]

    @cached_property
    def _is_indefinite(self) -> bool:
        return is_plainly_indefinite(self._parts)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return self._details("poet", self.rule, self.c), {"factors": self.factors}

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        return cls(
            loadings=saved.parts.loadings,
            residual=saved.parts.sparse,
            names=saved.details["names"],
            repaired=saved.details["repaired"],
            factors=saved.arrays["factors"],
            c=saved.details["threshold"],
            rule=saved.details["rule"],
            _t=saved.t,
        )

    def __repr__(self) -> str:
        p = len(self.loadings)
        summary = (
            f"POET: n = {self.n_samples:,} samples, p = {p:,} variables\n"
            f"  factors         {self.n_factors}\n"
            f"  rule            {self.rule}, c = {self.c:g}\n"
            f"  residual pairs  {self.n_pairs:,} of {p * (p - 1) // 2:,}"
        )
        summary += self._repair_note(16)
        if self._is_indefinite:
            summary += (
                f"\n  indefinite      so not positive definite; {option('c', 'auto')} avoids that"
            )
        return summary


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BlendFit(Factored):
    """What :func:`blend` returns. It has all the methods of :class:`Estimate`.

    Attributes
    ----------
    weights : dict of str to float
        The share of each part: ``"remainder of K"`` for K factors plus what they leave,
        thresholded; ``"nonlinear"`` and ``"linear"`` shrinkage; and ``"identity"``.
    levels : dict of int to tuple
        For each K with a weight, the mean δ of five classes of pairs, from those that share no
        neighbour to those that share many. None means that the class keeps nothing.
    floor : float
        What the eigenvalues were raised to, on the correlation scale.
    n_mended : int
        The directions whose variance was then taken from the sample, such as a near copy makes.
    folds : {"shuffled", "runs", "dates", "given"}
        How the rows were split: at random, into runs of consecutive rows, by their dates, or as
        ``cv`` listed them.

    Examples
    --------
    >>> import covthresh as ct
    >>> round(sum(ct.blend(ct.datasets.srbct(subset=True)[0]).weights.values()), 6)
    1.0
    """

    n_samples: int
    weights: dict[str, float]
    levels: dict[int, tuple[float | None, ...]]
    floor: float
    n_mended: int
    folds: str = "shuffled"

    _is_definite = True  # by construction

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        choices = {
            name: getattr(self, name)
            for name in ("weights", "levels", "floor", "n_mended", "folds")
        }
        return self._details("blend", "adaptive_lasso", 0.0) | choices, {}

    @classmethod
    def _restored(cls, saved: Saved) -> Self:
        details = saved.details
        levels = {int(factors): tuple(deltas) for factors, deltas in details["levels"].items()}
        return cls(
            loadings=saved.parts.loadings,
            residual=saved.parts.sparse,
            names=details["names"],
            repaired=details["repaired"],
            n_samples=details["n_samples"],
            weights=details["weights"],
            levels=levels,
            floor=details["floor"],
            n_mended=details.get("n_mended", 0),
            folds=details.get("folds", "shuffled"),
            _t=saved.t,
        )

    def __repr__(self) -> str:
        p, rank = self.loadings.shape
        facts = [
            ("weights", f"{share:.2f} {name}")
            for name, share in self.weights.items()
            if share >= 0.005
        ]
        facts.append(("factors", ", ".join(map(str, self.levels)) or "none"))
        for factors, levels in self.levels.items():
            deltas = " ".join("  -" if level is None else f"{level:.1f}" for level in levels)
            facts.append(("levels", f"{deltas} after {factors} factors"))
        mended = f"; directions then mended: {self.n_mended}" if self.n_mended else ""
        facts += [
            ("floor", f"{self.floor:g}{mended}"),
            ("stored", f"{self.n_pairs:,} pairs, and rank {rank}"),
        ]
        if self.folds in _FOLDS:
            facts.append(("folds", _FOLDS[self.folds]))
        lines = [f"Blend: n = {self.n_samples:,} samples, p = {p:,} variables"]
        for k, (key, fact) in enumerate(facts):
            lines.append(f"  {'' if k and key == facts[k - 1][0] else key:<12}{fact}")
        return "\n".join(lines) + self._repair_note(12)
