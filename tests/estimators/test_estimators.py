"""Every estimator against its reference, at sizes that span several tiles."""

import warnings

import naive
import numpy as np
import pytest
from helpers import assert_identical, assert_same_estimate, correlated, quiet, warns
from sklearn import datasets
from sklearn.feature_selection import f_classif
from sklearn.model_selection import KFold, ShuffleSplit

import covthresh as ct
from covthresh.models import banded

every_rule = pytest.mark.parametrize("rule", naive.RULES)
every_scale = pytest.mark.parametrize("on", ["covariance", "correlation", "fisher_z"])


@every_rule
@pytest.mark.parametrize("delta", [0, 0.5, 1.2, 2])
def test_adaptive(rule, delta):
    X = correlated(90, 601)
    fit = ct.adaptive_threshold(X, delta, rule)
    assert fit.n_pairs > 100
    assert_same_estimate(fit, naive.adaptive_path(X, naive.RULES[rule])(delta))


@every_rule
@every_scale
@pytest.mark.parametrize("threshold", [0, 0.1, 0.55])
def test_universal(rule, on, threshold):
    X = correlated(50, 601)
    fit = ct.universal_threshold(X, threshold, rule, on)
    assert (fit.threshold, fit.delta) == (threshold, None)
    assert_same_estimate(fit, naive.universal_path(X, naive.RULES[rule], on)(threshold))


@every_rule
def test_oracle(rule):
    model = ct.models.banded(300)
    X = model.sample(80, 0)
    expected = naive.adaptive_path(X, naive.RULES[rule], model.theta())(2)
    for theta in (model.theta, model.theta()):
        assert_same_estimate(ct.oracle_threshold(X, theta, rule=rule), expected)


@every_rule
def test_cross_validated_adaptive(rule):
    X, grid = correlated(50, 300), np.arange(41) / 10
    fit = ct.adaptive_threshold(X, rule=rule, random_state=3)
    splits = KFold(5, shuffle=True, random_state=3).split(X)
    risk = naive.risk(X, lambda part: naive.adaptive_path(part, naive.RULES[rule]), grid, splits)
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)
    assert fit.delta == grid[risk.argmin()]
    assert_same_estimate(fit, naive.adaptive_path(X, naive.RULES[rule])(fit.delta))


@every_rule
@every_scale
def test_cross_validated_universal(rule, on):
    X, splitter = correlated(60, 270), ShuffleSplit(2, test_size=0.4, random_state=0)
    fit = ct.universal_threshold(X, rule=rule, on=on, cv=splitter)
    grid = fit.selection.grid
    risk = naive.risk(
        X, lambda part: naive.universal_path(part, naive.RULES[rule], on), grid, splitter.split(X)
    )
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)
    assert fit.threshold == grid[risk.argmin()]
    kept = [ct.universal_threshold(X, level, rule, on).n_pairs for level in grid[-2:]]
    assert grid[0] == 0 == kept[1] < kept[0]


@quiet
def test_uneven_grid_is_sorted_and_the_smallest_minimiser_wins():
    X = np.random.default_rng(0).normal(size=(40, 20))
    fit = ct.adaptive_threshold(X, rule="hard", grid=[90, 1e-9, 50, 0.3, 70, 0.30001])
    grid = [1e-9, 0.3, 0.30001, 50, 70, 90]
    splits = KFold(5, shuffle=True, random_state=0).split(X)
    risk = naive.risk(X, lambda part: naive.adaptive_path(part, naive.hard), grid, splits)
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)
    assert fit.delta == 50


def test_threads_change_nothing():
    X = correlated(40, 1100)
    one, many = (ct.adaptive_threshold(X, n_jobs=jobs) for jobs in (1, 5))
    assert_identical(one, many)
    np.testing.assert_array_equal(one.selection.risk, many.selection.risk)


def test_srbct_check_values():
    X, labels = ct.datasets.srbct()
    assert ct.adaptive_threshold(X, 2).n_pairs == 6324
    assert (
        round(100 * ct.adaptive_threshold(X[:, ct.datasets.srbct_genes()], 2).sparsity, 2) == 96.93
    )
    F = f_classif(X, labels)[0]
    ranking = np.argsort(-F)
    assert ranking[:5].tolist() == [1388, 1954, 245, 1953, 1002]
    assert round(F.max(), 2) == 87.88
    assert ct.datasets.srbct_genes().tolist() == [*ranking[:40], *ranking[-160:]]


def test_result_is_canonical_and_its_views_agree():
    X = correlated(70, 600)
    fit = ct.adaptive_threshold(X, 1.5)
    dense, (sigma, theta) = fit.toarray(), naive.moments(X)
    for matrix in (fit.covariance, fit.correlation):
        assert matrix.data.all()
        assert (matrix != matrix.T).nnz == 0
        assert all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr))
    correlation = dense / np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))
    np.testing.assert_allclose(fit.correlation.toarray(), correlation)
    i, j = np.nonzero(np.triu(dense, 1))
    expected = [i, j, dense[i, j], correlation[i, j], (sigma / np.sqrt(theta / 70))[i, j]]
    np.testing.assert_allclose(fit.edges().to_numpy().T, expected)


def test_a_lone_pair_does_not_print_as_all_zeros():
    X = np.random.default_rng(0).normal(size=(200, 600))
    X[:, 1] = X[:, 0]
    assert "99.9994% of off-diagonal" in repr(ct.adaptive_threshold(X, 2.5))


def test_mixed_units_warn():
    X = datasets.load_breast_cancer().data
    with warns(match='column 23 carry .*risk="correlation"'), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cross-validation chose")
        ct.adaptive_threshold(X)


@quiet
@pytest.mark.parametrize("p", [30, 700])
@pytest.mark.parametrize("options", [{}, {"missing": "pairwise"}, {"halflife": 30}])
def test_the_correlation_risk_is_that_of_the_standardised_table(p, options):
    X = banded(p).sample(60, 0)
    if "missing" in options:
        X[::7, ::3] = np.nan
    scaled = X * np.random.default_rng(0).lognormal(0, 5, p)
    fit = ct.adaptive_threshold(scaled, risk="correlation", **options)
    plain = ct.adaptive_threshold(scaled / np.sqrt(fit.diagonal()), **options)
    np.testing.assert_allclose(fit.selection.risk, plain.selection.risk, rtol=1e-9)
    assert ((fit.covariance != 0) != (plain.covariance != 0)).nnz == 0
    model = ct.AdaptiveThresholding(risk="correlation", positive_definite=False, **options)
    assert model.fit(scaled).delta_ == fit.delta == plain.delta
