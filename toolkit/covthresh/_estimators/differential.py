"""The pairs whose correlation differs between two groups."""

from typing import Any

import numpy as np

from .._engine.passes.step_up import StepUp
from .._engine.passes.survivors import Pairs
from .._engine.running.runner import Runner
from .._engine.sources.two_groups import TwoGroupSource
from .._files.writing.pairs import Columns
from .._fit import Network
from .._inputs.checks import check_execution
from .._inputs.groups import check_widths, in_group, matched_columns
from .._inputs.opening import open_alike
from .._inputs.pairing import Pairing
from .._inputs.study import Rows
from .._inputs.transforms import check_transform, transformed
from .discovery import Question, check_fdr

_LEAST_ROWS = 4


def differential_network(
    A: Any,
    B: Any,
    fdr: float = 0.05,
    *,
    covariates: tuple[Any, Any] | None = None,
    focus: Any = None,
    transform: str | None = None,
    missing: str = "raise",
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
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
    question = which_differ(
        A,
        B,
        fdr,
        covariates=covariates,
        focus=focus,
        transform=transform,
        missing=missing,
        n_jobs=n_jobs,
    )
    with Runner(question.source, n_jobs, progress, client) as runner:
        return question.answer(runner)


def which_differ(
    A: Any,
    B: Any,
    fdr: float,
    *,
    covariates: Any,
    focus: Any,
    transform: str | None,
    missing: str,
    n_jobs: int | None,
) -> Question:
    fdr = check_fdr(fdr)
    check_transform(transform)
    if covariates is not None and not (
        isinstance(covariates, tuple | list) and len(covariates) == 2
    ):
        raise ValueError("covariates must be a pair: those of group A, and those of group B.")
    groups = [
        _group(*k, transform, missing)
        for k in zip("AB", (A, B), covariates or (None, None), strict=True)
    ]
    check_widths(*(rows.tables[0] for rows in groups))
    changed = transformed([k.tables[0] for k in groups], transform)
    samples = []
    designs = []
    for name, rows, table in zip("AB", groups, changed, strict=True):
        with in_group(name):
            (sample,), design = rows.designed([table], [transform], group=name)
        samples.append(sample)
        designs.append(design)
    samples = matched_columns(*samples)
    names = samples[0].names or samples[1].names
    lost = tuple(k.lost for k in designs)
    pairing = Pairing.of(samples[0]._replace(names=names), focus)
    needed = designs if any(lost) or not pairing.is_whole else []
    first, second = open_alike(list(map(pairing.arranged, samples)), n_jobs, False, needed)
    source = TwoGroupSource(first, second, lost)
    source.restrict(pairing.region)

    def describe(pairs: Pairs) -> tuple[Columns, Columns]:
        a, b = source.in_each_group(pairs.rows, pairs.columns)
        counts = {"n_a": a[:, 0].astype(np.int64), "n_b": b[:, 0].astype(np.int64)}
        return {"correlation_a": a[:, 1].copy(), "correlation_b": b[:, 1].copy()}, counts

    facts = designs[1].facts | designs[0].facts
    about = {
        "n_samples": (first.n, second.n),
        "names": names,
        "transform": transform,
        "_design": facts,
    }
    return Question(
        source,
        describe,
        StepUp(max(pairing.region.pairs, groups[0].least_tests), fdr),
        pairing.order,
        about,
    )


def _group(name: str, X: Any, covariates: Any, transform: str | None, missing: str) -> Rows:
    with in_group(name):
        rows = Rows.of({"X": X}, [transform], missing, covariates=covariates)
    n = len(rows.samples)
    if n < _LEAST_ROWS:
        raise ValueError(f"Group {name} has {n} rows, but each needs at least {_LEAST_ROWS}.")
    return rows
