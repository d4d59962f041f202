"""What every result can do, with or without a low-rank part."""

import tracemalloc

import naive
import numpy as np
import pytest
from helpers import correlated, quiet

import covthresh as ct

ESTIMATORS = {
    "sparse": lambda X: ct.adaptive_threshold(X, 1.5, "soft").positive_definite(),
    "blend": ct.blend,
    "factors": lambda X: ct.poet(X, 3, 1.5),
}
each = pytest.mark.parametrize("name", ESTIMATORS)
pytestmark = quiet


@each
@pytest.mark.parametrize("p", [20, 1100])
@pytest.mark.parametrize("shape", [(), (3,)])
@pytest.mark.slow
def test_products_and_solves(name, p, shape):
    fit = ESTIMATORS[name](correlated(80, p) * np.logspace(-2, 2, p))
    dense, x = fit.toarray(), np.random.default_rng(0).normal(size=(p, *shape))
    np.testing.assert_allclose(fit @ x, dense @ x, atol=1e-9)
    np.testing.assert_allclose(x.T @ fit, x.T @ dense, atol=1e-9)
    np.testing.assert_allclose(fit.solve(x), np.linalg.solve(dense, x), rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(fit.covariance.toarray(), dense)
    assert fit.min_eigenvalue == pytest.approx(1 / np.linalg.eigvalsh(np.linalg.inv(dense))[-1])


@each
def test_no_square_array(name):
    p = 5000
    fit, truth = ESTIMATORS[name](correlated(100, p)), ct.models.banded(p)
    tracemalloc.start()
    solution = fit.solve(np.ones(p))
    assert ct.metrics.frobenius_loss(fit, truth) > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(fit @ solution, 1)
    assert peak < 8 * p * p / 2


@pytest.mark.parametrize("p", [60, 1100])
def test_solve_names_the_repair(p):
    X = correlated(30, p)
    for fit in (
        ct.adaptive_threshold(X, 1, "hard"),
        ct.poet(X, 2, 1, "hard"),
        ct.adaptive_threshold(X, 0),
    ):
        with pytest.raises(ValueError, match="positive_definite"):
            fit.solve(np.ones(p))


@pytest.mark.parametrize("b", [np.ones(3), np.ones((5, 1, 1)), list("abcde"), [1, 1, np.nan, 1, 1]])
def test_bad_right_sides(b):
    with pytest.raises(ValueError, match=r"b must be a vector of 5|b is not finite in row 2"):
        ct.poet(correlated(30, 5), 1).solve(b)


def test_edges_are_the_sparse_parts():
    fit = ct.poet(correlated(50, 30), 2)
    edges, residual = fit.edges(), fit.residual.toarray()
    assert len(edges) == fit.n_pairs == np.count_nonzero(np.triu(residual, 1))
    np.testing.assert_array_equal(edges["covariance"], residual[edges["source"], edges["target"]])
    assert (edges["t"] * edges["covariance"] > 0).all()


@pytest.mark.parametrize("p", [40, 600])
def test_metrics_count_both_parts(p):
    model = ct.models.banded(p)
    fit, other = (ct.poet(model.sample(50, seed), 2) for seed in (0, 1))
    losses = {2: ct.metrics.spectral_loss, 1: ct.metrics.l1_loss, "fro": ct.metrics.frobenius_loss}
    for truth in (model.covariance, other):
        for order, loss in losses.items():
            expected = np.linalg.norm(fit.toarray() - truth.toarray(), order)
            assert loss(fit, truth) == pytest.approx(expected)
    assert ct.metrics.support_rates(fit, model) == naive.support_rates(
        fit.toarray(), model.covariance.toarray()
    )


def test_simulate_takes_a_low_rank_part():
    estimators = {"parts": lambda X: ct.poet(X, 2), "dense": lambda X: ct.poet(X, 2).toarray()}
    run = ct.simulate([ct.models.banded(30)], estimators, 40, 3, n_jobs=1)
    np.testing.assert_allclose(run.differences("dense")["mean"], 0, atol=1e-12)


def test_collinear_columns_have_correlation_at_most_one(tmp_path):
    X = correlated(50, 1) * np.random.default_rng(0).normal(size=40)
    for fit in (ct.adaptive_threshold(X, 0), ct.universal_threshold(X, 0.5, "hard", "correlation")):
        assert np.abs(fit.correlation.data).max() == fit.edges()["correlation"].abs().max() == 1
