"""The blend of a table with gaps: draw them given the rest, blend again, and average."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._fit.edges import carried_over, upper_entries
from ..._kernels.pair_sums import entries
from ..._linalg.csr import entry_rows, with_data
from ..._linalg.structured import Structured
from .conditional import Gaussian
from .copies import copy_filler
from .first_draw import drawn_from_factors
from .floor import floored
from .recipe import Blended
from .standardised import Standardised

_WIDE = 1500  # variables, past which drawing costs as much as a round, and one round fewer is made
_LEAST_SHARE = 0.2  # of the rows, by which a pair's covariance may be divided
_MOST_RAISE = 3.0  # standard errors of a log variance

# From a completed table and its variances, if their rule is wanted.
BlendComplete = Callable[[Standardised, Array | None], Blended]


def rounds_for(p: int) -> int:
    return 4 if p <= _WIDE else 3


def blended_with_gaps(
    data: Standardised, units: Array, blend: BlendComplete, rng: np.random.Generator
) -> tuple[Blended, Standardised, Array]:
    """The blend; its last completed table; and the mean variances of those tables.

    ``data`` has NaN in its gaps, and ``units`` is the variances that it was standardised by.
    """
    gaps = np.isnan(data.values)
    u = data.u(data.all_rows)
    observed = np.where(gaps, 0.0, data.values)
    rows = np.flatnonzero(gaps.any(axis=0))
    table = np.where(gaps, drawn_from_factors(observed, ~gaps, u, rng), observed)
    fill_from_copies = copy_filler(table, gaps, data.restandardised(table.copy()))
    fill_from_copies()
    mean, variances, completed = _standardised(data, table)
    first = blend(completed, None)
    model = _unattenuated(first, gaps, u).rescaled(np.sqrt(variances))
    estimates = []
    all_variances = []
    rounds = rounds_for(len(table))
    for number in range(1, rounds + 1):
        centred = observed[:, rows] - mean[:, None]
        table[:, rows] = (
            Gaussian(model, u.size).completed(centred, gaps[:, rows], rng) + mean[:, None]
        )
        fill_from_copies()
        mean, variances, completed = _standardised(data, table)
        last = blend(completed, units * variances if number == rounds else None)
        estimates.append(last.matrix.rescaled(np.sqrt(variances)))
        all_variances.append(variances)
        model = _average(estimates, most_rank=u.size)
    variances = np.mean(all_variances, axis=0)
    matrix = model.rescaled(1 / np.sqrt(variances))
    shares = _shared(gaps, u, *upper_entries(matrix.sparse)[:2])
    t = carried_over(last.t, last.matrix.sparse, matrix.sparse) * np.sqrt(shares)
    return last._replace(matrix=matrix, t=t), completed, units * variances


def _standardised(data: Standardised, table: Array) -> tuple[Array, Array, Standardised]:
    """The means, the variances, and a standardised copy."""
    given = data._replace(values=table)
    root = given.root(data.all_rows)
    return given.mean(data.all_rows), np.vecdot(root, root), data.restandardised(table.copy())


def _shared(gaps: Array, u: Array, rows: Array, columns: Array) -> Array:
    """The share of the weight that is on samples where both of a pair are observed."""
    seen = np.ascontiguousarray(~gaps * np.sqrt(u / u.sum()))
    shares = np.empty(rows.size)
    entries(seen, seen, rows, columns, shares)
    return shares


def _unattenuated(first: Blended, gaps: Array, u: Array) -> Structured:
    """Undo the first draw's effect: its independent noise scaled each covariance by its share."""
    part = first.matrix.sparse
    rows = entry_rows(part)
    shares = np.maximum(_shared(gaps, u, rows, part.indices), _LEAST_SHARE)
    raised = with_data(part, part.data / np.where(rows == part.indices, 1.0, shares))
    return floored(Structured(raised, first.matrix.loadings), first.floor, 1)


def _average(estimates: Sequence[Structured], most_rank: int) -> Structured:
    """The mean of some estimates. Directions past ``most_rank`` leave only their diagonal."""
    part = sum(estimate.sparse for estimate in estimates) / len(estimates)
    stacked = np.hstack([estimate.loadings for estimate in estimates]) / np.sqrt(len(estimates))
    _, vectors = np.linalg.eigh(stacked.T @ stacked)
    loadings = stacked @ vectors[:, ::-1][:, : min(most_rank, len(stacked))]
    left_out = np.maximum(np.vecdot(stacked, stacked) - np.vecdot(loadings, loadings), 0)
    return Structured(csr_array(part + sparse.diags_array(left_out)), loadings)


def raised_if_short(variances: Array, counts: Array, n: float) -> Array:
    """A variance from few rows is never left under its posterior mean, given all the others.

    The prior of a log variance is normal, like the columns'. On m rows its noise is
    2/(m − 2) − 2/(n − 2).
    """
    logs = np.log(variances)
    noise = np.maximum(2 / np.maximum(counts - 2, 0.5) - 2 / max(n - 2, 0.5), 0)
    mean = np.average(logs, weights=counts**2)  # so that short histories hardly shape the prior
    prior_variance = np.average((logs - mean) ** 2, weights=counts**2) + 1e-9
    pull = noise / (noise + prior_variance)
    rise = pull * (mean - logs) + pull * prior_variance / 2
    # A column in other units must not move far, but a short stretch may be a calm one, too.
    limit = _MOST_RAISE * np.sqrt(noise + 4 * (1 - counts / n) ** 8)
    return variances * np.exp(np.clip(rise, 0, limit))
