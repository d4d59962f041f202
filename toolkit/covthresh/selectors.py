"""Ways to choose δ without cross-validation, for ``adaptive_threshold(delta=...)``.

A selector is any function from :class:`covthresh.TStatistics` to δ. A pair is kept when
|t| > δ √(log p). The two here use nothing that yours could not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, partial

from numpy.typing import ArrayLike
from scipy import special

from ._base.aliases import Array
from ._engine.passes.bins import count_above, in_any_order
from ._engine.passes.largest import largest_t
from ._engine.passes.step_up import Counter, StepUp, sampled_bounds
from ._engine.runner import Runner
from ._engine.scan import Scan
from ._inputs.arguments import check_levels

__all__ = ["FDR", "qiu"]


class TStatistics:
    """The p(p − 1)/2 statistics tᵢⱼ = σ̂ᵢⱼ / √(θ̂ᵢⱼ/n), which are counted and never stored.

    A selector of δ receives one. :func:`covthresh.t_statistics` makes one from data.

    Attributes
    ----------
    n, p : int
        The numbers of samples and of variables.
    """

    def __init__(self, n: int, p: int, runner: Callable[[], AbstractContextManager[Runner[Scan]]]):
        self.n = n
        self.p = p
        self._runner = runner

    def count_above(self, cutoffs: ArrayLike) -> Array:
        """Count the pairs with |t| above each cutoff, in one pass however many cutoffs.

        Parameters
        ----------
        cutoffs : array-like of shape (m,)
            Numbers ≥ 0, in any order.

        Returns
        -------
        ndarray of shape (m,)

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.t_statistics([[0, 1], [1, 3], [2, 2]]).count_above([1.0, 2.0])
        array([1, 0])
        """
        cutoffs = check_levels(cutoffs, "cutoffs")
        with self._runner() as runner:
            return in_any_order(partial(count_above, runner))(cutoffs)

    def bound_above(self, cutoffs: ArrayLike) -> Array:
        """Upper bounds on :meth:`count_above`, at next to no cost.

        Counts above a low cutoff are slow, and a selector can often do with these. They come from
        a random sample of pairs, and each is too low with a chance of 10⁻¹³. For a small table, or
        a user's statistic, they are simply the number of pairs.

        Parameters
        ----------
        cutoffs : array-like of shape (m,)
            Sizes of t.

        Returns
        -------
        ndarray of shape (m,)

        Examples
        --------
        >>> import covthresh as ct
        >>> statistics = ct.t_statistics(ct.datasets.srbct()[0])
        >>> bool(statistics.count_above([5]) <= statistics.bound_above([5]) < 100_000)
        True
        """
        return self._bounds(check_levels(cutoffs, "cutoffs"))

    def max(self) -> float:
        """The largest |t| over all pairs; 0 if there is only one variable.

        Examples
        --------
        >>> import covthresh as ct
        >>> round(ct.t_statistics([[0, 1], [1, 3], [2, 2]]).max(), 2)
        1.73
        """
        with self._runner() as runner:
            return largest_t(runner).size

    @cached_property
    def _bounds(self) -> Counter:
        with self._runner() as runner:
            return sampled_bounds(runner)


def qiu(statistics: TStatistics) -> float:
    """The analytic δ of Qiu and Liyanage (2019); ``delta="qiu"`` is short for it.

    With L = log p and a = 2 − min(√(2 + log n / L), 2) + (log L)^(−1/2), let N be the number of
    pairs with a < |t|/√L < 2, less the number expected from noise. Then
    δ = √(2(2 − log(N/√L)/L)) if N > √L, else 2.

    Parameters
    ----------
    statistics : TStatistics
        The t statistics of all pairs.

    Returns
    -------
    float

    References
    ----------
    Qiu, Y. and Liyanage, J. (2019). Threshold selection for covariance estimation. *Biometrics* 75.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(100).sample(100, random_state=0)
    >>> 1.4 < ct.adaptive_threshold(X, delta="qiu").delta < 1.7
    True
    """
    n = statistics.n
    p = statistics.p
    log_p = math.log(p)
    if log_p <= 1:
        return 2.0
    root = math.sqrt(log_p)
    a = 2 - min(math.sqrt(2 + math.log(n) / log_p), 2) + math.log(log_p) ** -0.5
    if a >= 2:
        return 2.0
    above_low, above_high = statistics.count_above([a * root, 2 * root])
    noise = p * (p - 1) * (special.ndtr(-a * root) - special.ndtr(-2 * root))
    signals = above_low - above_high - noise
    return math.sqrt(2 * (2 - math.log(signals / root) / log_p)) if signals > root else 2.0


@dataclass(frozen=True)
class FDR:
    """The δ that aims at a false discovery rate among the kept pairs (Cai and Liu, 2016).

    This is Benjamini–Hochberg on the normal tails of the t statistics. The cutoff is sought below
    √(4 log p − 2 log log p); where there is none, δ = 2. The level holds as n grows, and is
    exceeded when n is small.

    Parameters
    ----------
    level : float, default 0.05
        The target rate, between 0 and 1.

    References
    ----------
    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. *Journal of the
    Royal Statistical Society B* 57.

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.banded(100)
    >>> fit = ct.adaptive_threshold(model.sample(400, random_state=0), delta=FDR(0.05))
    >>> ct.metrics.support_rates(fit, model.covariance).fpr < 0.02
    True
    """

    level: float = 0.05

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.05; got {self.level!r}.")

    def __call__(self, statistics: TStatistics) -> float:
        if statistics.p < 2:
            return 2.0
        log_p = math.log(statistics.p)
        step_up = StepUp(statistics.p * (statistics.p - 1) // 2, self.level)
        rank = step_up.discoveries(statistics.count_above, step_up.bound(statistics.bound_above))
        cutoff = float(step_up.critical(rank))
        found = cutoff <= math.sqrt(4 * log_p - 2 * math.log(log_p))
        return cutoff / math.sqrt(log_p) if found else 2.0
