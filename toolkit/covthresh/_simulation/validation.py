"""Cross-validation of any estimator."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal, get_args

import joblib
import numpy as np
import pandas as pd

from .._base.aliases import Array, RandomState, Splits, TableLike
from .._base.global_state import (
    global_generators_borrowed,
    global_generators_mark,
    python_generators_restored,
    seed_global_generators,
    silenced,
)
from .._base.messages import warn
from .._engine.running.blas import SingleThreadedBlas
from .._engine.running.progress import progress_bar
from .._engine.running.threads import thread_map
from .._fit import Estimate
from .._fit.by_name import compare_by_name, in_order_of
from .._inputs.arguments import check_choice, check_execution
from .._replication.defaults import jobs_for
from ..pickles import public_in
from .folds import Fold, column_names, folds_of, groups_of, rows_of, sample_covariance_target
from .scoring import as_number, name_of, taking_any_matrix

LossName = Literal[
    "squared_frobenius",
    "frobenius",
    "spectral",
    "l1",
    "max",
    "deviance",
    "precision_deviance",
    "stein",
]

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

    The built-in losses take it in place of its ``estimate``.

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

    _holds_an_estimate = True  # so the losses take this in its place

    def __repr__(self) -> str:
        position = int(self.table["risk"].idxmin())
        risk, error = self.table.loc[position, ["risk", "se"]]
        best = str(self.best)
        if _open_end(self.table):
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
    Section 4 of the paper. This package's warnings are silenced until that last fit. Functions
    that draw from ``np.random`` or ``random``, in Python or in Numba, run on one thread, and find
    them seeded afresh for each call.

    Parameters
    ----------
    estimator : callable, or dict of str to callable
        ``estimator(X, value)`` returns a matrix, a fit, or anything else that the loss accepts.
        The functions in a dict take no value, and then there is no grid.
    X : array-like, or tuple of them
        Only the first axis is split, so a row may be a curve or an image. A masked value is a
        gap, as NaN is. The tables of a tuple ``(A, B)`` are passed as separate arguments, and
        those of equal length are split alike. Labelled columns and estimates go by name.
    grid : iterable, optional
        The values to try. They may be of any kind, such as pairs of numbers.
    loss : str or callable, default "squared_frobenius"
        ``"squared_frobenius"``, ``"frobenius"``, ``"spectral"``, ``"l1"``, ``"max"``, ``"stein"``,
        or the Gaussian ``"deviance"``: see :mod:`covthresh.metrics`. ``"precision_deviance"`` is
        that deviance for an estimator that returns an inverse; a fit gives its own. A function
        takes the estimate and the target, and returns a number that is lower for a better one.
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

    Warns
    -----
    CovthreshWarning
        If the best of three or more numbers is the largest or the smallest, unless it is 0 or
        infinite, or another ties with it.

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
    groups = groups_of(X, must_share_columns=target is None)
    folds = folds_of(groups, cv, random_state)
    to_target = taking_any_matrix(target or sample_covariance_target)
    prepare = prepare and taking_any_matrix(prepare)
    contest = _Contest(groups, values, candidates, _loss_function(loss), to_target, prepare)
    with global_generators_borrowed(), python_generators_restored():
        table = _risks(values, contest.losses(folds, jobs_for(n_jobs), progress))
        best = int(table["risk"].idxmin())
        estimate = contest.fit_on_all_rows(best)
    if end := _open_end(table):
        warn(
            f"Cross-validation chose {values[best]}, the {end} end of the grid, so a value beyond "
            "it may do better."
        )
    return CrossValidation(values[best], estimate, table, name_of(loss))


@dataclass
class _Contest:
    """The candidates, and the data that they are scored on."""

    groups: list[Any]
    values: list[Any]
    candidates: list[Callable[..., Any]]
    score: Callable[[Any, Any], Any]
    target: Callable[..., Any]
    prepare: Callable[..., Any] | None

    def __post_init__(self) -> None:
        self._names = column_names(self.groups[0])
        self._has_drawn = False
        self._is_seeded = False
        self._stop = threading.Event()

    def losses(self, folds: list[Fold], n_jobs: int | None, progress: bool | None) -> Array:
        """A row for each split, and a column for each candidate."""
        by_split = []
        with (
            SingleThreadedBlas(),
            silenced,
            progress_bar(progress, len(folds), "Cross-validating", " splits") as advance,
            closing(thread_map(self._on_split, list(enumerate(folds)), n_jobs, self._stop)) as rows,
        ):
            for row in rows:
                if not self._is_seeded and self._has_drawn:
                    break
                by_split.append(row)
                advance(1)
        if len(by_split) == len(folds):
            return np.array(by_split)
        # Something draws from a global generator, which threads would share in no fixed order.
        self._is_seeded = True
        self._stop.clear()
        return self.losses(folds, 1, progress)

    def fit_on_all_rows(self, candidate: int) -> Any:
        self._seed("all rows")
        rows = rows_of(self.groups, [np.arange(group.shape[0]) for group in self.groups])
        return self.candidates[candidate](*([self.prepare(*rows)] if self.prepare else rows))

    def _on_split(self, numbered: tuple[int, Fold]) -> list[float]:
        number, fold = numbered
        before = global_generators_mark()
        self._seed(number, "target")
        held_out = in_order_of(self.target(*rows_of(self.groups, fold.validation)), self._names)
        prepared = [self.prepare(*rows_of(self.groups, fold.train))] if self.prepare else None
        losses = []
        for value, candidate in zip(self.values, self.candidates, strict=True):
            if self._stop.is_set():
                break
            self._seed(number)
            try:
                estimate = candidate(*(prepared or rows_of(self.groups, fold.train)))
                loss = self.score(in_order_of(estimate, self._names), held_out)
                losses.append(as_number("loss", loss))
            except BaseException as error:
                self._stop.set()  # so that the other splits need not finish first
                error.add_note(f"While cross-validating {value!r}.")
                raise
        if global_generators_mark() != before:
            self._has_drawn = True
        return losses

    def _seed(self, *step: object) -> None:
        if self._is_seeded:
            seed_global_generators(self._digest, *step)

    @cached_property
    def _digest(self) -> str:
        """Of the data, so that the replications of a simulation do not share their draws."""
        return joblib.hash(self.groups)


def _open_end(table: pd.DataFrame) -> str:
    """Whether the best value is the "upper" or the "lower" end of a grid that could go on."""
    values = table["value"]
    winners = values[table["risk"] == table["risk"].min()]
    if values.dtype.kind not in "iuf" or values.nunique() < 3 or winners.nunique() > 1:
        return ""
    best = winners.iloc[0]
    if best == 0 or np.isinf(best):
        return ""
    return {values.max(): "upper", values.min(): "lower"}.get(best, "")


def _candidates(estimator: Any, grid: Any) -> tuple[list[Any], list[Callable[..., Any]]]:
    """Each candidate's value or name, and its function of the data alone."""
    if isinstance(estimator, Mapping):
        if grid is not None:
            raise ValueError("A dict of estimators takes no grid. Tune each within its function.")
        if not estimator or not all(map(callable, estimator.values())):
            raise TypeError('A dict must map names to functions, as {"blend": ct.blend}.')
        return list(estimator), [taking_any_matrix(rival) for rival in estimator.values()]
    if not callable(estimator):
        raise TypeError(f"estimator must be a function of (X, value); got {estimator!r}.")
    values: Any = []
    if np.iterable(grid) and not isinstance(grid, str | Mapping):
        values = grid.tolist() if isinstance(grid, np.ndarray) and grid.ndim == 1 else list(grid)
    if not values:
        raise ValueError(f"grid must list the values to try, such as [0.5, 1, 2]; got {grid!r}.")
    return values, [partial(_at_value, taking_any_matrix(estimator), value) for value in values]


def _at_value(estimator: Callable[..., Any], value: Any, *data: Any) -> Any:
    return estimator(*data, value)


def _loss_function(loss: Any) -> Callable[[Any, Any], Any]:
    if callable(loss):
        return taking_any_matrix(loss)
    check_choice(loss, "loss, unless a function,", get_args(LossName))

    def named_loss(estimate: Any, target: Any) -> Any:
        if loss == "precision_deviance" and isinstance(estimate, Estimate):
            return compare_by_name(estimate, target).deviance()
        are_arrays = isinstance(estimate, np.ndarray) and isinstance(target, np.ndarray)
        if are_arrays and estimate.shape == target.shape and loss in _ENTRYWISE:
            as_floats = np.result_type(estimate, target, np.float64)
            return _ENTRYWISE[loss](np.subtract(estimate, target, dtype=as_floats))
        return getattr(compare_by_name(estimate, target), loss)()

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
    are_numbers = all(isinstance(value, Real) for value in values)
    column = values if are_numbers else pd.Series(values, dtype=object)  # so that None stays None
    return pd.DataFrame({"value": column, "risk": risks, "se": errors})
