"""The three seams, what ships on them, and POET."""

import pickle
import types

import cloudpickle
import naive
import numba
import numpy as np
import pytest
from helpers import assert_identical, assert_same_estimate, correlated
from sklearn.model_selection import KFold

import covthresh as ct
from examples.newey_west import newey_west


@ct.rule
def my_soft(z, lam):
    return np.sign(z) * max(abs(z) - lam, 0.0)


@pytest.mark.parametrize("on", [None, "covariance", "correlation", "fisher_z"])
def test_a_users_rule_equals_its_built_in_twin(on):
    X = correlated(50, 300)
    mine, built_in = (
        ct.universal_threshold(X, rule=rule, on=on) if on else ct.adaptive_threshold(X, rule=rule)
        for rule in (my_soft, "soft")
    )
    np.testing.assert_allclose(mine.selection.risk, built_in.selection.risk, rtol=1e-10)
    assert_same_estimate(mine, built_in.toarray())
    assert mine.rule == "my_soft"


def test_a_users_rule_pickles():
    assert pickle.loads(pickle.dumps(my_soft))(3.0, 1.0) == 2.0


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda z, lam: float(input()), TypeError, "cannot compile"),
        (lambda z: z, TypeError, "two floats"),
        (lambda z, lam: "zero", TypeError, "cannot compile"),
        (lambda z, lam: z if abs(z) > lam / 2 else 0.0, ValueError, "must be 0 wherever"),
        (lambda z, lam: z / lam if abs(z) > lam else 0.0, ValueError, "must be finite"),
    ],
)
def test_bad_rules(function, error, message):
    with pytest.raises(error, match=message):
        ct.rule(function)


SAMPLES = [
    ct.models.banded(300).sample(100, 0),
    correlated(400, 60),
    np.random.default_rng(0).normal(size=(200, 80)),
]


@pytest.mark.parametrize("X", SAMPLES)
def test_qiu(X):
    assert ct.adaptive_threshold(X, "qiu").delta == pytest.approx(naive.qiu(X))


@pytest.mark.parametrize("X", SAMPLES)
@pytest.mark.parametrize("level", [0.001, 0.05, 0.5])
def test_fdr_is_benjamini_hochberg(X, level):
    estimate = ct.adaptive_threshold(X, ct.selectors.FDR(level)).toarray()
    np.testing.assert_array_equal(
        estimate[np.triu_indices_from(estimate, 1)] != 0, naive.fdr_discoveries(X, level)
    )


def test_a_users_selector():
    X, cutoffs = SAMPLES[0], [5.0, 0.0, 2.5, 2.5]

    def selector(statistics):
        expected = [np.sum(np.abs(naive.t_statistics(X)) > cutoff) for cutoff in cutoffs]
        assert statistics.count_above(cutoffs).tolist() == expected
        return 1.25

    assert_identical(ct.adaptive_threshold(X, selector), ct.adaptive_threshold(X, 1.25))
    with pytest.raises(ValueError, match="selector returns"):
        ct.adaptive_threshold(X, lambda statistics: -1)


@numba.njit(nogil=True)
def looped(left, right):
    n, shape = len(left), (left.shape[1], right.shape[1])
    sigma, error = np.empty(shape), np.empty(shape)
    for i, j in np.ndindex(shape):
        products = (left[:, i] - left[:, i].mean()) * (right[:, j] - right[:, j].mean())
        sigma[i, j] = products.sum() / (n - 1)
        error[i, j] = np.sqrt(np.sum((products - sigma[i, j]) ** 2)) / n
    return sigma, error


@pytest.mark.parametrize(
    "options",
    [{"statistic": looped}, {"statistic": ct.statistics.pairwise}, {"missing": "pairwise"}],
)
def test_statistics_equal_the_plain_estimator_on_complete_data(options):
    X = correlated(40, 270)
    fit, plain = ct.adaptive_threshold(X, **options), ct.adaptive_threshold(X)
    np.testing.assert_allclose(fit.selection.risk, plain.selection.risk, rtol=1e-10)
    assert_same_estimate(fit, plain.toarray())


def test_pairwise():
    X = correlated(30, 25)
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
    splits = list(KFold(5).split(X))  # some pairs share under three rows of a fold
    fit = ct.adaptive_threshold(X, cv=splits, missing="pairwise")

    def path(part):
        return naive.pairwise_path(part, naive.adaptive_lasso)

    risk = naive.risk(X, path, fit.selection.grid, splits, lambda part: path(part)(0))
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)
    assert_same_estimate(fit, path(X)(fit.delta))


def test_scarce_pairs_are_zero_with_a_warning():
    X = correlated(20, 4)
    X[:9, 1] = X[11:, 3] = np.nan
    with pytest.warns(ct.CovthreshWarning, match="1 of 6 pairs.*columns 1 and 3"):
        fit = ct.adaptive_threshold(X, 0, missing="pairwise")
    assert (fit.n_pairs, fit.covariance[1, 3]) == (5, 0)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda x, y: x.T @ y, "two arrays"),
        (lambda x, y: (x.T @ y, 1.0), "has shape"),
        (lambda x, y: (x.T @ y, -np.abs(x.T @ y)), "not negative"),
    ],
)
def test_bad_statistics(statistic, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ct.adaptive_threshold(correlated(20, 4), 1, statistic=statistic)


def test_newey_west():
    X = correlated(30, 5)
    Z = naive.centred(X)
    sigma, error = newey_west(X[:, :2], X, lags=3)
    weights = np.maximum(1 - np.abs(np.subtract.outer(range(30), range(30))) / 4, 0)
    for i, j in np.ndindex(2, 5):
        products = Z[:, i] * Z[:, j] - naive.covariance(X)[i, j]
        assert sigma[i, j] == pytest.approx(naive.covariance(X)[i, j])
        assert error[i, j] == pytest.approx(np.sqrt(products @ weights @ products) / 30)


def with_factors(n, p, factors):
    rng = np.random.default_rng(1)
    return correlated(n, p) + 2 * rng.normal(size=(n, factors)) @ rng.normal(size=(factors, p))


@pytest.mark.parametrize(("n", "p"), [(40, 300), (90, 20)])
@pytest.mark.parametrize(
    ("factors", "c", "rule"), [(0, 0.5, "soft"), (3, 0.5, "soft"), (2, 1.5, "hard")]
)
def test_poet(n, p, factors, c, rule):
    X = with_factors(n, p, 3)
    fit = ct.poet(X, factors, c, rule)
    assert fit.loadings.shape == (p, factors)
    assert_same_estimate(fit, naive.poet(X, factors, c, naive.RULES[rule]))


@pytest.mark.parametrize("factors", [0, 1, 4])
def test_poet_finds_the_number_of_factors(factors):
    assert ct.poet(with_factors(100, 400, factors), "auto").n_factors == factors


def test_poet_needs_a_residual():
    with pytest.raises(ValueError, match="below 9"):
        ct.poet(correlated(10, 30), 9)


@pytest.mark.parametrize("rule", ["soft", "hard"])
def test_poet_says_when_it_is_indefinite_and_can_avoid_it(rule):
    X = ct.datasets.srbct()[0][:, :400]
    assert "indefinite" in repr(ct.poet(X, "auto", 0.3, rule))
    fit = ct.poet(X, "auto", "auto", rule)
    assert "indefinite" not in repr(fit)
    lowest = [ct.poet(X, "auto", c, rule).min_eigenvalue for c in np.arange(fit.c, 4, 0.2)]
    assert ct.poet(X, "auto", (fit.c - 0.105) / 1.05 - 0.05, rule).min_eigenvalue < 0 < min(lowest)


def test_a_large_poet_says_so_too():
    assert "indefinite" in repr(ct.poet(ct.datasets.srbct()[0][:, :1200], 2, 1, "hard"))


GAMMA, SETTINGS = 3.0, types.ModuleType("settings")
SETTINGS.weights = np.array([1.0])


@numba.njit
def reach(lam):
    return GAMMA * lam


@pytest.mark.slow
def test_a_rule_keeps_the_globals_that_it_was_made_with(monkeypatch, tmp_path):
    def mcp(z, lam):
        soft = np.sign(z) * max(abs(z) - lam, 0.0) * GAMMA / (GAMMA - 1)
        return SETTINGS.weights[0] * (z if abs(z) > reach(lam) else soft)

    def losses(rule, **options):
        estimators = {"mine": lambda X: ct.adaptive_threshold(X, 1.5, rule)}
        return (
            ct.simulate([ct.models.banded(20)], estimators, 50, 2, ["l1"], **options)
            .values["value"]
            .tolist()
        )

    early = cloudpickle.loads(cloudpickle.dumps(ct.rule(mcp)))  # this process has received one too
    before = losses(early, n_jobs=1)
    monkeypatch.setitem(globals(), "GAMMA", 1.5)
    monkeypatch.setattr(SETTINGS, "weights", np.array([0.9]))
    assert losses(early, n_jobs=2, checkpoint=tmp_path) == before
    late = ct.rule(mcp)
    with pytest.warns(ct.CovthreshWarning, match="something that it holds, has changed"):
        after = losses(late, n_jobs=1, checkpoint=tmp_path)
    assert after == losses(late, n_jobs=2) != before


def test_a_rule_loads_as_the_last_release_pickled_it():
    from covthresh._extensions.user_rule import _receive

    source = cloudpickle.dumps(lambda z, lam: z * (abs(z) > lam))
    assert _receive("token", source)([0.5, 2.0], 1.0).tolist() == [0, 2]
