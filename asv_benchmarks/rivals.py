"""Rows against the fastest rivals that we know, on one thread and in processor time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import covthresh as ct

from . import baselines
from .rows import Row, costs, faster, peak_of
from .timing import race_on_one_thread
from .workloads import banded, eight_factors, factors_and_band, sparse_counts, srbct

adaptive = partial(ct.adaptive_threshold, n_jobs=1)


def correlated() -> Iterator[Row]:
    yield from on_table("eight factors", eight_factors(128, 12_000))
    yield from on_table("SRBCT", srbct())


def on_table(name: str, X: np.ndarray) -> Iterator[Row]:
    name, against = f"{name}, {len(X):,} × {X.shape[1]:,}", "one pass of tuned tiles"
    fixed, tuned = partial(adaptive, X, 2, "hard"), partial(baselines.tuned_tiles, X)
    np.testing.assert_allclose(tuned(), fixed().n_pairs, rtol=1e-3)
    yield faster(f"δ = 2, {name}", against, race_on_one_thread(fixed, tuned))
    for work, estimator in (
        ("five-fold CV and the fit", ct.adaptive_threshold),
        ("`network`", ct.network),
    ):
        times = race_on_one_thread(partial(estimator, X, n_jobs=1), tuned, rounds=2)
        yield faster(f"{work}, {name}", against, times)
        yield peak_of("the same", X, f"ct.{estimator.__name__}(X)")


def screens() -> Iterator[Row]:
    X = banded(200, 16_000)
    fixed, tuned = partial(adaptive, X, 2, "hard"), partial(baselines.tuned_tiles, X)
    np.testing.assert_allclose(tuned(), fixed().n_pairs, rtol=1e-3)
    rows = {
        "δ = 2": fixed,
        "five-fold CV and the fit": partial(adaptive, X),
        "`FDR(0.05)` and the fit": partial(adaptive, X, ct.selectors.FDR(0.05)),
        '`"qiu"` and the fit': partial(adaptive, X, "qiu"),
    }
    theirs, *ours = race_on_one_thread(tuned, *rows.values())
    for work, taken in zip(rows, ours, strict=True):
        yield faster(f"{work}, 200 × 16,000", "one pass of tuned tiles", (taken, theirs))
    correlation = partial(ct.universal_threshold, X, 0.44, "hard", "correlation", n_jobs=1)
    rivals = [partial(f, X, 0.44) for f in (baselines.numkong_tiles, baselines.faiss_search)]
    np.testing.assert_allclose([rival() for rival in rivals], correlation().n_pairs, rtol=0.02)
    taken, numkong, faiss = race_on_one_thread(correlation, *rivals, rounds=3)
    yield faster("correlation threshold of 0.44, the same", "NumKong", (taken, numkong))
    yield faster("the same", "faiss", (taken, faiss))


def sparse_input() -> Iterator[Row]:
    X, work = sparse_counts(), "δ = 2 on counts, 40,000 × 8,000 at 3%"
    times = race_on_one_thread(partial(adaptive, X, 2), lambda: X.T @ X, rounds=2)
    yield faster(work, "SciPy's `X.T @ X` alone", times)
    yield peak_of(work, X, "ct.adaptive_threshold(X, 2)")


def designs() -> Iterator[Row]:
    X, rng = banded(200, 20_000), np.random.default_rng(0)
    network, half = partial(ct.network, n_jobs=1), X.shape[1] // 2
    rows: dict[str, dict[str, Any]] = {
        "ten batches": {"covariates": rng.integers(10, size=200).astype(str)},
        "20 subjects": {"subjects": np.arange(200) // 10},
        "`series=True`": {"series": True},
        "`min_correlation=0.3`": {"min_correlation": 0.3},
        '`test="sharp"`': {"test": "sharp"},
        "one `focus`": {"focus": 0},
        "its halves, by `other=`": {"X": X[:, :half], "other": X[:, half:]},
    }
    jobs = (partial(network, **{"X": X} | keywords) for keywords in rows.values())
    plain, *times = race_on_one_thread(partial(network, X), *jobs, rounds=3)
    for work, taken in zip(rows, times, strict=True):
        yield costs(f"`network` with {work}, 200 × 20,000", "the plain call", (taken, plain))


def blend_options() -> Iterator[Row]:
    X, rng = factors_and_band(250, 5000), np.random.default_rng(0)
    first = np.where(rng.random(X.shape[1]) < 1 / 3, rng.integers(200, size=X.shape[1]), 0)
    late = np.where(np.arange(250)[:, None] >= first, X, np.nan)
    blend = partial(ct.blend, missing="pairwise", n_jobs=1)
    jobs = partial(blend, X), partial(blend, late), partial(blend, X, halflife=125)
    plain, gaps, weights = race_on_one_thread(*jobs, rounds=2)
    yield costs("`blend`, a third starting late, 250 × 5,000", "no gaps", (gaps, plain))
    yield peak_of("the same", late, 'ct.blend(X, missing="pairwise")')
    yield costs("`blend` with a halflife, 250 × 5,000", "none", (weights, plain))
    for work, delta, table in (("δ = 2", 2, banded(200, 16_000)), ("CV", "cv", banded(200, 4000))):
        times = race_on_one_thread(
            *(partial(adaptive, table, delta, halflife=h) for h in (200, None))
        )
        yield costs(f"{work} with a halflife, 200 × {table.shape[1]:,}", "none", times)


def own_statistic() -> Iterator[Row]:
    X, by_hand = banded(100, 1000), baselines.huber_by_hand
    ours = partial(adaptive, X, 2, "hard", statistic=ct.statistic(baselines.huber))
    np.testing.assert_equal(ours().n_pairs, by_hand(X))
    times = race_on_one_thread(ours, partial(by_hand, X))
    yield costs("a `@ct.statistic`, 100 × 1,000", "its loop by hand in Numba", times)


def networks() -> Iterator[Row]:
    X, rng = banded(200, 20_000), np.random.default_rng(0)
    other, gapped = rng.normal(size=X.shape), np.where(rng.random(X.shape) < 0.1, np.nan, X)
    rows: dict[str, Callable[[], object]] = {
        "`network`": partial(ct.network, X, n_jobs=1),
        "`differential_network`": partial(ct.differential_network, X, other, n_jobs=1),
        "δ = 2, guarded": partial(adaptive, X, 2, statistic=ct.statistics.guarded),
        "δ = 2, 10% missing": partial(adaptive, gapped, 2, missing="pairwise"),
    }
    plain, *times = race_on_one_thread(partial(adaptive, X, 2), *rows.values(), rounds=3)
    for work, taken in zip(rows, times, strict=True):
        yield costs(f"{work}, 200 × 20,000", "δ = 2", (taken, plain))
    jobs = (partial(adaptive, Y[:, :2000], missing="pairwise") for Y in (gapped, X))
    yield costs("CV, 10% missing, 200 × 2000", "on complete data", race_on_one_thread(*jobs))
