from functools import partial

import numpy as np
import pytest

import covthresh as ct

GRID = ct.models.grid(16)
OMEGA = GRID.precision.toarray()


def means(estimator, metrics=("tpr", "fpr"), n=100):
    run = ct.simulate([GRID], {"it": estimator}, n, 2, metrics=metrics, truth="precision", n_jobs=1)
    return run.table.set_index("metric")["mean"].to_dict()


def test_a_model_keeps_its_exact_zeros():
    assert np.count_nonzero(OMEGA) == 16 + 2 * 24
    np.testing.assert_allclose(GRID.covariance.toarray() @ OMEGA, np.eye(16), atol=1e-12)
    with pytest.raises(ValueError, match="positive definite"):
        ct.models.from_precision([[1, 2], [2, 1]])


def test_a_bare_matrix_is_scored_as_it_is():
    scores = means(lambda X: OMEGA, ("tpr", "fpr", "frobenius"))
    assert scores == {"tpr": 1, "fpr": 0, "frobenius": 0}


def test_a_fit_is_scored_by_its_inverse():
    def inverse(X):
        return np.linalg.inv(ct.baselines.ledoit_wolf(X).toarray())

    by_hand = means(inverse, ["frobenius"])
    assert means(ct.baselines.ledoit_wolf, ["frobenius"]) == pytest.approx(by_hand)
    lasso = partial(ct.graphical_lasso, penalty=0.15)
    assert means(lasso) == means(lambda X: lasso(X).precision)


def test_a_network_is_scored_by_its_links():
    scores = means(partial(ct.network, fdr=1e-4, direct=True), n=3000)
    assert scores == {"tpr": 1, "fpr": 0}


def test_a_rate_warns_of_round_off_in_the_truth():
    noisy = np.linalg.inv(GRID.covariance.toarray())
    with pytest.warns(ct.CovthreshWarning, match="round-off"):
        ct.metrics.support_rates(OMEGA, noisy)


def test_the_deviance_of_an_inverse_is_that_of_its_covariance():
    def covariance(rows, ridge):
        return np.cov(rows.T) + ridge * np.eye(16)

    def inverse(rows, ridge):
        return np.linalg.inv(covariance(rows, ridge))

    X, ridges = GRID.sample(40, 0), [0.01, 0.3, 10]
    first = ct.cross_validate(covariance, X, ridges, loss="deviance", n_jobs=1)
    second = ct.cross_validate(inverse, X, ridges, loss="precision_deviance", n_jobs=1)
    np.testing.assert_allclose(first.table["risk"], second.table["risk"])
