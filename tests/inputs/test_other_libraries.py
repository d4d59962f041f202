"""What other libraries' containers and contracts really say."""

import threading

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import correlated, python, quiet
from scipy import sparse, stats
from skfolio.exceptions import NonPositiveVarianceError
from sklearn.model_selection import GridSearchCV

import covthresh as ct
from covthresh._engine.running import blas
from covthresh._engine.running.threads import thread_map
from covthresh.skfolio import BlendedCovariance

X = correlated(60, 5)
FRAME = pd.DataFrame(X, columns=list("abcde"))
GAPPED = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize(
    "given",
    [
        np.ma.masked_equal(np.nan_to_num(GAPPED, nan=-999), -999),
        sparse.csr_array(GAPPED),
        pd.DataFrame(GAPPED).astype("Sparse[float]"),
        pd.DataFrame(GAPPED).astype(pd.SparseDtype(float, 0)),
        pd.DataFrame(GAPPED).astype("Float64").astype(object),
        pl.DataFrame(GAPPED).fill_nan(None).lazy(),
        dask.array.from_array(GAPPED, 20),
    ],
    ids=lambda given: type(given).__name__,
)
def test_the_classes_get_what_the_functions_get(given):
    ours, plain = (ct.AdaptiveThresholding(missing="pairwise").fit(k) for k in (given, GAPPED))
    np.testing.assert_allclose(ours.covariance_, plain.covariance_)
    np.testing.assert_allclose(ours.location_, np.nanmean(GAPPED, axis=0))
    assert ours.score(given) == pytest.approx(plain.score(GAPPED))


@pytest.mark.parametrize("kind", [pa.Table.from_pandas, xr.DataArray, pl.from_pandas])
def test_the_order_of_names_is_checked(kind):
    model = ct.BlendedCovariance().fit(kind(FRAME))
    assert model.feature_names_in_.tolist() == list("abcde")
    with pytest.raises(ValueError, match="same order"):
        model.score(kind(FRAME.iloc[:, ::-1]))


@quiet
def test_gaps_are_scored_by_their_margins():
    model = ct.AdaptiveThresholding(missing="pairwise").fit(GAPPED)
    likelihoods, distances = [], []
    for row in GAPPED - model.location_:
        seen = ~np.isnan(row)
        sigma = model.covariance_[np.ix_(seen, seen)]
        likelihoods.append(stats.multivariate_normal(cov=sigma).logpdf(row[seen]))
        distances.append(row[seen] @ np.linalg.solve(sigma, row[seen]))
    assert model.score(GAPPED) == pytest.approx(np.mean(likelihoods))
    np.testing.assert_allclose(model.mahalanobis(GAPPED), distances)
    search = GridSearchCV(model, {"delta": [2.2, 0.5]}, cv=3)
    assert search.fit(GAPPED).best_params_ == {"delta": 0.5}


def test_a_dataset_is_never_broadcast():
    data = xr.Dataset({name: ("t", FRAME[name]) for name in FRAME}, {"z": range(9)})
    assert ct.network(data).n_samples == 60
    for wrong in (data.assign(depth=("z", np.arange(9.0))), xr.Dataset({"v": (("t", "s"), X)})):
        with pytest.raises(ValueError, match="same dimensions"):
            ct.network(wrong)


def test_the_skfolio_class_keeps_its_bases_contract():
    model = BlendedCovariance().fit(X)
    assert model.mahalanobis(X[0]) == pytest.approx(ct.BlendedCovariance().fit(X).mahalanobis(X)[0])
    assert model.score(X_test=X) == model.score(X=X) != model.score(GAPPED) > -np.inf
    assert np.isfinite(model.mahalanobis(GAPPED)).all()
    with pytest.raises(NonPositiveVarianceError, match="'c'"):
        BlendedCovariance().fit(FRAME.assign(c=0.01))


STALE = 1.0001 ** np.arange(61.0) * 37.3


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "column",
    [
        1e-4 + 1e-18 * X[:, 0],
        STALE[1:] / STALE[:-1] - 1,
        np.diff(np.log(STALE)),
        np.arange(1, 61) * 0.1 / np.arange(1, 61) * 10 - 1,
        0.1 * np.arange(1, 61) / np.arange(1, 61),
    ],
)
def test_constant_but_for_rounding(kind, column):
    assert np.ptp(column) > 0
    table = kind(np.c_[X, column])
    with pytest.warns(ct.CovthreshWarning, match="Column 5 is constant"):
        assert not ct.adaptive_threshold(table, 0).toarray()[5].any()
    with pytest.warns(ct.CovthreshWarning, match="optimiser"):
        ct.blend(table)


@pytest.mark.parametrize("column", [1e-17 * X[:, 0], 1e-100 * X[:, 0], 1e11 + X[:, 0]])
def test_small_units_and_large_means_are_no_rounding(column):
    assert ct.adaptive_threshold(np.c_[X, column], 0).correlation[0, 5] == pytest.approx(1)


@pytest.mark.slow
def test_a_failed_write_never_brings_back_an_old_kernel(tmp_path):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (4096, 4096)); "
    run = "import toy; print(toy.f(1.0))"
    for factor, start in ((1, ""), (20, limit), (20, "")):
        source = "from covthresh._kernels.jit import kernel\n"
        source += f"@kernel\ndef f(x): return x * {factor}\n"
        if start or factor == 1:
            (tmp_path / "toy.py").write_text(source)
        assert float(python("-B", "-c", start + run, cwd=tmp_path)) == factor


OVERLAP = """
import threading, threadpoolctl
from covthresh._engine.running.blas import SingleThreadedBlas as one

def limits():
    return {k["num_threads"] for k in threadpoolctl.threadpool_info() if k["user_api"] == "blas"}

def other():
    with one():
        inside.set(); done.wait(); print(limits())

inside, done, before = threading.Event(), threading.Event(), limits()
with one():
    (thread := threading.Thread(target=other)).start(); inside.wait()
done.set(); thread.join(); print(limits() == before)
"""


def test_the_last_thread_out_restores_blas():
    assert python("-c", OVERLAP, OPENBLAS_NUM_THREADS="2").split() == ["{1}", "True"]


def test_a_limit_for_each_thread_reaches_the_pool(monkeypatch):
    class PerThread(threading.local):
        num_threads = 4

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, threads):
            self.num_threads = threads

    library = PerThread()
    assert blas._is_per_thread(library)
    monkeypatch.setattr(blas, "_libraries", lambda: blas._Libraries([], [library]))
    with blas.SingleThreadedBlas():
        assert {library.num_threads, *thread_map(lambda _: library.num_threads, range(4), 2)} == {1}
    assert library.num_threads == 4
