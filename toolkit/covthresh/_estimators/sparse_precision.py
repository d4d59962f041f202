"""The graphical lasso of a table: its components, its path of penalties, and the choice of one."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from threading import Event
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._base.advice import option
from .._base.aliases import Array, RandomState, Splits, TableLike
from .._base.arrays import densified
from .._base.memory import require_memory
from .._base.messages import listing, warn
from .._engine.passes.survivors import Threshold
from .._engine.records import Split
from .._engine.runner import Runner
from .._engine.running.blas import SingleThreadedBlas
from .._engine.running.progress import progress_bar
from .._engine.running.threads import thread_map
from .._engine.scales import CORRELATION_SCALE
from .._engine.scan import Scan
from .._engine.statistics.paper import PaperStatistic
from .._engine.tables.choice import choose_table
from .._fit import PrecisionFit, Selection
from .._inputs.arguments import check_execution, check_level
from .._inputs.diagnostics.columns import check_range
from .._inputs.diagnostics.dependence import warn_on_shuffled_series
from .._inputs.diagnostics.sums import warn_of_sums
from .._inputs.study import prepared
from .._inputs.tables.sample import Sample
from .._kernels.union_find import join
from .._linalg.components import roots_of
from .._linalg.csr import rescaled
from .._linalg.sparse_inverse import TOLERANCE, Solution, Start, solve
from .._tuning.leaks import warn_on_repeated_rows
from .._tuning.splits import splits_of
from ..rules import Hard

_PENALTIES = np.geomspace(1, 0.001, 25)
_RISES = 2  # penalties past the best one, after which the path ends
_LARGEST_COMPONENT = 10_000
_NARROW = 500  # columns, up to which all the correlations are kept along the path
_COPIES = 10  # of a component's matrix, at the peak


class _TooLarge(MemoryError):
    """A component is past the limit, or would not fit in memory."""


def graphical_lasso(
    X: TableLike,
    penalty: float | Literal["cv"] = "cv",
    *,
    cv: Splits = 5,
    random_state: RandomState = 0,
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
    X : array-like of shape (n, p)
        A row for each sample, with no gaps. It may be an array, a frame, what :func:`read_table`
        returns, or a sparse matrix, which is made dense.
    penalty : float or "cv", default "cv"
        λ. Cross-validation lowers it from 1 by a quarter at a time, as far as 0.001, until the
        held-out deviance has passed its least. Under 10⁻⁶ it counts as that.
    cv : int, splitter or iterable, default 5
        A number of shuffled folds, a scikit-learn splitter, or (train, validation) row indices.
    random_state : int, Generator or None, default 0
        Shuffles the rows when ``cv`` is a number.
    n_jobs : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.

    Returns
    -------
    PrecisionFit

    Raises
    ------
    MemoryError
        If a component has over 10,000 variables, or would not fit in memory.

    Warns
    -----
    CovthreshWarning
        If the duality gap stays above 10⁻⁴ for each variable; if the best penalty is the last that
        could be tried; for columns that add up; and for a constant column, which gets the smallest
        other variance.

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
    is_tuned = isinstance(penalty, str) and penalty == "cv"
    level = 0.0 if is_tuned else check_level(penalty, "penalty", ', or "cv"')
    sample, _ = prepared(X, None, None)
    n, p = sample.values.shape
    require_memory(f"Fitting the {n:,} × {p:,} data", 32 * n * p, "Use fewer columns.")
    values = np.asarray(densified(sample.values), np.float64)
    whole = _Path(values, n_jobs)
    deviations = _usable_deviations(whole.deviations, sample)
    warn_of_sums(
        sample,
        "For shares of a whole, test the links of their centred log ratios, as a network can.",
    )
    selection = None
    with SingleThreadedBlas():
        if is_tuned:
            splits = splits_of(sample, cv, random_state)
            warn_on_repeated_rows(values, splits)
            if isinstance(cv, Integral):
                warn_on_shuffled_series(values)
            level, selection = _cross_validate(values, splits, n_jobs, progress)
        whole.move_to(level, Event())
    if whole.gap > TOLERANCE:
        warn(
            f"The graphical lasso stopped at a duality gap of {whole.gap:.2g} for each variable, "
            f"above its tolerance of {TOLERANCE:g}. The result is definite. A higher penalty helps."
        )
    return PrecisionFit(
        precision=rescaled(whole.precision(), 1 / deviations),
        penalty=level,
        gap=whole.gap,
        n_samples=n,
        names=sample.names,
        selection=selection,
    )


def _usable_deviations(deviations: Array, sample: Sample) -> Array:
    check_range(deviations, sample)
    is_constant = deviations == 0
    if is_constant.all():
        raise ValueError("Every column of X is constant, so there is no covariance to estimate.")
    if is_constant.any():
        warn(
            "Constant columns get no links, and the smallest variance of the others: "
            f"{listing(map(sample.label, np.flatnonzero(is_constant)))}."
        )
    return np.where(is_constant, deviations[~is_constant].min(), deviations)


class _Path:
    """The solutions for some rows as the penalty falls. Each starts from the one before."""

    def __init__(self, rows: Array, n_jobs: int | None, n_paths: int = 1) -> None:
        self._table = choose_table(rows, n_jobs)
        self._n_jobs = n_jobs
        self._n_paths = n_paths  # that are held at once
        self.deviations = np.sqrt(self._table.variances)
        self._means = rows.mean(axis=0)
        self._rows = rows
        self._all_correlations: Array | None = None
        if self._table.p <= _NARROW:
            self._all_correlations = self._correlations(slice(None))
        self._penalty = 1.0
        self._solved: list[tuple[Array, Solution]] = []  # the components of over one variable

    @property
    def gap(self) -> float:
        return sum(own.gap * members.size for members, own in self._solved) / self._table.p

    def move_to(self, penalty: float, stop: Event) -> None:
        components = self._components(penalty)
        earlier = {members[0]: (members, own.start) for members, own in self._solved}

        def solved(members: Array) -> Solution:
            S = self._correlations(members)
            parts = [earlier[k] for k in members if k in earlier]
            start = _joined(members, parts, self._penalty) if parts else None
            return solve(S, penalty, start, stop)

        solutions = thread_map(solved, components, self._n_jobs, stop)
        self._solved = list(zip(components, solutions, strict=True))
        self._penalty = penalty

    def _correlations(self, columns: Any) -> Array:
        if self._all_correlations is not None:
            return self._all_correlations[np.ix_(columns, columns)]
        z = self._rows[:, columns] - self._means[columns]
        z /= np.where(self.deviations > 0, self.deviations, np.inf)[columns]
        z -= z.mean(axis=0)  # what rounding left of a large offset
        with SingleThreadedBlas():
            S = z.T @ z
        lengths = np.sqrt(np.maximum(S.diagonal(), 1e-300))
        S /= np.outer(lengths, lengths)
        np.fill_diagonal(S, 1.0)
        return S

    def _pairs_above(self, penalty: float) -> Generator[tuple[Array, Array], None, None]:
        """Those that the universal threshold keeps. On a wide table it is never held whole."""
        if self._all_correlations is not None:
            rows, columns = np.nonzero(np.triu(np.abs(self._all_correlations) > penalty, 1))
            yield rows.astype(np.int32), columns.astype(np.int32)
            return
        task = Threshold(CORRELATION_SCALE, Hard(), penalty)
        with Runner(Scan(PaperStatistic(self._table)), self._n_jobs, False, None) as runner:
            for kept in runner.map(task, task.panels(runner.scan), "Splitting"):
                for pairs in kept.tiles:
                    yield pairs.rows, pairs.columns

    def _components(self, penalty: float) -> list[Array]:
        p = self._table.p
        parent, sizes = np.arange(p), np.ones(p, np.int64)
        with closing(self._pairs_above(penalty)) as batches:
            for rows, columns in batches:
                join(rows, columns, parent, sizes, p, np.zeros(p, np.int64))
                self._check_room(int(sizes.max()), penalty)
        roots = roots_of(parent)
        linked = np.flatnonzero(sizes[roots] > 1)
        if not linked.size:
            return []
        linked = linked[np.argsort(roots[linked], kind="stable")]
        starts = np.flatnonzero(np.diff(roots[linked])) + 1
        return np.split(linked, starts)

    def _check_room(self, size: int, penalty: float) -> None:
        what = f"At a penalty of {penalty:.3g}, a component of at least {size:,} variables"
        advice = f"Pass a higher {option('penalty')}, or use fewer columns."
        if size > _LARGEST_COMPONENT:
            raise _TooLarge(f"{what} is past the limit of {_LARGEST_COMPONENT:,}. {advice}")
        try:
            require_memory(what, 8 * _COPIES * self._n_paths * size**2, advice)
        except MemoryError as error:
            raise _TooLarge(error) from None

    def _standardised(self, rows: Array, columns: Array) -> Array:
        return (rows[:, columns] - self._means[columns]) / self.deviations[columns]

    def deviance(self, held: Array) -> float:
        """tr(ΩH) − log det Ω for each variable, where H is the held-out rows' mean square."""
        varying = np.flatnonzero(self.deviations > 0)
        total = np.mean(self._standardised(held, varying) ** 2, axis=0).sum()  # as if Ω = I
        for members, own in self._solved:
            z = self._standardised(held, members)
            total += np.vdot(z @ own.precision - z, z) / len(held) - own.log_determinant
        return float(total / max(varying.size, 1))

    def precision(self) -> sparse.csr_array:
        is_alone = np.ones(self._table.p, bool)
        values, rows, columns = [], [], []
        for members, own in self._solved:
            is_alone[members] = False
            i, j = np.nonzero(own.precision)
            values.append(own.precision[i, j])
            rows.append(members[i])
            columns.append(members[j])
        alone = np.flatnonzero(is_alone)
        values.append(np.ones(alone.size))
        rows.append(alone)
        columns.append(alone)
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), (self._table.p,) * 2)


def _joined(members: Array, parts: Sequence[tuple[Array, Start]], penalty: float) -> Start:
    """The earlier solutions of the components that have merged into this one."""
    W = np.eye(members.size)
    slopes = np.zeros_like(W)
    for own, start in parts:
        positions = np.searchsorted(members, own)
        places = np.ix_(positions, positions)
        W[places] = start.W
        slopes[places] = start.slopes
    return Start(W, slopes, penalty)


def _cross_validate(
    values: Array, splits: Sequence[Split], n_jobs: int | None, progress: bool | None
) -> tuple[float, Selection]:
    paths = [(_Path(values[split.train], 1, len(splits)), split) for split in splits]
    risks: list[float] = []
    with progress_bar(progress, _PENALTIES.size, "Cross-validating", " penalties") as advance:
        for penalty in _PENALTIES.tolist():
            stop = Event()
            task = partial(_deviance, values, penalty, stop)
            try:
                risks.append(float(np.mean(list(thread_map(task, paths, n_jobs, stop)))))
            except _TooLarge:
                break
            advance(1)
            best = int(np.argmin(risks))
            # Until a pair is linked the deviance is flat, and then it has yet to rise.
            if np.count_nonzero(np.array(risks[best:]) != risks[best]) >= _RISES:
                break
    if best == len(risks) - 1:
        warn(
            f"Cross-validation chose penalty = {_PENALTIES[best]:.3g}, the lowest that it could "
            "try. A lower one may do better."
        )
    tried = _PENALTIES[: len(risks)]
    return float(tried[best]), Selection(tried[::-1].copy(), np.array(risks[::-1]))


def _deviance(values: Array, penalty: float, stop: Event, on_split: tuple[_Path, Split]) -> float:
    path, split = on_split
    path.move_to(penalty, stop)
    return path.deviance(values[split.validation])
