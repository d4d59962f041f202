"""Thresholding straight to a file, for results that memory cannot hold."""

from dataclasses import dataclass
from typing import Any

from .._base.aliases import PathLike, RandomState
from .._engine.passes.survivors import Threshold, in_row_order
from .._engine.running.runner import Runner
from .._engine.scales import UNIVERSAL
from .._engine.sources.custom import Statistic
from .._files.writing.atomic import check_output
from .._files.writing.pairs import EDGE_SUFFIXES, write_table
from .._fit import Selection
from .._fit.edges import edge_columns
from .._fit.thresholded import describe
from .._inputs.checks import check_choice, check_execution
from .._inputs.opening import open_source
from .._tuning.levels import Selector, check_delta, check_threshold, choose_level, delta_scale
from ..rules import Rule, resolve
from .thresholding import warn_on_collapse


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamSummary:
    """What :func:`stream_edges` wrote.

    Attributes
    ----------
    n_samples, n_variables, n_pairs : int
    method, rule, delta, threshold, selection
        As in :class:`Fit`.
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
    X: Any,
    path: PathLike,
    *,
    delta: float | str | Selector | None = None,
    threshold: float | str | None = None,
    on: str = "covariance",
    rule: str | Rule = "adaptive_lasso",
    cv: Any = 5,
    grid: Any = None,
    random_state: RandomState = 0,
    missing: str = "raise",
    statistic: Statistic | None = None,
    transform: str | None = None,
    weights: Any = None,
    halflife: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> StreamSummary:
    """Write the kept pairs to a file as they are found, in memory that does not grow with them.

    The file has the rows and columns of ``Fit.edges()``, in the order of the strips.

    Parameters
    ----------
    X, rule, cv, grid, random_state, n_jobs, progress, client
        As in :func:`adaptive_threshold`.
    missing, statistic, transform, weights, halflife
        Likewise.
    path : path-like
        Ends in ``.csv``, ``.tsv``, either with ``.gz``, ``.parquet`` or ``.graphml``. It appears
        only once it is complete.
    delta : float, str or callable, optional
        As in :func:`adaptive_threshold`; ``"cv"`` unless a threshold is given.
    threshold, on : optional
        Give these in place of ``delta`` for the pairs of :func:`universal_threshold`.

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
    if not adaptive and (delta is not None or statistic is not None or missing != "raise"):
        raise ValueError("threshold= cannot be combined with delta=, missing= or statistic=.")
    request = (
        check_delta("cv" if delta is None else delta) if adaptive else check_threshold(threshold)
    )
    rule = resolve(rule)
    check_choice(on, "on", UNIVERSAL)
    check_execution(n_jobs, client)
    check_output(path, EDGE_SUFFIXES)
    source, sample = open_source(
        X,
        n_jobs,
        statistic,
        missing if adaptive else None,
        transform,
        request == "cv",
        weights=weights,
        halflife=halflife,
    )
    scale = delta_scale(source.p) if adaptive else UNIVERSAL[on]
    with Runner(source, n_jobs, progress, client) as runner:
        level, selection = choose_level(
            runner, scale, rule, request, cv, grid, random_state, sample
        )
        task = Threshold(scale, rule, level)
        collapsed: list[int] = []
        found = in_row_order(runner.map(task, task.panels(source), "Streaming"), collapsed)
        kept = write_table(path, (edge_columns(k, source.variances) for k in found), sample.names)
    if adaptive and statistic is None:
        warn_on_collapse(sum(collapsed), kept)
    return StreamSummary(
        n_samples=source.n,
        n_variables=source.p,
        n_pairs=kept,
        method="adaptive" if adaptive else on,
        rule=rule.name,
        delta=level if adaptive else None,
        threshold=None if adaptive else level,
        selection=selection,
    )
