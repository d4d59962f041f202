"""Weights on the rows, in every estimator that takes them."""

from functools import partial

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_estimate, correlated, quiet
from sklearn.model_selection import KFold

import covthresh as ct
from covthresh import skfolio
from covthresh._cli import main
from covthresh._tuning import levels

X = correlated(80, 30)
W = np.random.default_rng(1).lognormal(0, 0.7, 80)
ESTIMATORS = pytest.mark.parametrize(
    "estimator", [ct.blend, ct.adaptive_threshold, ct.universal_threshold]
)


@quiet
@pytest.mark.parametrize("p", [30, 600, 3100])
@pytest.mark.parametrize("delta", [0.7, 1.6])
def test_against_the_formulas(p, delta):
    table = correlated(80 if p < 3000 else 30, p)
    table[:, 1] = table[:, 0] = np.arange(len(table)) % 2  # their θ̂ cancels
    weights = W[: len(table)]
    fit = ct.adaptive_threshold(table, delta, "soft", weights=weights)
    assert_same_estimate(fit, naive.weighted_adaptive(table, weights, delta, naive.soft))


@pytest.mark.parametrize("exhaustive", [True, False])
def test_the_risk_curve(exhaustive):
    folds = [(a[not exhaustive :], b) for a, b in KFold(4).split(X)]
    curve = ct.adaptive_threshold(X, rule="soft", cv=folds, weights=W).selection

    def error(delta, train, held):
        estimate = naive.weighted_adaptive(X[train], W[train], delta, naive.soft)
        return np.sum((estimate - np.cov(X[held].T, aweights=W[held])) ** 2)

    expected = [np.mean([error(delta, *fold) for fold in folds]) for delta in curve.grid[::5]]
    np.testing.assert_allclose(curve.risk[::5], expected, rtol=1e-10)


def test_the_screened_risk_curve(monkeypatch):
    table = ct.models.banded(1200).sample(80, 0)
    whole = ct.adaptive_threshold(table, weights=W)
    monkeypatch.setattr(levels, "_WHOLE_CURVE", 100)
    screened = ct.adaptive_threshold(table, weights=W).selection
    exact = ~screened.estimated
    assert screened.estimated.any()
    np.testing.assert_allclose(screened.risk[exact], whole.selection.risk[exact], rtol=1e-10)


@ESTIMATORS
def test_weights_are_reliabilities(estimator):
    close = partial(np.testing.assert_allclose, rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(estimator(X, weights=np.full(80, 7.0)), estimator(X))
    close(estimator(X, weights=1 + 1e-10 * W), estimator(X))
    close(estimator(X, weights=1e9 * W), estimator(X, weights=W))
    spoilt, weights = np.r_[np.full((1, 30), np.nan), X], np.r_[0, W]
    np.testing.assert_array_equal(estimator(spoilt, weights=weights), estimator(X, weights=W))
    listed = list(KFold(4).split(X))
    shifted = [(np.r_[0, train + 1], held + 1) for train, held in listed]
    close(estimator(spoilt, weights=weights, cv=shifted), estimator(X, weights=W, cv=listed))
    close(estimator(X, halflife=30), estimator(X, weights=0.5 ** (np.arange(79, -1, -1) / 30)))
    frame = pd.DataFrame(X).rename(index="s{}".format)
    close(estimator(frame, weights=pd.Series(W, frame.index)[::-1]), estimator(X, weights=W))


@pytest.mark.parametrize("p", [20, 150])
def test_the_blend_follows_the_rows_that_count(p):
    model = ct.models.banded(p)
    old, new = model.sample(300, 0)[:, ::-1], model.sample(100, 1)
    fit = ct.blend(np.r_[old, new], weights=np.repeat([1e-4, 1], [300, 100]))
    loss = partial(ct.metrics.frobenius_loss, truth=model)
    assert fit.min_eigenvalue > 0
    assert loss(fit) < loss(ct.baselines.ledoit_wolf(new)) < loss(ct.blend(np.r_[old, new]))


@pytest.mark.parametrize(
    "kind",
    [
        ct.BlendedCovariance,
        skfolio.BlendedCovariance,
        ct.AdaptiveThresholding,
        ct.UniversalThresholding,
    ],
)
def test_the_classes(kind):
    fitted = kind().fit(X, sample_weight=W)
    np.testing.assert_allclose(fitted.location_, np.average(X, 0, W))
    assert not np.allclose(fitted.covariance_, kind().fit(X).covariance_)
    if "Blend" in kind.__name__:
        np.testing.assert_allclose(fitted.covariance_, ct.blend(X, weights=W))
        np.testing.assert_allclose(kind(halflife=40).fit(X).covariance_, ct.blend(X, halflife=40))


@pytest.mark.parametrize("method", ["blend", "adaptive"])
def test_the_flags(tmp_path, method):
    estimator = ct.blend if method == "blend" else ct.adaptive_threshold
    pd.DataFrame(X).add_prefix("g").assign(w=W).to_csv(path := tmp_path / "table.csv")
    common = ["estimate", str(path), "--method", method, "--out", str(tmp_path / "fit.npz")]
    for flags, keywords in (
        (["--weights", "w"], {"weights": W}),
        (["--halflife", "40", "--exclude", "w"], {"halflife": 40}),
        (["--transform", "rank", "--exclude", "w"], {"transform": "rank"}),
    ):
        assert main([*common, *flags]) == 0
        np.testing.assert_allclose(ct.load(tmp_path / "fit.npz"), estimator(X, **keywords))


@ESTIMATORS
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": W[1:]}, "80 rows and weights has 79"),
        ({"weights": np.r_[W[1:], -1]}, "row 79 has -1"),
        ({"weights": np.r_[np.nan, W[1:]]}, "row 0 has nan"),
        ({"weights": 0 * W}, "Every weight is zero"),
        ({"halflife": 0.5}, "count for 1.67 rows"),
        ({"halflife": -1}, "halflife must"),
        ({"halflife": 9, "weights": W}, "one of the two"),
    ],
)
def test_bad_weights(estimator, keywords, message):
    with pytest.raises(ValueError, match=message):
        estimator(X, **keywords)


def test_a_halflife_on_the_newest_row_first():
    frame = pd.DataFrame(X, pd.date_range("2020", periods=80))
    with pytest.warns(ct.CovthreshWarning, match="oldest first"):
        ct.blend(frame[::-1], halflife=40)
