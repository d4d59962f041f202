"""The pairs whose correlation differs between two groups."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.advice import option, refusing
from ..._base.aliases import (
    Array,
    ColumnChoice,
    DaskClient,
    Missing,
    Outliers,
    PerSample,
    TableLike,
    Transform,
)
from ..._engine.passes.step_up import StepUp
from ..._engine.records import Pairs
from ..._engine.runner import Runner
from ..._engine.scan import PairScan
from ..._engine.statistics.protocol import PairTest
from ..._engine.tables.data_table import DataTable
from ..._engine.tiles import Region
from ..._files.writing.pairs import Columns
from ..._inputs.arguments import check_execution
from ..._inputs.design.outlying_rows import with_outliers_scaled
from ..._inputs.design.regression import Design
from ..._inputs.diagnostics.dependence import warn_on_dependent_rows
from ..._inputs.engine_setup import open_tables
from ..._inputs.study import Study
from ..._inputs.tables.groups import check_widths, in_group, matched_columns
from ..._inputs.tables.sample import Sample
from ..._inputs.transforms import check_transform, transformed
from .discovery import Discovery
from .graph import Network, NetworkSummary, Nodes
from .network_options import NetworkOptions
from .pair_tests import not_to_advise
from .pair_tests.between_subjects import Influences
from .pair_tests.in_runs import LongRun
from .pair_tests.two_groups import TwoGroupTest, group_moments
from .pair_tests.two_groups_in_runs import TwoPopulationsTest, TwoSeriesTest
from .pairing import Pairing
from .prevalence import RARE, RareColumns, common_columns, prevalence, prevalence_facts

_LEAST_ROWS = 4


def differential_network(
    A: TableLike,
    B: TableLike,
    fdr: float = 0.05,
    *,
    covariates: tuple[PerSample | None, PerSample | None] | None = None,
    subjects: tuple[PerSample, PerSample] | None = None,
    series: bool = False,
    focus: ColumnChoice | None = None,
    transform: Transform | None = None,
    totals: tuple[PerSample, PerSample] | None = None,
    min_prevalence: float = 0.0,
    outliers: Outliers = "auto",
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Network:
    """Find the pairs whose correlation differs between two groups, at a false discovery rate.

    The statistic is (atanh r₁ − atanh r₂) / √(v₁/(n₁ − 3) + v₂/(n₂ − 3)). Fisher's test takes
    v = 1, which holds only for Gaussians. Here v is the largest of 1, the group's own estimate of
    Var(xy − r(x² + y²)/2) / (1 − r²)², and that of both groups pooled, each standardised.

    Parameters
    ----------
    A, B : array-like of shapes (n₁, p) and (n₂, p)
        Groups of at least four rows. If both have named columns, those are matched by
        name and keep A's order.
    fdr : float, default 0.05
        The share of false pairs to allow among those found, on average.
    covariates : pair, optional
        What to regress out of A and out of B: each an array, a Series, a frame or None. Text and
        categories become indicators, and each group gets its own regression.
    subjects : pair, optional
        The subject of each row of A, and of B. The test is then about the populations that they
        came from. A label that is in both groups is one subject, as before and after a treatment.
    series : bool, default False
        The rows are in time order, within each subject if there are subjects.
    focus : name, position, or a list of them, optional
        Test only the pairs that touch these columns.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth regressed
        out; or to centred log ratios. Counts of both groups are scaled to one
        median total.
    totals : pair, optional
        The library sizes of A and of B, if the tables hold only some of the genes.
    min_prevalence : float, default 0
        Leave out the columns that are nonzero in less than this share of either group's rows.
    outliers : {"auto", "downweight", "keep"}, default "auto"
        Which outlying rows to scale down: those that would make false pairs, all of them, or none.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed.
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
        For named columns that only one group has, which are left out; for outlying or dependent
        rows; and for pairs of rare columns.

    References
    ----------
    Cai, T. and Liu, W. (2016). Large-scale multiple testing of correlations. *Journal of the
    American Statistical Association* 111.

    Cai, T. and Zhang, A. (2016). Inference for high-dimensional differential correlation matrices.
    *Journal of Multivariate Analysis* 143.

    Examples
    --------
    >>> import covthresh as ct
    >>> A, B = ct.models.banded(4).sample(200, random_state=0).reshape(2, 100, 4)
    >>> B[:, 1] *= -1
    >>> ct.differential_network(A, B).edges()[["correlation_a", "correlation_b"]].round(1)
       correlation_a  correlation_b
    0            0.9           -0.9
    """
    check_execution(n_jobs, client)
    options = NetworkOptions(
        fdr=fdr,
        covariates=covariates,
        focus=focus,
        transform=transform,
        subjects=subjects,
        series=series,
        totals=totals,
        min_prevalence=min_prevalence,
        outliers=outliers,
        missing=missing,
        n_jobs=n_jobs,
    )
    with refusing(not_to_advise(options, has_other=False, has_two_groups=True)):
        discovery = two_group_discovery(A, B, options)
    with Runner(discovery.scan, n_jobs, progress, client) as runner:
        return discovery.find(runner)


def two_group_discovery(A: Any, B: Any, options: NetworkOptions) -> Discovery:
    """Check both groups, and set up the test of their difference."""
    transform = options.transform
    check_transform(transform)
    studies = [_group(0, A, options), _group(1, B, options)]
    check_widths(studies[0].tables[0], studies[1].tables[0])
    changed = transformed([study.tables[0] for study in studies], transform)
    samples = []
    designs = []
    for name, study, table in zip("AB", studies, changed, strict=True):
        with in_group(name):
            (sample,), design = study.designed([table], [transform], options.series)
            design = with_outliers_scaled(sample, design, study.samples, options.outliers, name)
            warn_on_dependent_rows([sample], design, study.samples, name)
        samples.append(sample)
        designs.append(design)
    shares = _least_prevalence(studies, samples)
    samples = matched_columns(samples[0], samples[1])

    is_kept = common_columns(shares, options.min_prevalence)
    facts = studies[0].matching_facts(options.matched)
    facts |= prevalence_facts(is_kept, options.min_prevalence) | _design_facts(designs)
    names = samples[0].names or samples[1].names
    samples = [sample._replace(names=names) for sample in samples]
    if names and not is_kept.all():  # without names, the others must keep their positions
        samples = [sample.taking(np.flatnonzero(is_kept)) for sample in samples]
        shares = shares[is_kept]
        is_kept = np.ones(shares.size, bool)
    pairing = Pairing.of(samples[0], options.focus, None, is_kept)
    needs_designs = any(design.changes_values for design in designs) or not pairing.is_whole
    first, second = open_tables(
        [pairing.arranged(sample) for sample in samples],
        designs if needs_designs else [None, None],
        options.n_jobs,
        dense=designs[0].runs is not None,
    )
    test = _choose_test(first, second, designs, pairing.region)

    def describe(pairs: Pairs) -> Columns:
        n_a, r_a = group_moments(first, pairs.rows, pairs.columns)[:, :2].T.copy()
        n_b, r_b = group_moments(second, pairs.rows, pairs.columns)[:, :2].T.copy()
        return {
            "correlation_a": r_a,
            "correlation_b": r_b,
            "t": pairs.t,
            "n_a": n_a.astype(np.int64),
            "n_b": n_b.astype(np.int64),
        }

    summary = NetworkSummary(
        n_pairs=0,  # until the pairs are counted
        n_samples=(first.n, second.n),
        fdr=options.fdr,
        transform=transform,
        names=samples[0].names,
        _nodes=Nodes(shares.size).columns(),
        _n_tested=pairing.region.pairs,
        _design=facts,
    )
    step_up = StepUp(max(pairing.region.pairs, studies[0].least_tests), options.fdr)
    cautions = [RareColumns(shares < RARE)]
    scan = PairScan(test, pairing.region)
    return Discovery(scan, step_up, describe, pairing.order, summary, cautions)


def _choose_test(
    first: DataTable, second: DataTable, designs: list[Design], region: Region
) -> PairTest:
    """The test of a difference that suits the rows: independent, in series, or by subject."""
    independent = TwoGroupTest(first, second, (designs[0].n_covariates, designs[1].n_covariates))
    tables = (first, second)
    runs = [design.runs for design in designs if design.runs is not None]
    if not runs:
        return independent
    if first.has_gaps:
        raise ValueError(
            f"{option('subjects')} or {option('series')} needs the same rows for every pair, and a "
            "table has gaps. Fill them, or drop the rows or columns that have them."
        )
    in_runs = TwoSeriesTest(
        independent, [LongRun(tables[k], designs[k].span, runs[k]) for k in (0, 1)]
    )
    if not designs[0].subjects:
        return in_runs
    numbers: dict[Any, int] = {}
    places = []
    for name, design in zip("AB", designs, strict=True):
        if len(design.subjects) < 2:
            raise ValueError(
                f"Group {name} has one subject, which says nothing of how subjects vary. To "
                f"compare just these recordings, pass {option('series', True)} without subjects."
            )
        subject_numbers = [numbers.setdefault(subject, len(numbers)) for subject in design.subjects]
        places.append(np.array(subject_numbers))
    influences = [Influences(tables[k], runs[k]) for k in (0, 1)]
    return TwoPopulationsTest(in_runs, influences, places, region)


def _least_prevalence(studies: list[Study], samples: list[Sample]) -> Array:
    """For each column that the groups share, the lower of its two shares of nonzero rows."""
    first = prevalence(studies[0])
    second = prevalence(studies[1])
    ours = samples[0].names
    theirs = samples[1].names
    if not (ours and theirs):
        return np.minimum(first, second)
    in_second = dict(zip(theirs, second, strict=True))
    return np.array(
        [min(first[k], in_second[name]) for k, name in enumerate(ours) if name in in_second]
    )


def _design_facts(designs: list[Design]) -> dict[str, str]:
    """Lines for the summary. Those about particular rows say whose they are."""
    facts = designs[1].facts | designs[0].facts
    for key in facts.keys() & {"subjects", "scaled down"}:
        groups = [(name, design.facts.get(key)) for name, design in zip("ab", designs, strict=True)]
        facts[key] = " and ".join(f"{fact} in {name}" for name, fact in groups if fact)
    return facts


def _for_each_group(value: Any, name: str) -> tuple[Any, Any]:
    if value is None:
        return None, None
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair: those of group A, and those of group B.")
    if name != "covariates" and (value[0] is None) != (value[1] is None):
        raise ValueError(f"{name} must be given for both groups, or for neither.")
    return value[0], value[1]


def _group(number: int, X: Any, options: NetworkOptions) -> Study:
    name = "AB"[number]
    annotation = {
        key: _for_each_group(getattr(options, key), key)[number]
        for key in ("covariates", "subjects", "totals")
    }
    with in_group(name):
        rows = Study.of({"X": X}, [options.transform], options.missing, **annotation)
    n = len(rows.samples)
    if n < _LEAST_ROWS:
        raise ValueError(f"Group {name} has {n} rows, but each needs at least {_LEAST_ROWS}.")
    return rows
