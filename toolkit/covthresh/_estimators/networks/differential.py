"""The pairs whose correlation differs between two groups."""

from typing import Any

import numpy as np

from ..._base.aliases import ColumnChoice, DaskClient, Missing, PerSample, TableLike, Transform
from ..._engine.passes.step_up import StepUp
from ..._engine.records import Pairs
from ..._engine.runner import Runner
from ..._engine.scan import PairScan
from ..._engine.statistics.two_groups import TwoGroupTest, group_moments
from ..._files.writing.pairs import Columns
from ..._inputs.arguments import check_execution
from ..._inputs.opening import open_tables
from ..._inputs.study import Study
from ..._inputs.tables.groups import check_widths, in_group, matched_columns
from ..._inputs.transforms import check_transform, transformed
from .discovery import Discovery
from .graph import Network, NetworkSummary, Nodes
from .network_options import NetworkOptions
from .pairing import Pairing

_LEAST_ROWS = 4


def differential_network(
    A: TableLike,
    B: TableLike,
    fdr: float = 0.05,
    *,
    covariates: tuple[PerSample | None, PerSample | None] | None = None,
    focus: ColumnChoice | None = None,
    transform: Transform | None = None,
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
        Independent groups of at least four rows. If both have named columns, those are matched by
        name and keep A's order.
    covariates : pair, optional
        Those of A and those of B, each as in :func:`network`, or None. Each group gets its own
        regression.
    fdr, focus, transform, missing, n_jobs, progress, client
        As in :func:`network`. ``"counts"`` scales both groups to one median total.

    Returns
    -------
    Network

    Warns
    -----
    CovthreshWarning
        For named columns that only one group has, which are left out.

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
        missing=missing,
        n_jobs=n_jobs,
    )
    discovery = two_group_discovery(A, B, options)
    with Runner(discovery.scan, n_jobs, progress, client) as runner:
        return discovery.find(runner)


def two_group_discovery(A: Any, B: Any, options: NetworkOptions) -> Discovery:
    """Check both groups, and set up the test of their difference."""
    transform = options.transform
    check_transform(transform)
    covariates = _for_each_group(options.covariates, "covariates")
    studies = [
        _group("A", A, covariates[0], transform, options.missing),
        _group("B", B, covariates[1], transform, options.missing),
    ]
    check_widths(studies[0].tables[0], studies[1].tables[0])
    changed = transformed([study.tables[0] for study in studies], transform)
    samples = []
    designs = []
    for name, study, table in zip("AB", studies, changed, strict=True):
        with in_group(name):
            (sample,), design = study.designed([table], [transform], group=name)
        samples.append(sample)
        designs.append(design)
    samples = matched_columns(samples[0], samples[1])

    names = samples[0].names or samples[1].names
    pairing = Pairing.of(samples[0]._replace(names=names), options.focus)
    n_covariates = (designs[0].n_covariates, designs[1].n_covariates)
    needs_designs = any(n_covariates) or not pairing.is_whole
    arranged = [pairing.arranged(sample) for sample in samples]
    first, second = open_tables(
        arranged, designs if needs_designs else [None, None], options.n_jobs
    )
    test = TwoGroupTest(first, second, n_covariates)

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
        names=names,
        _nodes=Nodes(first.p).columns(),
        _n_tested=pairing.region.pairs,
        _design=designs[1].facts | designs[0].facts,
    )
    step_up = StepUp(max(pairing.region.pairs, studies[0].least_tests), options.fdr)
    return Discovery(PairScan(test, pairing.region), step_up, describe, pairing.order, summary)


def _for_each_group(value: Any, name: str) -> tuple[Any, Any]:
    if value is None:
        return None, None
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair: those of group A, and those of group B.")
    return value[0], value[1]


def _group(name: str, X: Any, covariates: Any, transform: str | None, missing: str) -> Study:
    with in_group(name):
        rows = Study.of({"X": X}, [transform], missing, covariates=covariates)
    n = len(rows.samples)
    if n < _LEAST_ROWS:
        raise ValueError(f"Group {name} has {n} rows, but each needs at least {_LEAST_ROWS}.")
    return rows
