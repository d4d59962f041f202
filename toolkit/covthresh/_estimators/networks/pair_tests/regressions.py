"""Each variable's regression on all the others, for the test of direct links.

Three rounds of scaled lassos are run. Each round's residuals set two things for the next.

- *The rows' weights.* A row's overall size has no bearing on which links exist, so rows are
  evened out, as far as their sizes vary beyond chance. Heavy tails then cost little.
- *The penalties.* A variable that the others nearly explain has little of its own to offer, and a
  plain lasso would leave it out where it belongs. So its slopes get a lower penalty.

Here ``data`` has a row for each variable. ``imputed`` has further columns, whose products count
towards the covariances although they are no samples: see ``hidden_causes``.
"""

import math
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._base.aliases import Array
from ...._base.slices import spans, strips
from ...._base.span import Span
from ...._engine.running.progress import progress_bar
from ...._engine.running.threads import thread_map
from ...._kernels.scaled_lasso import scaled_lassos
from ..network_options import NetworkOptions

_ROUNDS = 3
_ROWS_FOR_ALL = 30  # for each column, from which least squares has the lasso's power
_SINGULAR = 1e-10  # an eigenvalue of the correlations, or a variance, as copies of a column leave
_USUAL_DEVIATION = 0.7  # of a residual, at which a variable has the plain penalty
# On fewer rows, the slopes that a low penalty adds cost more than they mend.
_ROWS_FOR_FULL_WEIGHTS = 200
_LEAST_TAIL_FREEDOM = 6.0
# Ctrl-C is heard after so many lassos, or so many multiplications.
_VARIABLES_AT_ONCE = 8
_PRODUCTS_AT_ONCE = 2**29


class Regressions(NamedTuple):
    slopes: Array  # (p, p), with a row for each variable
    n_slopes: Array  # (p,), that are not 0
    residuals: Array  # (p, n), of variables of length 1
    squares: Array  # of those
    imputed: Array  # (p, K), what the regressions leave of the imputed columns
    variances: Array  # (p,), of the residuals with their imputed part
    is_least_squares: bool
    deflation: float  # of every t, for the rows' weights


def regress_each_on_the_others(
    data: Array, imputed: Array, span: Span, options: NetworkOptions
) -> Regressions:
    p = len(data)
    n = span.n - span.rank + 1  # less the covariates
    # Once rows outnumber columns, a weak slope that is left out does more harm than one let in.
    penalty = math.sqrt(math.log(max(p, 2)) / n) * min(1, (p / n) ** 0.25)
    power = 0.5 * min(1, n / _ROWS_FOR_FULL_WEIGHTS)
    penalties = np.full(p, penalty)
    slopes = np.zeros((p, p))
    evened = np.hstack([data, imputed])
    deflation = 1.0
    has_rows = n >= _ROWS_FOR_ALL * p and not imputed.size
    with progress_bar(options.progress, _ROUNDS * p, "Regressing", " variables") as advance:
        for number in range(1, _ROUNDS + 1):
            lengths = np.maximum(np.linalg.norm(evened, axis=1), 1e-150)[:, None]
            evened /= lengths
            S = _correlations(evened, options.n_jobs)
            is_least_squares = has_rows and np.linalg.eigvalsh(S)[0] > _SINGULAR
            if is_least_squares:
                slopes = _least_squares(S)
                advance(p)
            else:
                _update_lassos(S, penalties, slopes, options.n_jobs, advance)
            to_residuals = np.eye(p) - slopes
            if not is_least_squares:
                to_residuals = sparse.csr_array(to_residuals)
            left = to_residuals @ evened
            variances = np.maximum(np.vecdot(left, left), _SINGULAR)
            if number < _ROUNDS:
                penalties = penalty * (np.sqrt(variances) / _USUAL_DEVIATION) ** power
                scales, deflation = _row_scales(to_residuals @ (data / lengths))
                adjusted = span.scaled(scales).residuals((data * scales).T).T
                evened = np.hstack([adjusted, imputed])
    residuals = np.ascontiguousarray(left[:, : span.n])
    return Regressions(
        slopes,
        np.count_nonzero(slopes, axis=1),
        residuals,
        residuals**2,
        left[:, span.n :],
        variances,
        bool(is_least_squares),
        deflation,
    )


def _correlations(variables: Array, n_jobs: int | None) -> Array:
    """Of variables of length 1. It goes by strips, so that Ctrl-C is heard."""
    p, n = variables.shape
    parts = list(strips(p, p * n, _PRODUCTS_AT_ONCE))
    products = thread_map(lambda rows: variables[rows] @ variables.T, parts, n_jobs)
    S = np.vstack(list(products))
    np.fill_diagonal(S, 1.0)
    return S


def _least_squares(S: Array) -> Array:
    """The slope of i on j is −ωᵢⱼ / ωᵢᵢ."""
    precision = np.linalg.inv(S)
    slopes = -precision / precision.diagonal()[:, None]
    np.fill_diagonal(slopes, 0.0)
    return slopes


def _update_lassos(
    S: Array, penalties: Array, slopes: Array, n_jobs: int | None, advance: Callable[[int], object]
) -> None:
    def solve(variables: slice) -> int:
        scaled_lassos(S, penalties, variables.start, variables.stop, slopes)
        return variables.stop - variables.start

    with closing(thread_map(solve, list(spans(0, len(S), _VARIABLES_AT_ONCE)), n_jobs)) as solved:
        for count in solved:
            advance(count)


def _row_scales(residuals: Array) -> tuple[Array, float]:
    """The roots of Student's weights (ν + p) / (ν + p · size²), and the factor that t then needs.

    A row's size is the mean of its standardised |residuals|. Under t(ν) rows its logarithm has a
    variance of about 1/2ν more than independent columns would give it.

    Weights that come from the fit favour the rows that agree with the fit. That multiplies a
    correlation by 1 / (1 − 2/(ν + p + 2)), which the factor undoes.
    """
    sizes = np.abs(residuals)
    usual = sizes.mean(axis=1)
    sizes = sizes[usual > 0] / usual[usual > 0, None]
    p, n = sizes.shape
    if not p:
        return np.ones(n), 1.0
    of_rows = np.maximum(sizes.mean(axis=0), 1e-3)
    excess = np.log(of_rows).var() - sizes.var(axis=1).mean() / p
    if excess <= 0:
        return np.ones(n), 1.0
    nu = max(1 / (2 * excess), _LEAST_TAIL_FREEDOM)
    weights = (nu + p) / (nu + p * (of_rows / np.median(of_rows)) ** 2)
    return np.sqrt(weights), 1 - 2 / (nu + p + 2)
