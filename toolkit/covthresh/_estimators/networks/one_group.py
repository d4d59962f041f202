"""The pairs whose correlation is real."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from ..._base.advice import can_take, option, refusing
from ..._base.aliases import (
    ColumnChoice,
    DaskClient,
    Missing,
    Outliers,
    PerSample,
    TableLike,
    Transform,
)
from ..._engine.records import Pairs
from ..._engine.runner import Runner
from ..._engine.scan import PairScan
from ..._engine.statistics.user_written import Statistic
from ..._files.writing.pairs import Columns
from ..._inputs.arguments import check_execution
from ..._inputs.design.outlying_rows import with_outliers_scaled
from ..._inputs.diagnostics.dependence import warn_on_dependent_rows
from ..._inputs.diagnostics.sums import warn_of_sums
from ..._inputs.study import Study
from ..._inputs.transforms import USE_TOTALS, check_transform, transformed
from .discovery import Discovery
from .graph import Network, NetworkSummary, Nodes
from .hidden_factors import with_factors
from .network_options import NetworkOptions
from .pair_tests import chosen_test, not_to_advise
from .pair_tests.declaration import Caution, NetworkTest, Setup, refusal, uses
from .pairing import Pairing, joined
from .prevalence import RARE, RareColumns, common_columns, prevalence, prevalence_facts

_FEW_ROWS = 40  # up to which the sharp test finds clearly more


def network(
    X: TableLike,
    fdr: float = 0.05,
    *,
    covariates: PerSample | None = None,
    subjects: PerSample | None = None,
    series: bool = False,
    direct: bool = False,
    min_correlation: float = 0.0,
    other: TableLike | None = None,
    focus: ColumnChoice | None = None,
    test: str = "guarded",
    transform: Transform | tuple[Transform | None, Transform | None] | None = None,
    totals: PerSample | None = None,
    min_prevalence: float = 0.0,
    outliers: Outliers = "auto",
    factors: int | Literal["auto"] = 0,
    missing: Missing = "raise",
    statistic: Statistic | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Network:
    """Find the correlated pairs of columns, at a false discovery rate.

    This is Benjamini and Hochberg's procedure over all pairs, on the guarded
    statistic σ̂ᵢⱼ / √(max(θ̂ᵢⱼ, σ̂ᵢᵢσ̂ⱼⱼ) / n). It keeps its level on rare counts, 0/1 data and heavy
    tails, where the paper's t or Pearson's test does not. Rows must be independent, unless
    ``covariates``, ``subjects`` or ``series`` says how they are not.

    Wherever two arguments both have row labels, rows are matched by label.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    fdr : float, default 0.05
        The share of false pairs to allow among those found, on average.
    covariates : array-like, Series or DataFrame, optional
        Test the correlation that is left after regressing these out. Text and categories become
        indicators, and numbers enter as they are.
    subjects : array-like of shape (n,), optional
        A label for each row. Rows that share one may depend on each other, and each subject may
        have correlations of its own. The test is then about the population that they came from.
    series : bool, default False
        The rows are in time order, within each subject if there are subjects.
    direct : bool, default False
        Test partial correlations: what is left of a pair's, given the other columns. With under 30
        rows for each column, this assumes that the inverse covariance is sparse. It takes up to
        5,000 complete columns, and goes with covariates, transforms, ``factors`` and ``outliers``.
        The edges' ``correlation`` is then the partial one, and ``"rank"`` gives normal scores.
    min_correlation : float, default 0
        The null hypothesis is that |ρ| is at most this.
    other : array-like of shape (n, q), optional
        A second table on the same samples. Only pairs with a column in each are tested:
        ``source`` is from X, and ``target`` from this.
    focus : name, position, or a list of them, optional
        Test only the pairs that touch these columns.
    test : {"guarded", "sharp"}, default "guarded"
        ``"sharp"`` has more power on few rows, which must be independent and complete.
    transform : {"rank", "counts", "clr"}, or a pair of them for X and ``other``, optional
        ``"rank"`` gives Spearman's correlation, with ties at their mean rank. ``"counts"`` scales
        each row to the median total, takes log1p, and regresses out the log of the total.
        ``"clr"`` takes centred log ratios, once each zero is half the smallest positive proportion.
    totals : array-like of shape (n,), optional
        The library sizes for ``"counts"``, if X holds only some of the genes.
    min_prevalence : float, default 0
        Leave out the columns that are nonzero in less than this share of the rows. Totals still
        come from the whole table. Columns without names keep their positions, and get no pairs.
    outliers : {"auto", "downweight", "keep"}, default "auto"
        An outlying row is over twice the usual size, across many columns. ``"auto"`` scales down
        only those that would make false pairs, ``"downweight"`` all of them, and ``"keep"`` none.
    factors : int or "auto", default 0
        Remove so many principal components of the standardised columns, after the covariates.
        ``"auto"`` counts them as :func:`poet` does.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed.
    statistic : callable, optional
        Test your own estimate over its standard error, on normal tails: see
        :func:`statistic`. It sees what ``transform`` and ``covariates`` leave.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    Network

    Warns
    -----
    CovthreshWarning
        For rows that look dependent or outlying, uneven depth, rare columns under ``"clr"``, a
        sample that only one argument has, a constant column, a test that no pair could pass, and
        under ``direct=True``, columns that add up.

    References
    ----------
    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. *Journal of the
    Royal Statistical Society B* 57.

    Liu, W. (2013). Gaussian graphical model estimation with false discovery rate control. *Annals
    of Statistics* 41.

    Cai, T. and Liu, W. (2016). Large-scale multiple testing of correlations. *Journal of the
    American Statistical Association* 111.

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
    options = NetworkOptions(
        fdr=fdr,
        covariates=covariates,
        subjects=subjects,
        series=series,
        direct=direct,
        min_correlation=min_correlation,
        focus=focus,
        test=test,
        transform=transform,
        totals=totals,
        min_prevalence=min_prevalence,
        outliers=outliers,
        factors=factors,
        missing=missing,
        statistic=statistic,
        n_jobs=n_jobs,
        progress=progress,
    )
    with refusing(not_to_advise(options, other is not None, has_two_groups=False)):
        discovery = one_group_discovery(X, other, options)
    with Runner(discovery.scan, n_jobs, progress, client) as runner:
        return discovery.find(runner)


def one_group_discovery(X: Any, other: Any, options: NetworkOptions) -> Discovery:
    """Check the study, and choose its test."""
    test_class = chosen_test(options)
    given = {"X": X} if other is None else {"X": X, "other": other}
    transforms = _one_for_each(options.transform, len(given))
    study = Study.of(
        given,
        transforms,
        options.missing,
        covariates=options.covariates,
        subjects=options.subjects,
        totals=options.totals,
    )
    changed = [
        transformed([table], how, test_class.is_partial)[0]
        for table, how in zip(study.tables, transforms, strict=True)
    ]
    tables, design = study.designed(changed, transforms, options.series)

    # Choose the columns to test.
    shares = np.concatenate([prevalence(study, number) for number in range(len(tables))])
    widths = [table.values.shape[1] for table in tables]
    is_kept = common_columns(shares, options.min_prevalence, widths if other is not None else ())
    facts = study.matching_facts(options.matched)
    facts |= prevalence_facts(is_kept, options.min_prevalence)
    is_rare = (shares < RARE) & np.repeat([how == "clr" for how in transforms], widths)
    whole = joined(tables)
    first_width = None if other is None else widths[0]
    if whole.names and not is_kept.all():  # without names, the others must keep their positions
        whole = whole.taking(np.flatnonzero(is_kept))
        if first_width is not None:
            first_width = int(is_kept[:first_width].sum())
        is_rare = is_rare[is_kept]
        is_kept = np.ones(is_rare.size, bool)
    used = uses(options, design.n_covariates > 0, whole.has_missing, other is not None)
    _check_that_it_takes(test_class, used, int(is_kept.sum()))
    if test_class.is_partial and transforms[0] not in USE_TOTALS:
        warn_of_sums(study.tables[0], f"Pass {option('transform', 'clr')}.")

    # Complete the design, and set up the test.
    tested = whole if is_kept.all() else whole.taking(np.flatnonzero(is_kept))
    design = with_outliers_scaled(tested, design, study.samples, options.outliers)
    design = with_factors(tested, design, options.factors)
    warn_on_dependent_rows(tables, design, study.samples)
    pairing = Pairing.of(whole, options.focus, first_width, is_kept)
    test = test_class(Setup(pairing.arranged(whole), design, pairing, options))
    step_up = test.step_up(max(pairing.region.pairs, study.least_tests), options.fdr)
    facts |= design.facts
    if options.min_correlation:
        facts["null"] = f"|correlation| ≤ {options.min_correlation:g}"

    def describe(pairs: Pairs) -> Columns:
        n = test.table.shared_samples(pairs.rows, pairs.columns)
        return {"correlation": pairs.values, "t": pairs.t, "n": n}

    n, p = whole.values.shape
    has_two_transforms = isinstance(options.transform, list)
    summary = NetworkSummary(
        n_pairs=0,  # until the pairs are counted
        n_samples=n,
        fdr=options.fdr,
        transform=(transforms[0], transforms[1]) if has_two_transforms else options.transform,
        names=whole.names,
        _nodes=Nodes(p).columns(),
        _n_tested=pairing.region.pairs,
        _design=facts | test.facts(),
        _first_width=first_width,
        _may_sharpen=test.has_a_sharper_rival and n <= _FEW_ROWS,
        _ways_to_thin=_ways_to_thin(options),
    )
    cautions: list[Caution] = [RareColumns(is_rare), *test.cautions()]
    scan = PairScan(test, pairing.region)
    return Discovery(scan, step_up, describe, pairing.order, summary, cautions)


def _ways_to_thin(options: NetworkOptions) -> tuple[str, ...]:
    ways = []
    if not options.factors and can_take("factors"):
        ways.append(option("factors", "auto"))
    if not options.min_correlation and can_take("min_correlation"):
        ways.append(option("min_correlation"))
    return tuple(ways)


def _check_that_it_takes(chosen: type[NetworkTest], used: list[str], width: int) -> None:
    """Refuse an option that the test cannot allow for, or too many columns."""
    asked = chosen.asked_for()
    for name in used:
        if name not in chosen.supports:
            raise refusal(asked, name)
    for first, second in chosen.clashes:
        if first in used and second in used:
            raise refusal(option(first), second)
    if width > chosen.most_columns:
        raise ValueError(
            f"{asked} takes at most {chosen.most_columns:,} columns, and this table has {width:,}. "
            "Choose fewer, such as those that vary most."
        )


def _one_for_each(transform: Any, tables: int) -> list[str | None]:
    is_pair = isinstance(transform, tuple | list)
    if is_pair and (len(transform), tables) != (2, 2):
        raise ValueError(f"transform may be a pair only with other=; got {transform!r}.")
    transforms = list(transform) if is_pair else [transform] * tables
    for each in transforms:
        check_transform(each)
    return transforms
