"""Cross-validation of any estimator."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from .._base.aliases import RandomState, Splits, TableLike
from .._base.messages import CovthreshWarning
from .._base.public_path import public_in
from .._engine.running.blas import SingleThreadedBlas
from .._engine.running.progress import progress_bar
from .._engine.running.threads import thread_map
from .._inputs.arguments import check_choice, check_execution
from .._linalg.losses import compare
from .folds import Fold, folds_of, groups_of, rows_of, sample_covariance_target
from .scoring import as_number, name_of

LossName = Literal["squared_frobenius", "frobenius", "spectral", "l1", "max", "deviance", "stein"]

# These are sums over entries, so they also serve arrays that are not square matrices.
_ENTRYWISE: dict[str, Callable[[np.ndarray], Any]] = {
    "squared_frobenius": lambda error: np.vdot(error, error),
    "frobenius": np.linalg.norm,
    "max": lambda error: np.abs(error).max(),
}


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """What :func:`cross_validate` returns. :func:`covthresh.plots.risk_curve` draws it.

    Attributes
    ----------
    best : object
        The first value of the grid with the least risk, or the name of that estimator.
    estimate : object
        What the estimator returns for that value, on all rows.
    table : pandas.DataFrame
        A row for each ``value``, with its ``risk``, which is the mean loss over the splits, and
        the standard error of that mean, ``se``. Splits share rows, so that is only a guide.
    loss : str
        The name of the loss.
    """

    best: Any
    estimate: Any
    table: pd.DataFrame
    loss: str

    def __repr__(self) -> str:
        position = int(self.table["risk"].idxmin())
        risk, error = self.table.loc[position, ["risk", "se"]]
        best = str(self.best)
        is_numeric = self.table["value"].dtype.kind in "iuf"
        if is_numeric and len(self.table) > 2 and position in (0, len(self.table) - 1):
            best += " (an end of the grid, so a value beyond it may do better)"
        return (
            f"Cross-validation of {len(self.table):,} candidates\n"
            f"  best        {best}\n"
            f"  risk        {risk:.4g} ± {error:.2g} ({self.loss})"
        )


def cross_validate(
    estimator: Callable[..., Any] | Mapping[str, Callable[..., Any]],
    X: TableLike | tuple[TableLike, ...],
    grid: Iterable[Any] | None = None,
    *,
    loss: LossName | Callable[[Any, Any], float] = "squared_frobenius",
    target: Callable[..., Any] | None = None,
    prepare: Callable[..., Any] | None = None,
    cv: Splits = 5,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CrossValidation:
    """Tune any estimator, or choose among several, on held-out rows.

    Each candidate is fitted on the training rows of each split, and scored against the held-out
    rows. The one with the least mean loss is fitted again on all rows. The defaults are those of
    Section 4 of the paper. This package's warnings are silenced until that last fit.

    Parameters
    ----------
    estimator : callable, or dict of str to callable
        ``estimator(X, value)`` returns a matrix, a fit, or anything else that the loss accepts.
        The functions in a dict take no value, and then there is no grid.
    X : array-like, or tuple of them
        Only the first axis is split, so a row may be a curve or an image. The tables of a tuple
        ``(A, B)`` are split each by itself, and are passed as separate arguments.
    grid : iterable, optional
        The values to try. They may be of any kind, such as pairs of numbers.
    loss : str or callable, default "squared_frobenius"
        ``"squared_frobenius"``, ``"frobenius"``, ``"spectral"``, ``"l1"``, ``"max"``, ``"stein"``,
        or the Gaussian ``"deviance"``: see :mod:`covthresh.metrics`. A function takes the estimate
        and the target, and returns a number that is lower for a better estimate.
    target : callable, optional
        Maps the held-out rows to what is estimated. By default that is their sample covariance,
        or for two tables, the first sample covariance less the second.
    prepare : callable, optional
        Runs once on the training rows of each split. The estimator then gets its result in place
        of the rows, as one argument, and must not change it.
    cv : int, splitter or iterable, default 5
        A number of shuffled folds, a scikit-learn splitter, or (train, validation) row indices.
    random_state : int, Generator or None, default 0
        Shuffles the rows when ``cv`` is a number.
    n_jobs : int, optional
        Threads, each of which takes a split; all usable cores by default. Pass 1 if your
        functions cannot run at the same time.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.

    Returns
    -------
    CrossValidation

    Raises
    ------
    ValueError
        If no candidate has a finite risk.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> X = ct.models.banded(40).sample(100, random_state=0)
    >>> tuned = ct.cross_validate(ct.reference.adaptive_threshold, X, np.arange(41) / 10)
    >>> tuned.best == ct.adaptive_threshold(X).delta
    True
    >>> rivals = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
    >>> ct.cross_validate(rivals, X).best
    'banding'
    """
    check_execution(n_jobs)
    values, candidates = _candidates(estimator, grid)
    score = _loss_function(loss)
    groups = groups_of(X)
    folds = folds_of(groups, cv, random_state)
    to_target = target or sample_covariance_target

    def losses_on(fold: Fold) -> list[float]:
        held_out = to_target(*rows_of(groups, fold.validation))
        prepared = None if prepare is None else [prepare(*rows_of(groups, fold.train))]
        losses = []
        for value, candidate in zip(values, candidates, strict=True):
            try:
                estimate = candidate(*(prepared or rows_of(groups, fold.train)))
                losses.append(as_number("loss", score(estimate, held_out)))
            except Exception as error:
                error.add_note(f"While cross-validating {value!r}.")
                raise
        return losses

    by_split = []
    with (
        SingleThreadedBlas(),
        warnings.catch_warnings(action="ignore", category=CovthreshWarning),
        progress_bar(progress, len(folds), "Cross-validating", " splits") as advance,
    ):
        for losses in thread_map(losses_on, folds, n_jobs):
            by_split.append(losses)
            advance(1)

    table = _risks(values, np.array(by_split))
    best = int(table["risk"].idxmin())
    all_rows = rows_of(groups, [np.arange(group.shape[0]) for group in groups])
    arguments = all_rows if prepare is None else [prepare(*all_rows)]
    return CrossValidation(values[best], candidates[best](*arguments), table, name_of(loss))


def _candidates(estimator: Any, grid: Any) -> tuple[list[Any], list[Callable[..., Any]]]:
    """Each candidate's value or name, and its function of the data alone."""
    if isinstance(estimator, Mapping):
        if grid is not None:
            raise ValueError("A dict of estimators takes no grid. Tune each within its function.")
        if not estimator or not all(map(callable, estimator.values())):
            raise TypeError('A dict must map names to functions, as {"blend": ct.blend}.')
        return list(estimator), list(estimator.values())
    if not callable(estimator):
        raise TypeError(f"estimator must be a function of (X, value); got {estimator!r}.")
    values: Any = []
    if np.iterable(grid) and not isinstance(grid, str | Mapping):
        values = grid.tolist() if isinstance(grid, np.ndarray) and grid.ndim == 1 else list(grid)
    if not values:
        raise ValueError(f"grid must list the values to try, such as [0.5, 1, 2]; got {grid!r}.")
    return values, [partial(_at_value, estimator, value) for value in values]


def _at_value(estimator: Callable[..., Any], value: Any, *data: Any) -> Any:
    return estimator(*data, value)


def _loss_function(loss: Any) -> Callable[[Any, Any], Any]:
    if callable(loss):
        return loss
    check_choice(loss, "loss, unless a function,", get_args(LossName))

    def named_loss(estimate: Any, target: Any) -> Any:
        are_arrays = isinstance(estimate, np.ndarray) and isinstance(target, np.ndarray)
        if are_arrays and estimate.shape == target.shape and loss in _ENTRYWISE:
            return _ENTRYWISE[loss](estimate - target)
        return getattr(compare(estimate, target), loss)()

    return named_loss


def _risks(values: list[Any], losses: np.ndarray) -> pd.DataFrame:
    """``losses`` has a row for each split. A candidate that is NaN on any has no risk."""
    with np.errstate(invalid="ignore"):
        risks = losses.mean(axis=0)
        errors = pd.DataFrame(losses).sem(skipna=False)
    if not np.isfinite(risks).any():
        raise ValueError(
            "No candidate has a finite risk. The deviance and Stein's loss are infinite for an "
            "estimate that is not positive definite."
        )
    return pd.DataFrame({"value": values, "risk": risks, "se": errors})
