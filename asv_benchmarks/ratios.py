"""The rows of the table. Each times whole public calls and their baseline in the same run."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import covthresh as ct

from . import baselines
from .compiled_loops import compiled_loops, compiling_a_loop
from .rare_events import rare_events
from .rivals import (
    blend_options,
    correlated,
    designs,
    networks,
    own_statistic,
    screens,
    sparse_input,
)
from .rows import Row, costs, faster, in_fresh_process, peak_of
from .small_work import small_tables
from .sparse_inverse import sparse_inverse
from .timing import product_rate, race, seconds
from .workloads import MAIN_JOB, SMALL, banded, factors_and_band, paper_columns, python, srbct

fixed = partial(ct.adaptive_threshold, delta=2, rule="hard")


def _require_equal(fit: ct.Fit, baseline: np.ndarray) -> None:
    np.testing.assert_allclose(fit.toarray(), baseline, atol=1e-9, err_msg="the baseline differs")


def fixed_delta() -> Iterator[Row]:
    X = banded(200, 10_000)
    _require_equal(fixed(X[:, :2000]), baselines.fixed(X[:, :2000], 2))
    ours, cov, numpy = race(lambda: fixed(X), lambda: np.cov(X.T), lambda: baselines.fixed(X, 2))
    yield faster("δ = 2, 200 × 10,000", "`np.cov` alone", (ours, cov))
    yield faster("the same", "the NumPy estimator", (ours, numpy))
    X = banded(2000, 4000)
    yield faster(
        "δ = 2, 2000 × 4000", "`np.cov` alone", race(lambda: fixed(X), lambda: np.cov(X.T))
    )


def cross_validation() -> Iterator[Row]:
    from sklearn.model_selection import KFold

    for work, X in (
        ("five-fold CV, adaptive lasso, all of SRBCT", srbct()),
        ("the same, 100 × 200", banded(100, 200)),
    ):
        splits = list(KFold(5, shuffle=True, random_state=0).split(X))
        ours, numpy = (
            partial(ct.adaptive_threshold, X),
            partial(baselines.cross_validated, X, splits),
        )
        _require_equal(ours(), numpy())
        yield faster(work, "NumPy", race(ours, numpy))
    X = banded(200, 4000)
    fine, coarse = (
        partial(ct.adaptive_threshold, X, rule="hard", grid=np.linspace(0, 4, k)) for k in (401, 41)
    )
    yield costs("CV on 401 grid points, 200 × 4000", "CV on 41", race(fine, coarse))


def correlation() -> Iterator[Row]:
    from statsmodels.stats.correlation_tools import corr_thresholded

    X = banded(200, 20_000)
    ours, theirs = (
        partial(ct.universal_threshold, X, 0.45, "hard", "correlation"),
        partial(corr_thresholded, X.T, 0.45),
    )
    np.testing.assert_allclose(abs(ours().correlation - theirs()).max(), 0, atol=1e-9)
    yield faster(
        "correlation threshold, 200 × 20,000",
        "statsmodels `corr_thresholded`",
        race(ours, theirs),
    )


def scaling() -> Iterator[Row]:
    X = banded(200, 20_000)
    yield faster(
        "two threads, 200 × 20,000",
        "one",
        race(*(partial(fixed, X, n_jobs=k) for k in (2, 1))),
    )
    for name, fit, p in (("δ = 2", fixed, 10_000), ("CV", partial(fixed, delta="cv"), 2000)):
        base, tall, wide = race(
            *(
                partial(fit, banded(*shape))
                for shape in ((200, p), (2000, p), (200, round(p * 10**0.5)))
            )
        )
        yield costs(f"{name}, ten times the n", f"200 × {p:,}", (tall, base))
        yield costs(f"{name}, ten times the pairs", f"200 × {p:,}", (wide, base))


def efficiency() -> Iterator[Row]:
    """The work counted is the two float64 Gram triangles, which the 16-bit screen undercuts."""
    rate, cv = product_rate(), partial(fixed, delta="cv")
    for name, fit, X in (
        ("δ = 2, 200 × 10,000", fixed, banded(200, 10_000)),
        ("δ = 2, 2000 × 4000", fixed, banded(2000, 4000)),
        ("CV, 200 × 4000", cv, banded(200, 4000)),
        ("CV, 2000 × 4000", cv, banded(2000, 4000)),
        ("CV, adaptive lasso, all of SRBCT", ct.adaptive_threshold, srbct()),
    ):
        # Each of five folds adds two products on its training rows and one on the rest.
        operations = (2 if fit is fixed else 2 + 5 * (2 * 0.8 + 0.2)) * X.shape[0] * X.shape[1] ** 2
        taken = race(partial(fit, X))[0]
        yield costs(name, f"its products at {rate / 1e9:.0f} GFLOP/s", (taken, operations / rate))


def memory() -> Iterator[Row]:
    """The peak includes the interpreter, the libraries and the data."""
    for work, shape, call in (
        ("δ = 2, 200 × 100,000", (200, 100_000), "ct.adaptive_threshold(X, 2, 'hard')"),
        ("CV, 200 × 100,000", (200, 100_000), "ct.adaptive_threshold(X, 'cv', 'hard')"),
        ("POET, c = 0.5, 200 × 20,000", (200, 20_000), "ct.poet(X, 3)"),
        ("POET, c = 1, 200 × 50,000", (200, 50_000), "ct.poet(X, 3, c=1)"),
    ):
        yield peak_of(work, banded(*shape), call)


def blend() -> Iterator[Row]:
    from sklearn.covariance import LedoitWolf

    for name, X in (
        ("factors and a band, 128 × 5000", factors_and_band(128, 5000)),
        ("all of SRBCT", srbct()),
    ):
        times = race(partial(ct.blend, X), partial(LedoitWolf().fit, X), rounds=2)
        yield faster(f"blend, {name}", "`LedoitWolf().fit`", times)
    for name, make, p in (
        ("a band", banded, 20_000),
        ("factors and a band", factors_and_band, 20_000),
        ("factors and a band", factors_and_band, 100_000),
    ):
        yield peak_of(f"blend, {name}, 200 × {p:,}", make(200, p), "ct.blend(X)")


_STREAM = """
import numpy as np, covthresh as ct
print(ct.stream_edges(np.load({path!r}), {path!r} + ".parquet", delta={delta}).n_pairs)
"""


def streaming() -> Iterator[Row]:
    for delta in (0.6, 0.0):
        peak, (pairs,) = in_fresh_process(_STREAM, banded(200, 12_000), delta=delta)
        work = f"streaming, δ = {delta:g}, 200 × 12,000"
        yield Row(work, "peak resident memory", f"{pairs:,.0f} pairs", peak, " GB")


def everyday() -> Iterator[Row]:
    from examples.mcp import mcp

    for name, X in (("all of SRBCT", srbct()), ("100 × 200", banded(100, 200))):
        times = race(
            *(partial(ct.adaptive_threshold, X, rule=rule) for rule in (mcp, "adaptive_lasso"))
        )
        yield costs(f"CV with a user's rule, {name}", "the adaptive lasso", times)
    families = ct.models.banded, ct.models.scattered, ct.models.blocks
    models = [family(p) for family in families for p in (30, 100, 200)]
    ct.simulate(models[:1], paper_columns(), 100, 1, n_jobs=1)  # compiles
    taken = seconds(lambda: ct.simulate(models, paper_columns(), 100, 1 if SMALL else 100))
    yield Row(
        "the six published columns, three models", "", "starting workers included", taken, " s"
    )


def first_call() -> Iterator[Row]:
    for name in ("adaptive_threshold", "blend"):
        code = f"import covthresh as ct; ct.{name}(ct.datasets.srbct(subset=True)[0])"
        with tempfile.TemporaryDirectory() as folder:
            run = partial(python, "-c", code, **{} if SMALL else {"NUMBA_CACHE_DIR": folder})
            cold, cached = seconds(run), seconds(run)
        detail = f"{cold:.3g} s, {cached:.3g} s"
        yield Row(f"compiling for `{name}`", "the second run", detail, cold - cached, " s")


def reading() -> Iterator[Row]:
    X, command = banded(200, 50_000), (*MAIN_JOB[:3], "--delta", "2")
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "X.csv"), Path(folder, "X.npy")
        np.savetxt(files[0], X, "%.6g", ",")
        np.save(files[1], X)
        times = race(*(partial(python, *command, str(file)) for file in files))
    yield costs("the command on a CSV, δ = 2, 200 × 50,000", "on .npy", times)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    group.__name__: group
    for group in (
        small_tables,
        compiled_loops,
        compiling_a_loop,
        rare_events,
        correlated,
        screens,
        sparse_input,
        networks,
        designs,
        sparse_inverse,
        own_statistic,
        blend_options,
        fixed_delta,
        cross_validation,
        correlation,
        scaling,
        efficiency,
        memory,
        blend,
        streaming,
        everyday,
        first_call,
        reading,
    )
}
