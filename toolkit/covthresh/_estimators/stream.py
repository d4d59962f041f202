"""Thresholding straight to a file, for results that memory cannot hold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from .._base.aliases import (
    DaskClient,
    Missing,
    PathLike,
    PerSample,
    RandomState,
    Risk,
    RuleName,
    Splits,
    TableLike,
    Transform,
    UniversalScale,
)
from .._engine.passes.survivors import InRowOrder, Threshold
from .._engine.runner import Runner
from .._engine.scales import UNIVERSAL
from .._engine.scan import Scan
from .._engine.statistics.user_written import Statistic
from .._files.writing.atomic import check_output
from .._files.writing.pairs import EDGE_SUFFIXES, write_table
from .._fit import Selection
from .._fit.edges import edge_columns
from .._fit.sparse_fit import describe
from .._inputs.arguments import check_choice, check_execution
from .._inputs.engine_setup import open_statistic
from .._tuning.levels import (
    Selector,
    check_delta,
    check_threshold,
    choose_level,
    delta_scale,
    warn_if_out_of_reach,
)
from ..pickles import public_in
from ..rules import Rule, resolve
from .final_fit import warn_on_collapse


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamSummary:
    """What :func:`stream_edges` wrote.

    Attributes
    ----------
    n_samples, n_variables, n_pairs : int
        The numbers of rows, of columns, and of pairs written.
    method : str
        ``"adaptive"``, or what a universal threshold was applied to.
    rule : str
        The rule's name.
    delta, threshold : float or None
        The level used, under its argument's name. The other is None.
    selection : Selection or None
        The risk curve, after cross-validation.
    """

    n_samples: int
    n_variables: int
    n_pairs: int
    method: str
    rule: str
    delta: float | None
    threshold: float | None
    selection: Selection | None

    def __repr__(self) -> str:
        return describe(self, self.n_variables)


def stream_edges(
    X: TableLike,
    path: PathLike,
    *,
    delta: float | Literal["cv", "qiu"] | Selector | None = None,
    threshold: float | Literal["cv"] | None = None,
    on: UniversalScale = "covariance",
    rule: RuleName | Rule = "adaptive_lasso",
    cv: Splits = 5,
    grid: ArrayLike | None = None,
    random_state: RandomState = 0,
    risk: Risk = "covariance",
    missing: Missing = "raise",
    statistic: Statistic | None = None,
    transform: Transform | None = None,
    weights: PerSample | None = None,
    halflife: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> StreamSummary:
    """Write the kept pairs to a file as they are found, in memory that does not grow with them.

    The file has the rows and columns of ``Fit.edges()``, in the order of the strips.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    path : path-like
        Ends in ``.csv``, ``.tsv``, either with ``.gz``, ``.parquet`` or ``.graphml``. It appears
        only once it is complete.
    delta : float, str or callable, optional
        The level δ: a number, ``"qiu"``, a selector, or ``"cv"``, which is the default unless a
        threshold is given.
    threshold, on : optional
        Give these in place of ``delta`` for the pairs of :func:`universal_threshold`.
    rule : str or Rule, default "adaptive_lasso"
        How an entry above its threshold is shrunk: ``"hard"``, ``"soft"``, ``"scad"``,
        ``"adaptive_lasso"``, or an object from :mod:`covthresh.rules`.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices.
    grid : array-like, optional
        The levels that cross-validation tries. By default δ runs from 0 to 4 in steps of 0.1, and a
        universal threshold has 201 levels up to the largest statistic.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.
    risk : {"covariance", "correlation"}, default "covariance"
        What cross-validation scores. The first is the paper's. The second takes each pair in units
        of its two standard deviations, which suits columns in mixed units.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed. The variances come from whole columns.
    statistic : callable, optional
        Your own estimate and standard error, in place of σ̂ and √(θ̂/n): see
        :func:`covthresh.statistic`. It gives the diagonal too.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth regressed
        out; or to centred log ratios.
    weights : array-like of shape (n,), optional
        The rows' reliabilities, which enter every mean and sum. Their scale does not matter, and 0
        drops a row.
    halflife : float, optional
        Weights that halve every so many rows, going back from the last.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    StreamSummary

    Examples
    --------
    >>> import tempfile, covthresh as ct
    >>> X, labels = ct.datasets.srbct()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ct.stream_edges(X, f"{folder}/pairs.parquet", delta=2).n_pairs
    6324
    """
    adaptive = threshold is None
    if adaptive and on != "covariance":
        raise ValueError(f'on={on!r} goes with threshold=, such as threshold="cv".')
    if not adaptive and delta is not None:
        raise ValueError("threshold= cannot be combined with delta=.")
    request = (
        check_delta("cv" if delta is None else delta) if adaptive else check_threshold(threshold)
    )
    rule = resolve(rule)
    check_choice(on, "on", UNIVERSAL)
    check_execution(n_jobs, client)
    check_output(path, EDGE_SUFFIXES)
    moments, sample = open_statistic(
        X,
        n_jobs,
        statistic=statistic,
        missing=missing,
        transform=transform,
        weights=weights,
        halflife=halflife,
        will_split=request == "cv",
    )
    scale = delta_scale(moments.table.p) if adaptive else UNIVERSAL[on]
    scan = Scan(moments)
    with Runner(scan, n_jobs, progress, client) as runner:
        level, selection = choose_level(
            runner, scale, rule, request, cv, grid, random_state, sample, risk
        )
        task = Threshold(scale, rule, level)
        batches = InRowOrder(runner.map(task, task.panels(scan), "Streaming"))
        tables = (edge_columns(pairs, moments.variances) for pairs in batches)
        kept = write_table(path, tables, sample.names)
    if adaptive:
        warn_if_out_of_reach(request, moments.table, kept)
    if adaptive and statistic is None:
        warn_on_collapse(batches.collapsed, kept)
    return StreamSummary(
        n_samples=moments.table.n,
        n_variables=moments.table.p,
        n_pairs=kept,
        method="adaptive" if adaptive else on,
        rule=rule.name,
        delta=level if adaptive else None,
        threshold=None if adaptive else level,
        selection=selection,
    )
