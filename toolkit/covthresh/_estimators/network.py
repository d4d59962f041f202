"""The pairs whose correlation is real."""

from typing import Any

from .._engine.runner import Runner
from .._engine.survivors import Pairs
from .._files.write_pairs import Columns
from .._fit import Network
from .._fit.edges import edge_columns
from .._inputs.checks import check_execution
from .._inputs.opening import checked_sample, open_alike
from .._inputs.transforms import transformed
from .discovery import Question, check_test

# The guarded t is bounded, so its tails are lighter than normal. Balanced 0/1 columns have the
# heaviest, with z² ≈ t² + t⁴/(6n). Their few values overshoot that, so a quarter of it is taken.
_LIGHTNESS = 1 / 24


def network(
    X: Any,
    fdr: float = 0.05,
    *,
    transform: str | None = None,
    missing: str = "raise",
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Network:
    """Find the correlated pairs of columns, at a false discovery rate.

    This is Benjamini and Hochberg's procedure over all pairs, on the guarded
    statistic σ̂ᵢⱼ / √(max(θ̂ᵢⱼ, σ̂ᵢᵢσ̂ⱼⱼ) / n). It keeps its level on rare counts, 0/1 data and heavy
    tails, where the paper's t or Pearson's test does not. Rows must be independent.

    Parameters
    ----------
    X, missing, n_jobs, progress, client
        As in :func:`adaptive_threshold`.
    fdr : float, default 0.05
        The share of false pairs to allow among those found, on average.
    transform : {"rank", "counts", "clr"}, optional
        ``"rank"`` gives Spearman's correlation, with ties at their mean rank. ``"counts"`` scales
        each row to the median total, and takes log1p. ``"clr"`` takes centred log ratios, once
        each zero is half the smallest positive proportion in the table.

    Returns
    -------
    Network

    Warns
    -----
    CovthreshWarning
        For raw counts whose row totals differ widely, and for a constant column.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> ct.network(np.random.default_rng(0).poisson(0.02, (1000, 300))).n_pairs
    0
    >>> ct.network(ct.models.banded(4).sample(50, random_state=0)).edges()[["source", "target"]]
       source  target
    0       0       1
    """
    check_execution(n_jobs, client)
    question = which_are_real(X, fdr, transform, missing, n_jobs)
    with Runner(question.source, n_jobs, progress, client) as runner:
        return question.answer(runner)


def which_are_real(
    X: Any, fdr: float, transform: str | None, missing: str, n_jobs: int | None
) -> Question:
    check_test(fdr, transform)
    samples = transformed([checked_sample(X, missing)], transform)
    (source,) = open_alike(samples, n_jobs, guarded=True)

    def describe(pairs: Pairs) -> tuple[Columns, Columns]:
        correlation = edge_columns(pairs, source.variances)["correlation"]
        return {"correlation": correlation}, {"n": source.shared_rows(pairs.rows, pairs.columns)}

    lightness = _LIGHTNESS / source.n
    return Question(source, describe, source.n, samples[0].names, float(fdr), transform, lightness)
