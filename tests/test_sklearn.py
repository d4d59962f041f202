import numpy as np
import pandas as pd
import pytest
from helpers import FRAME, python, quiet, warns
from scipy import stats
from sklearn import config_context
from sklearn.covariance import EmpiricalCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.utils.estimator_checks import parametrize_with_checks

import covthresh as ct

pytestmark = quiet

X = ct.models.banded(40).sample(120, 0) + 3
each = pytest.mark.parametrize(
    "kind", [ct.AdaptiveThresholding, ct.UniversalThresholding, ct.BlendedCovariance]
)


@parametrize_with_checks(
    [
        ct.AdaptiveThresholding(),
        ct.UniversalThresholding(),
        ct.BlendedCovariance(),
        ct.GraphicalLasso(),
        ct.AdaptiveThresholding(missing="pairwise"),
    ]
)
def test_conventions(estimator, check):
    check(estimator)


@each
def test_score_and_distances(kind):
    fitted = kind().fit(X[:100])
    law = stats.multivariate_normal(X[:100].mean(axis=0), fitted.covariance_)
    assert fitted.score(X[100:]) == pytest.approx(law.logpdf(X[100:]).mean())
    np.testing.assert_allclose(fitted.mahalanobis(X), 2 * (law.logpdf(law.mean) - law.logpdf(X)))


def test_distances_ignore_units():
    units = np.logspace(-10, 10, 40)
    plain, mixed = (ct.AdaptiveThresholding(1.5).fit(Y).mahalanobis(Y) for Y in (X, X * units))
    np.testing.assert_allclose(mixed, plain, rtol=1e-8)


def test_precision_waits_and_follows_a_refit(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(np.linalg, "pinv")
        fitted = ct.AdaptiveThresholding().fit(X)
    for data in (X, X[:50]):
        np.testing.assert_allclose(
            fitted.fit(data).precision_ @ fitted.covariance_, np.eye(40), atol=1e-9
        )


def test_repair_can_be_turned_off():
    raw = ct.AdaptiveThresholding(rule="hard", positive_definite=False).fit(X)
    np.testing.assert_array_equal(raw.covariance_, ct.adaptive_threshold(X, rule="hard").toarray())
    assert raw.score(X) == -np.inf


def test_names():
    frame = pd.DataFrame(X).add_prefix("g")
    assert ct.AdaptiveThresholding().fit(frame).fit_.names == tuple(frame.columns)
    with pytest.raises(ValueError, match="'tissue'"):
        ct.AdaptiveThresholding().fit(frame.assign(tissue="lung"))


def test_grid_search_on_srbct():
    genes, _ = ct.datasets.srbct(subset=True)
    search = GridSearchCV(
        ct.AdaptiveThresholding(),
        {"delta": [0, 1, 2], "rule": ["hard", "soft"]},
        error_score="raise",
    )
    assert np.isfinite(search.fit(genes).cv_results_["mean_test_score"]).all()
    assert search.best_params_["delta"] > 0  # 63 rows cannot support all 19,900 pairs


@each
def test_discriminant_analysis_on_srbct(kind):
    genes, labels = ct.datasets.srbct(subset=True)
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=kind())
    accuracy = cross_val_score(lda, genes, labels, cv=StratifiedKFold(4), error_score="raise")
    assert accuracy.mean() > 0.9  # the largest class is 37%


@each
@pytest.mark.parametrize("norm", ["frobenius", "spectral"])
def test_error_norm(kind, norm):
    fitted, theirs = kind().fit(X), EmpiricalCovariance()
    theirs.covariance_ = fitted.covariance_
    for options in ({}, {"scaling": False, "squared": False}):
        expected = theirs.error_norm(np.eye(40), norm, **options)
        assert fitted.error_norm(np.eye(40), norm, **options) == pytest.approx(expected)


def test_the_classes_can_keep_the_variances():
    fitted = ct.AdaptiveThresholding(rule="hard", positive_definite="nearest").fit(X)
    np.testing.assert_allclose(fitted.covariance_.diagonal(), X.var(axis=0, ddof=1))
    assert fitted.fit_.repaired
    with pytest.raises(ValueError, match="'nearest'"):
        ct.AdaptiveThresholding(positive_definite="near").fit(X)


@each
@pytest.mark.parametrize("rows", [2, 3])
def test_a_tiny_class_in_discriminant_analysis(kind, rows):
    labels = np.arange(len(X)) < rows
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=kind())
    assert lda.fit(X + 5 * labels[:, None], labels).score(X + 5 * labels[:, None], labels) == 1
    if kind is not ct.BlendedCovariance:
        with pytest.warns(ct.CovthreshWarning, match="too few to cross-validate"):
            kind().fit(X[:rows])


def test_the_blend_in_a_grid_search():
    search = GridSearchCV(ct.BlendedCovariance(), {"cv": [3, 5]}, cv=3, error_score="raise").fit(X)
    assert search.best_score_ > cross_val_score(EmpiricalCovariance(), X, cv=3).mean()


def test_skfolio_builds_the_portfolio_of_the_blend():
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    from covthresh.skfolio import BlendedCovariance

    returns = pd.DataFrame(X - 3).add_prefix("asset") / 100
    prior = EmpiricalPrior(covariance_estimator=BlendedCovariance(cv=4))
    portfolio = MeanRisk(prior_estimator=prior, min_weights=None, max_weights=None).fit(returns)
    weights = ct.blend(returns, cv=4).solve(np.ones(40))
    np.testing.assert_allclose(portfolio.weights_, weights / weights.sum(), atol=1e-4)


@pytest.mark.slow
def test_without_skfolio_the_extra_is_named():
    code = "import sys; sys.modules['skfolio'] = None\ntry: import covthresh.skfolio\n"
    assert "covthresh[skfolio]" in python("-c", code + "except ImportError as e: print(e)")


@each
def test_get_precision_inverts_the_covariance(kind):
    estimator = kind().fit(X)
    product = estimator.get_precision() @ estimator.covariance_
    np.testing.assert_allclose(product, np.eye(40), atol=1e-8)


def test_skfolio_routes_its_mask():
    priors = pytest.importorskip("skfolio.prior")
    from skfolio.moments import EWMu

    from covthresh.skfolio import BlendedCovariance

    mask = np.ones(FRAME.shape, bool)
    mask[:20, 0] = False
    direct = BlendedCovariance(missing="pairwise").fit(FRAME, active_mask=mask)
    with config_context(enable_metadata_routing=True):
        mu = EWMu(half_life=5).set_fit_request(active_mask=True)
        prior = priors.EmpiricalPrior(mu, BlendedCovariance(missing="pairwise"))
        prior.fit(FRAME, active_mask=mask)
    np.testing.assert_array_equal(prior.covariance_estimator_.covariance_, direct.covariance_)


def test_splitters_that_need_more():
    groups = np.arange(60) % 6
    with pytest.raises(ValueError, match="groups=groups"):
        ct.adaptive_threshold(FRAME, cv=GroupKFold(3))
    weighted = ct.blend(FRAME, cv=PredefinedSplit(groups), weights=np.arange(60) != 7)
    dropped = ct.blend(FRAME.drop(7), cv=PredefinedSplit(np.delete(groups, 7)))
    np.testing.assert_allclose(weighted.toarray(), dropped.toarray())


def test_a_class_of_one_row_warns():
    classifier = LinearDiscriminantAnalysis("lsqr", covariance_estimator=ct.BlendedCovariance())
    with warns(match="only one sample"):
        classifier.fit(FRAME.to_numpy(), np.r_[2, np.arange(59) % 2])
    assert classifier.predict(FRAME.to_numpy()).shape == (60,)
