"""The manual's recipes for a test, a rule and a metric, against textbook answers."""

import helpers
import numpy as np
import pytest
from scipy import stats

import covthresh as ct
from covthresh._estimators.networks import pair_tests

X = ct.models.banded(30).sample(80, 0)


def recipe(name):
    return helpers.recipe(name, pair_tests)[name]


@pytest.fixture
def fisher(monkeypatch):
    monkeypatch.setitem(pair_tests.TESTS, "fisher", recipe("FisherTest"))


@pytest.mark.usefixtures("fisher")
@pytest.mark.parametrize("k", [0, 2])
def test_fishers_test_is_benjamini_and_hochbergs_procedure_on_fishers_z(k):
    covariates = np.random.default_rng(1).normal(size=(80, k))
    design = np.column_stack([np.ones(80), covariates])
    r = np.corrcoef((X - design @ np.linalg.lstsq(design, X)[0]).T)[np.triu_indices(30, 1)]
    p_values = 2 * stats.norm.sf(np.abs(np.arctanh(r)) * np.sqrt(80 - k - 3))
    q_values = stats.false_discovery_control(p_values)
    found = ct.network(X, test="fisher", covariates=covariates if k else None)
    np.testing.assert_allclose(found.edges()["p_value"], p_values[q_values <= 0.05])
    np.testing.assert_allclose(found.edges()["q_value"], q_values[q_values <= 0.05])
    assert "fisher" in repr(found)


@pytest.mark.usefixtures("fisher")
@pytest.mark.parametrize(
    "option", [{"series": True}, {"min_correlation": 0.5}, {"subjects": np.arange(80) // 4}]
)
def test_an_option_that_a_test_does_not_declare_is_refused(option):
    with pytest.raises(ValueError, match=f'test="fisher" .*cannot take {min(option)}='):
        ct.network(X, test="fisher", **option)


def test_the_garrote_is_the_adaptive_lasso_of_power_two():
    expected = ct.reference.adaptive_threshold(
        X, 1, lambda z, lam: ct.reference.adaptive_lasso(z, lam, 2)
    )
    np.testing.assert_allclose(ct.adaptive_threshold(X, 1, recipe("garrote")).toarray(), expected)


def test_the_quadratic_loss_of_the_sample_covariance_is_wisharts():
    """Its mean is p (p + 1) / (n − 1)."""
    sample = {"sample": ct.baselines.sample}
    run = ct.simulate(ct.models.banded(6), sample, 43, 400, [recipe("quadratic_loss")], n_jobs=1)
    assert ct.checks.equals("", run.interval("quadratic_loss", "sample"), 1, within=0.15)
