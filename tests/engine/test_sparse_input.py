import tracemalloc
from functools import partial

import naive
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import assert_same_estimate, correlated, quiet

import covthresh as ct
from covthresh._engine.tables import sparse
from covthresh._engine.tables.choice import should_stay_sparse

pytestmark = quiet


def table(n=300, p=150):
    """Rare counts, beside full columns with large means, constants, copies and signs."""
    rng = np.random.default_rng(0)
    X = rng.poisson(0.02 * np.exp(correlated(n, p) / 2)).astype(float)
    X[:, 0], X[:, 1], X[:, 2] = 1e8 + X[:, 9] + rng.normal(size=n), 7.3, 0
    X[:, 3] = X[:, 4] = np.arange(n) % 2
    X[:, 5], X[:, 6] = -X[:, 10] * 1e-40, X[:, 11] * 1e40
    return X


@pytest.fixture(autouse=True)
def _several_strips(monkeypatch):
    monkeypatch.setattr(sparse, "_STRIP_PAIRS", 6000)


def test_density_chooses_the_path():
    assert should_stay_sparse(scipy.sparse.csc_array(table()))
    assert not should_stay_sparse(scipy.sparse.csc_array(table() + 1))


@pytest.mark.parametrize("delta", [0.3, 2])
def test_against_the_formulas(delta):
    X = table()
    expected = naive.adaptive_path(X, naive.soft)(delta)
    assert_same_estimate(ct.adaptive_threshold(scipy.sparse.coo_array(X), delta, "soft"), expected)


@pytest.mark.parametrize(
    "estimator",
    [
        ct.adaptive_threshold,
        partial(ct.adaptive_threshold, statistic=ct.statistics.guarded),
        partial(ct.adaptive_threshold, delta=ct.selectors.FDR()),
        partial(ct.universal_threshold, on="fisher_z"),
        partial(ct.universal_threshold, threshold=0.01234),
        partial(ct.oracle_threshold, theta=np.full((145, 145), 0.002)),
    ],
)
def test_sparse_equals_dense(estimator):
    X = np.delete(table(), [3, 4, 5, 6, 11], axis=1)
    ours, dense = estimator(scipy.sparse.csr_array(X)), estimator(X)
    assert_same_estimate(ours, dense.toarray())
    if dense.selection:
        np.testing.assert_allclose(ours.selection.risk, dense.selection.risk, rtol=1e-9)


def test_moments():
    X = table()
    for ours, expected in zip(
        ct.sample_moments(scipy.sparse.csc_array(X)), naive.moments(X), strict=True
    ):
        unit = np.outer(*[np.sqrt(expected.diagonal())] * 2)
        assert (abs(ours - expected) <= 1e-10 * (unit + abs(expected))).all()


@pytest.mark.parametrize("transform", [None, "rank", "counts", "clr"])
def test_networks(transform):
    X = table(600)[:, 7:]
    X[:, 0] += 1
    X[:300:4, 1:5] += 2
    X[:, 60:70] *= -1 if transform == "rank" else 1
    for find in (ct.network, lambda Y, **k: ct.differential_network(Y[:300], Y[300:], 0.6, **k)):
        ours, dense = (find(Y, transform=transform) for Y in (scipy.sparse.csr_array(X), X))
        assert dense.n_pairs
        pd.testing.assert_frame_equal(ours.edges(), dense.edges())


def test_repeated_entries_add_up():
    X = scipy.sparse.csr_array(table()[:, 7:])
    halves = np.repeat(X.data / 2, 2), np.repeat(X.indices, 2), 2 * X.indptr
    twice = scipy.sparse.csr_array(halves, shape=X.shape)
    assert_same_estimate(ct.adaptive_threshold(twice, 1), ct.adaptive_threshold(X, 1).toarray())


@pytest.mark.parametrize(
    "estimator",
    [
        ct.adaptive_threshold,
        partial(ct.network, transform="rank"),
        partial(ct.network, transform="counts"),
    ],
)
def test_it_stays_sparse(estimator):
    n, p = 20_000, 500
    X = scipy.sparse.random_array((n, p), density=0.01, rng=np.random.default_rng(0)).tolil()
    X[:, 0] = 1 + np.arange(n)[:, None] % 3
    X = X.tocsr()
    estimator(X[:2000])  # compiles
    tracemalloc.start()
    estimator(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * p / 3
