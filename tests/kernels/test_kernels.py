"""Small enough to pass with the JIT off too, which test_processes.py checks."""

import math

import naive
import numpy as np
import pytest
import scipy.sparse
from helpers import PRECISIONS, assert_same_estimate, correlated, quiet

import covthresh as ct
from covthresh._engine.shortcuts import precisions, screen
from covthresh._engine.tables.choice import choose_table
from covthresh._estimators.blend.remainders import path_scores
from covthresh._linalg import components, csr

pytestmark = quiet

RULES = [
    *naive.RULES.items(),
    (ct.rules.SCAD(a=2.5), lambda z, lam: naive.scad(z, lam, 2.5)),
    (ct.rules.AdaptiveLasso(eta=1.5), lambda z, lam: naive.adaptive_lasso(z, lam, 1.5)),
]


def test_moments():
    X = correlated(15, 9)
    for actual, expected in zip(ct.sample_moments(X), naive.moments(X), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-12)


def test_theta_survives_cancellation():
    x = np.tile([1.0, -1.0], 500)
    X = np.column_stack([x, x, -x])
    np.testing.assert_allclose(ct.sample_moments(X)[1], naive.moments(X)[1], rtol=1e-10)


@pytest.mark.parametrize("n", [4, 7, 8, 9, 16, 23])
def test_listed_pairs_on_rows_of_any_length(n):
    X, (i, j) = correlated(n, 9), np.triu_indices(9, 1)
    found, (sigma, theta) = choose_table(X, 1).pair_moments(i, j), naive.moments(X)
    np.testing.assert_allclose(found.sigma, sigma[i, j], rtol=1e-11)
    np.testing.assert_allclose(n * found.standard_error**2, theta[i, j], rtol=1e-11)


def test_passes_along_sparse_rows():
    rng = np.random.default_rng(0)
    dense, other = rng.normal(size=(2, 20, 20)) * (rng.random((2, 20, 20)) < 0.4)
    dense[3] = other[5] = 0
    matrix, x = scipy.sparse.csr_array(dense), rng.normal(size=(20, 39))
    np.testing.assert_allclose(csr.quadratic_forms(matrix, x), np.diag(x.T @ dense @ x))
    np.testing.assert_allclose(
        csr.rescaled(matrix, x[:, 0]).toarray(), dense * np.outer(x[:, 0], x[:, 0])
    )
    np.testing.assert_array_equal(csr.upper_triangle(matrix).toarray(), np.triu(dense, 1))
    looked_up = csr.values_at(matrix, scipy.sparse.csr_array(other))
    np.testing.assert_array_equal(looked_up, dense[other != 0])
    overlaid = csr.values_at(matrix, scipy.sparse.csr_array(other), other[other != 0])
    np.testing.assert_array_equal(overlaid, np.where(dense != 0, dense, other)[other != 0])
    positive = csr.selected(matrix, matrix.data > 0)
    np.testing.assert_array_equal(positive.toarray(), np.maximum(dense, 0))
    labels = rng.integers(6, size=20)
    blocks = [(k, components.dense_blocks(matrix, k)) for k in components.batches(labels)]
    within = dense * np.equal.outer(labels, labels)
    np.testing.assert_array_equal(components.from_blocks(blocks, 20).toarray(), within)


@pytest.mark.parametrize("most", [3, 30])
def test_shared_neighbours(most):
    rng, p = np.random.default_rng(0), 150
    upper = np.triu(rng.normal(size=(p, p)) * (rng.random((p, p)) < 0.03), 1)
    dense, sizes = upper + upper.T, rng.uniform(1, 2, p)
    given = scipy.sparse.csr_array(([1, 1], ([0, 4], [149, 5])), shape=(p, p))
    raw = np.triu(naive.neighbour_scores(dense, most), 1)
    ranked = np.sort(abs(raw[given.toarray() == 0]))[::-1]
    for room in (p * p, np.count_nonzero(ranked >= 0.1) * 4 // 5, 300, 20):
        least = 0.1
        while np.count_nonzero(ranked >= least) + given.nnz > room:
            least *= 2**0.25
        rows, columns, scores = path_scores(
            scipy.sparse.csr_array(dense), most, given, 0.1, room, sizes
        )
        np.testing.assert_array_equal((rows, columns), np.nonzero((abs(raw) >= least) + given))
        expected = (raw / np.maximum.outer(sizes, sizes))[rows, columns]
        np.testing.assert_allclose(scores, expected, atol=1e-12)


@pytest.mark.parametrize(("rule", "reference"), RULES)
def test_rules(rule, reference):
    z, lam = np.arange(-40, 41)[:, None] / 8, np.array([0.0, 0.5, 1.0, 2.0])
    np.testing.assert_allclose(ct.rules.resolve(rule)(z, lam), reference(z, lam), atol=1e-14)


@pytest.mark.parametrize(("rule", "reference"), RULES)
def test_risk(rule, reference):
    X = correlated(24, 8)
    splits = [(np.arange(16), np.arange(16, 24)), (np.arange(10, 24), np.arange(10))]
    fit = ct.adaptive_threshold(X, rule=rule, cv=splits)
    expected = naive.risk(
        X, lambda part: naive.adaptive_path(part, reference), np.arange(41) / 10, splits
    )
    np.testing.assert_allclose(fit.selection.risk, expected, rtol=1e-10)


@pytest.mark.parametrize("precision", PRECISIONS, ids=lambda precision: precision.name)
def test_screened_fit(monkeypatch, precision):
    """Without VNNI, that kernel runs with its one instruction replaced by the definition."""
    used, passed = set(), screen.Screen.passed
    monkeypatch.setattr(
        screen.Screen, "passed", lambda *given: used.add(given[0].precision) or passed(*given)
    )
    monkeypatch.setattr(precisions, "available", lambda: [precision])
    X = correlated(61, 261)
    assert_same_estimate(
        ct.adaptive_threshold(X, 1.5, "hard"), naive.adaptive_path(X, naive.hard)(1.5)
    )
    assert used == {precision}


def test_sparse_moments():
    X = correlated(60, 9) * (np.random.default_rng(0).random((60, 9)) < 0.2)
    table = choose_table(scipy.sparse.csc_array(X), 1, stay_sparse=True)
    sigma, error = table.moments(*[table.block(slice(0, 9))] * 2)
    for actual, expected in zip((sigma, 60 * error**2), naive.moments(X), strict=True):
        np.testing.assert_allclose(actual, np.triu(expected), rtol=1e-11)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("symmetric", [True, False])
def test_metrics(form, symmetric):
    rng = np.random.default_rng(0)
    estimate, truth = rng.normal(size=(2, 12, 12)) * (rng.random((2, 12, 12)) < 0.3)
    if symmetric:
        estimate, truth = estimate + estimate.T, truth + truth.T
    losses = {2: ct.metrics.spectral_loss, 1: ct.metrics.l1_loss, "fro": ct.metrics.frobenius_loss}
    for order, loss in losses.items():
        assert loss(form(estimate), truth) == pytest.approx(np.linalg.norm(estimate - truth, order))
    assert ct.metrics.support_rates(form(estimate), form(truth)) == pytest.approx(
        naive.support_rates(estimate, truth)
    )


def test_rates_with_nothing_to_count():
    assert math.isnan(ct.metrics.support_rates(np.eye(3), np.eye(3)).tpr)
    assert math.isnan(ct.metrics.support_rates(np.eye(3), np.ones((3, 3))).fpr)
    assert ct.metrics.support_rates(np.eye(3), np.ones((3, 3)), diagonal=True).tpr == 1 / 3
