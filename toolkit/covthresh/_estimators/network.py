"""The pairs whose correlation is real."""

import math
from numbers import Real
from typing import Any

import numpy as np

from .._engine.passes.step_up import StepUp
from .._engine.passes.survivors import Pairs
from .._engine.running.runner import Runner
from .._engine.sources.blocks import BlockSource
from .._engine.sources.designed import Adjusted, Guarded, InRuns
from .._engine.sources.sharp import Sharp
from .._files.writing.pairs import Columns
from .._fit import Network
from .._fit.edges import edge_columns
from .._inputs.checks import check_choice, check_execution
from .._inputs.design import Design
from .._inputs.opening import open_alike, source_of
from .._inputs.pairing import Pairing, joined
from .._inputs.sample import Sample
from .._inputs.study import Rows
from .._inputs.transforms import check_transform, transformed
from .discovery import Question, check_fdr

TESTS = "guarded", "sharp"

_FEW_ROWS = 40  # up to which the sharp test finds clearly more
# The guarded t is bounded, so its tails are lighter than normal. Balanced 0/1 columns have the
# heaviest, with z² ≈ t² + t⁴/(6n). Their few values overshoot that, so a quarter of it is taken.
_LIGHTNESS = 1 / 24


def network(
    X: Any,
    fdr: float = 0.05,
    *,
    covariates: Any = None,
    subjects: Any = None,
    series: bool = False,
    min_correlation: float = 0.0,
    other: Any = None,
    focus: Any = None,
    test: str = "guarded",
    transform: str | tuple[str | None, str | None] | None = None,
    missing: str = "raise",
    statistic: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Network:
    """Find the correlated pairs of columns, at a false discovery rate.

    This is Benjamini and Hochberg's procedure over all pairs, on the guarded
    statistic σ̂ᵢⱼ / √(max(θ̂ᵢⱼ, σ̂ᵢᵢσ̂ⱼⱼ) / n). It keeps its level on rare counts, 0/1 data and heavy
    tails, where the paper's t or Pearson's test does not. Rows must be independent, unless
    ``covariates``, ``subjects`` or ``series`` says how they are not: see docs/networks.md.

    Wherever two arguments both have row labels, rows are matched by label.

    Parameters
    ----------
    X, missing, n_jobs, progress, client
        As in :func:`adaptive_threshold`.
    fdr : float, default 0.05
        The share of false pairs to allow among those found, on average.
    covariates : array-like, Series or DataFrame, optional
        Test the correlation that is left after regressing these out. Text and categories become
        indicators, and numbers enter as they are.
    subjects : array-like of shape (n,), optional
        A label for each row. Rows that share one may depend on each other.
    series : bool, default False
        The rows are in time order, within each subject if there are subjects.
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
    statistic : callable, optional
        Test your own estimate over its standard error, on normal tails: see
        :func:`statistic`. It sees what ``transform`` and ``covariates`` leave.

    Returns
    -------
    Network

    Warns
    -----
    CovthreshWarning
        For rows that look dependent, uneven depth, a sample that only one argument has, and a
        constant column.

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
    design = {"covariates": covariates, "subjects": subjects, "series": series}
    pairs = {"min_correlation": min_correlation, "other": other, "focus": focus}
    test_by = {"test": test, "transform": transform, "missing": missing, "statistic": statistic}
    question = which_are_real(X, fdr, n_jobs=n_jobs, **design, **pairs, **test_by)
    with Runner(question.source, n_jobs, progress, client) as runner:
        return question.answer(runner)


def which_are_real(
    X: Any,
    fdr: float,
    *,
    series: bool,
    min_correlation: float,
    other: Any,
    focus: Any,
    test: str,
    transform: Any,
    missing: str,
    n_jobs: int | None,
    statistic: Any = None,
    **annotation: Any,
) -> Question:
    fdr = check_fdr(fdr)
    least = _check_least(min_correlation)
    sharp = check_choice(test, "test", TESTS) == "sharp"
    if not isinstance(series, bool | np.bool_):
        raise TypeError("series must be True or False. Put the rows in time order first.")
    given = {"X": X} if other is None else {"X": X, "other": other}
    transforms = _one_for_each(transform, len(given))
    rows = Rows.of(given, transforms, missing, **annotation)
    changed = [
        transformed([table], how)[0] for table, how in zip(rows.tables, transforms, strict=True)
    ]
    tables, design = rows.designed(changed, transforms, series)
    whole = joined(tables)
    first_width = None if other is None else tables[0].values.shape[1]
    _check_combination(design, least, sharp, whole.has_missing, statistic)
    pairing = Pairing.of(whole, focus, first_width)
    source = _source(pairing.arranged(whole), design, pairing, least, sharp, statistic, n_jobs)
    source.restrict(pairing.region)

    def describe(pairs: Pairs) -> tuple[Columns, Columns]:
        correlation = edge_columns(pairs, source.variances)["correlation"]
        return {"correlation": correlation}, {"n": source.shared_rows(pairs.rows, pairs.columns)}

    n = source.n
    is_plain = not (sharp or least or statistic)
    far_end = 2 * least * math.sqrt(n - design.lost) / (1 - least**2)
    step_up = StepUp(
        max(pairing.region.pairs, rows.least_tests), fdr, is_plain * _LIGHTNESS / n, far_end
    )
    facts = design.facts | {
        "null": f"|correlation| ≤ {least:g}" * bool(least),
        "test": "sharp" * sharp,
    }
    about = {
        "n_samples": n,
        "names": whole.names,
        "transform": tuple(transform) if isinstance(transform, list) else transform,
        "_design": facts,
        "_first_width": first_width,
        "_may_sharpen": is_plain
        and n <= _FEW_ROWS
        and design.runs is None
        and not whole.has_missing,
    }
    return Question(source, describe, step_up, pairing.order, about)


def _check_least(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | None) or not 0 <= (value or 0) < 1:  # type: ignore[operator]
        raise ValueError(f"min_correlation must be at least 0 and under 1; got {value!r}.")
    return float(value or 0)


def _one_for_each(transform: Any, tables: int) -> list[str | None]:
    is_pair = isinstance(transform, tuple | list)
    if is_pair and (len(transform), tables) != (2, 2):
        raise ValueError(f"transform may be a pair only with other=; got {transform!r}.")
    transforms = list(transform) if is_pair else [transform] * tables
    for each in transforms:
        check_transform(each)
    return transforms


def _check_combination(
    design: Design, least: float, sharp: bool, gaps: bool, statistic: Any
) -> None:
    in_runs = design.runs is not None
    runs = "subjects= or series="
    needs_ours = runs if in_runs else 'test="sharp"' if sharp else "min_correlation=" * bool(least)
    for clash, message in (
        (sharp and in_runs, f'test="sharp" rests on independent rows, so it cannot take {runs}.'),
        (
            sharp and least,
            'test="sharp" rests on the exact law of a zero correlation, so it cannot take '
            "min_correlation=.",
        ),
        (
            gaps and needs_ours,
            f"{needs_ours} needs the same rows for every pair, and this table has gaps. Fill "
            "them, or drop the rows or columns that have them.",
        ),
        (
            statistic and needs_ours,
            f"{needs_ours} has a standard error of its own, which statistic= would replace. Use "
            "one of them.",
        ),
    ):
        if clash:
            raise ValueError(message)


def _source(
    sample: Sample,
    design: Design,
    pairing: Pairing,
    least: float,
    sharp: bool,
    statistic: Any,
    n_jobs: int | None,
) -> BlockSource:
    if statistic is not None:
        own = source_of(sample, n_jobs, statistic, design)
        return Adjusted(own, design.lost) if design.lost else own
    designs = [design] if design.lost or not pairing.is_whole else []
    (inner,) = open_alike([sample], n_jobs, True, designs, dense=sharp or design.runs is not None)
    if design.runs is not None:
        return InRuns(inner, design.basis, least, design.runs)
    if sharp:
        return Sharp(inner, design.basis, sample.values, _LIGHTNESS / inner.n)
    if least:
        return Guarded(inner, design.lost, least)
    return Adjusted(inner, design.lost) if design.lost else inner
