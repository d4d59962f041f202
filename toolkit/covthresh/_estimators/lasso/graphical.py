"""The graphical lasso's arguments, and the choice of its penalty."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from threading import Event
from typing import Literal

import numpy as np

from ..._base.aliases import Array, Names, RandomState, Splits, TableLike
from ..._base.arrays import densified
from ..._base.memory import require_memory
from ..._base.messages import listing, warn
from ..._engine.records import Split
from ..._engine.running.blas import SingleThreadedBlas
from ..._engine.running.progress import progress_bar
from ..._engine.running.threads import thread_map
from ..._fit import Estimate, PrecisionFit, Selection
from ..._inputs.arguments import check_choice, check_execution, check_level
from ..._inputs.diagnostics.columns import check_range, warn_of_wild_cells
from ..._inputs.diagnostics.sums import warn_of_sums
from ..._inputs.study import checked_sample
from ..._inputs.transforms import transformed
from ..._linalg.csr import rescaled
from ..._linalg.sparse_inverse import TOLERANCE
from ..._tuning.levels import checked_splits, warn_if_at_an_end
from .correlations import Correlations, OfEstimate, OfTable
from .lasso_path import LassoPath, TooLarge

_PENALTIES = np.geomspace(1, 0.001, 25)
_RISES = 2  # penalties past the best one, after which the path ends


def graphical_lasso(
    X: TableLike | Estimate,
    penalty: float | Literal["cv"] = "cv",
    *,
    cv: Splits = 5,
    random_state: RandomState = 0,
    transform: Literal["rank"] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PrecisionFit:
    """Estimate a covariance matrix whose inverse is sparse.

    For the sample correlations S, it minimises tr(SΩ) − log det Ω + λ Σᵢ≠ⱼ |ωᵢⱼ|, and then restores
    the units. The result is always positive definite. Its links suit prediction, and many of them
    are false: for a false discovery rate, use ``network(X, direct=True)``.

    The variables fall into *components*, which are joined by correlations above λ. Each is solved
    alone, so a wide table at a high penalty needs no p × p array.

    Parameters
    ----------
    X : array-like of shape (n, p), or Estimate
        A row for each sample, with no gaps. It may be an array, a frame, what :func:`read_table`
        returns, or a sparse matrix, which is made dense. An :class:`Estimate` gives S itself, and
        needs a numeric penalty. That serves a published table of correlations, through
        :meth:`Estimate.from_matrix`, and a table with gaps, through another estimator.
    penalty : float or "cv", default "cv"
        λ. Cross-validation lowers it from 1 by a quarter at a time, as far as 0.001, until the
        held-out deviance has passed its least. Under 10⁻⁶ it counts as that.
    cv : int, splitter or iterable, default 5
        A number of shuffled folds, a scikit-learn splitter, or (train, validation) row indices.
    random_state : int, Generator or None, default 0
        Shuffles the rows when ``cv`` is a number.
    transform : "rank", optional
        Replace each column by its normal scores, which withstand skew and wild values.
    n_jobs : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.

    Returns
    -------
    PrecisionFit

    Raises
    ------
    ValueError
        If X is an estimate with a negative eigenvalue.
    MemoryError
        If a component has over 10,000 variables, or would not fit in memory.

    Warns
    -----
    CovthreshWarning
        If the duality gap stays above 10⁻⁴ for each variable; if the best penalty is the last that
        could be tried; for columns that add up; for a value that carries most of its column's
        variance; and for a constant column, which gets the smallest other variance.

    References
    ----------
    Friedman, J., Hastie, T. and Tibshirani, R. (2008). Sparse inverse covariance estimation with
    the graphical lasso. *Biostatistics* 9.

    Mazumder, R. and Hastie, T. (2012). Exact covariance thresholding into connected components for
    large-scale graphical lasso. *Journal of Machine Learning Research* 13.

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.grid(25)
    >>> fit = ct.graphical_lasso(model.sample(500, random_state=0))
    >>> ct.metrics.support_rates(fit.precision, model.precision).tpr, fit.gap <= 1e-4
    (1.0, True)
    """
    check_execution(n_jobs)
    if transform is not None:
        check_choice(transform, "transform", ("rank",))
    is_tuned = isinstance(penalty, str) and penalty == "cv"
    level = 0.0 if is_tuned else check_level(penalty, "penalty", ', or "cv"')
    if isinstance(X, Estimate):
        if is_tuned:
            raise ValueError(
                "An estimate has no rows to cross-validate on. Pass a numeric penalty."
            )
        if transform is not None:
            raise ValueError("An estimate has no rows to rank. Transform the table that it is of.")
        return _fitted(OfEstimate(X), level, None, X.n_samples, X.names, n_jobs, progress)

    sample = checked_sample(X, None, transform)
    n, p = sample.values.shape
    require_memory(f"Fitting the {n:,} × {p:,} data", 32 * n * p, "Use fewer columns.")
    (sample,) = transformed([sample], transform, for_an_inverse=True)
    values = np.asarray(densified(sample.values), np.float64)
    correlations = OfTable(values, n_jobs)
    check_range(correlations.deviations, sample)
    warn_of_wild_cells(values, sample)
    warn_of_sums(
        sample,
        "For shares of a whole, test the links of their centred log ratios, as a network can.",
    )
    selection = None
    if is_tuned and correlations.deviations.any():
        splits = checked_splits(sample, cv, random_state)
        level, selection = _cross_validate(values, splits, n_jobs, progress)
    return _fitted(correlations, level, selection, n, sample.names, n_jobs, progress)


def _fitted(
    correlations: Correlations,
    penalty: float,
    selection: Selection | None,
    n_samples: int | None,
    names: Names,
    n_jobs: int | None,
    progress: bool | None,
) -> PrecisionFit:
    """Solve at one penalty, and restore the units."""
    deviations = _usable_deviations(correlations.deviations, names)
    path = LassoPath(correlations, n_jobs)
    with SingleThreadedBlas():
        path.move_to(penalty, Event(), progress)
    if path.gap > TOLERANCE:
        warn(
            f"The graphical lasso stopped at a duality gap of {path.gap:.2g} for each variable, "
            f"above its tolerance of {TOLERANCE:g}. The result is definite. A higher penalty helps."
        )
    return PrecisionFit(
        precision=rescaled(path.precision(), 1 / deviations),
        penalty=penalty,
        gap=path.gap,
        n_samples=n_samples,
        names=names,
        selection=selection,
    )


def _usable_deviations(deviations: Array, names: Names) -> Array:
    is_constant = deviations == 0
    if is_constant.all():
        raise ValueError("Every column of X is constant, so there is no covariance to estimate.")
    if is_constant.any():
        labels = (f"{k} ({names[k]!r})" if names else str(k) for k in np.flatnonzero(is_constant))
        warn(
            "Constant columns get no links, and the smallest variance of the others: "
            f"{listing(labels)}."
        )
    return np.where(is_constant, deviations[~is_constant].min(), deviations)


def _cross_validate(
    values: Array, splits: Sequence[Split], n_jobs: int | None, progress: bool | None
) -> tuple[float, Selection]:
    folds = []
    for split in splits:
        training = OfTable(values[split.train], 1)
        held_out = training.standardised(values[split.validation])
        folds.append((LassoPath(training, 1, len(splits)), held_out))
    risks: list[float] = []
    bar = progress_bar(progress, _PENALTIES.size, "Cross-validating", " penalties")
    with SingleThreadedBlas(), bar as advance:
        for penalty in _PENALTIES.tolist():
            stop = Event()
            task = partial(_deviance, penalty, stop)
            try:
                risks.append(float(np.mean(list(thread_map(task, folds, n_jobs, stop)))))
            except TooLarge:
                break
            advance(1)
            best = int(np.argmin(risks))
            # Until a pair is linked the deviance is flat, and then it has yet to rise.
            if np.count_nonzero(np.array(risks[best:]) != risks[best]) >= _RISES:
                break
    selection = Selection(_PENALTIES[: len(risks)][::-1].copy(), np.array(risks[::-1]))
    if best == len(risks) - 1:  # the other end is a penalty of 1, past which nothing changes
        warn_if_at_an_end("penalty", selection.grid, 0)
    return float(_PENALTIES[best]), selection


def _deviance(penalty: float, stop: Event, fold: tuple[LassoPath, Array]) -> float:
    path, held_out = fold
    path.move_to(penalty, stop)
    return path.deviance(held_out)
