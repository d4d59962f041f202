"""The least level from which a thresholded estimate stays positive definite."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from .._base.aliases import Array
from .._engine.passes.assembly import sparse_estimate
from .._engine.passes.survivors import Threshold
from .._engine.runner import Runner
from .._engine.scales import Scale
from .._engine.scan import Scan
from .._fit.edges import upper_entries
from .._linalg.spectrum import is_definite
from .._linalg.structured import Structured
from ..rules import Hard, Rule

_STEP = 0.05  # between the levels tried, up to 1; above that, this share of the level
_MARGIN = 0.1
_FIRST_LISTED = 1.5


def least_definite_level(runner: Runner[Scan], scale: Scale, rule: Rule, loadings: Array) -> float:
    """The least level from which the thresholded part plus the loadings' stays definite.

    Definiteness is not monotone in the level, so this walks down from one that keeps no pair.
    """
    varying = np.flatnonzero(runner.scan.statistic.variances + np.vecdot(loadings, loadings))
    least = None
    for level, residual in _falling_estimates(runner, scale, rule):
        if varying.size and not is_definite(
            Structured(residual, loadings).subset(varying).unit_free()
        ):
            break
        least = level
    if least is None:
        raise ValueError("No c gives a definite estimate, as the factors leave nothing. Use fewer.")
    return round(least + _MARGIN, 2)


def _falling_estimates(
    runner: Runner[Scan], scale: Scale, rule: Rule
) -> Iterator[tuple[float, csr_array]]:
    """Falling levels, each with its estimate. The pairs are listed anew only now and then."""

    def listed(level: float) -> tuple[Array, ...]:
        matrix, t, _ = sparse_estimate(runner, Threshold(scale, Hard(), level), "Give c a value.")
        return *upper_entries(matrix), np.abs(t)

    listed_from = _FIRST_LISTED
    rows, columns, sigma, t = listed(listed_from)
    top = max(listed_from, t[np.isfinite(t)].max(initial=0) / scale.cutoff(1.0))
    above_one = (1 + _STEP) ** np.arange(np.ceil(np.log(top) / np.log1p(_STEP)), 0, -1)
    diagonal = sparse.diags_array(runner.scan.statistic.variances)
    for level in [*above_one, *np.linspace(1, 0, round(1 / _STEP) + 1)]:
        if level < listed_from:
            listed_from = 0.8 * level
            rows, columns, sigma, t = listed(listed_from)
        values = rule(sigma, scale.cutoff(level) * np.abs(sigma) / t)
        upper = csr_array((values, (rows, columns)), shape=diagonal.shape)
        yield float(level), csr_array(upper + upper.T + diagonal)
