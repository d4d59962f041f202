import naive
import numpy as np
import pandas as pd
import pytest
from helpers import correlated
from scipy import sparse
from sklearn.covariance import ledoit_wolf
from sklearn.model_selection import KFold

import covthresh as ct

SHAPES = pytest.mark.parametrize("shape", [(20, 50), (60, 15)])


@SHAPES
def test_shrinkage(shape):
    X = correlated(*shape)
    np.testing.assert_allclose(ct.baselines.sample(X), naive.covariance(X), atol=1e-12)
    np.testing.assert_allclose(ct.baselines.ledoit_wolf(X), ledoit_wolf(X)[0], atol=1e-12)
    deviations = X.std(axis=0, ddof=1)
    shrunk, null = naive.quadratic_inverse(naive.centred(X) / deviations)
    values = np.linalg.eigvalsh(ct.baselines.nonlinear(X).toarray() / np.outer(*[deviations] * 2))
    expected = np.append(shrunk, [null] * (shape[1] - shrunk.size))
    np.testing.assert_allclose(values, np.sort(expected))


@SHAPES
@pytest.mark.parametrize("trapezoid", [False, True])
def test_the_width_has_the_least_risk(shape, trapezoid):
    X, estimator = correlated(*shape), ct.baselines.tapering if trapezoid else ct.baselines.banding
    folds, step = list(KFold(5, shuffle=True, random_state=0).split(X)), 1 + trapezoid

    def risk(width):
        errors = (naive.tapered(X[a], width, trapezoid) - naive.covariance(X[b]) for a, b in folds)
        return sum(np.sum(error**2) for error in errors)

    fit = estimator(X)
    assert fit.width == min(range(0, step * shape[1], step), key=risk) > 0
    for width in (0, 1, 5, 200):
        np.testing.assert_allclose(estimator(X, width), naive.tapered(X, width, trapezoid))


@pytest.mark.parametrize("name", ct.baselines.__all__)
def test_each_is_a_whole_estimate(name, tmp_path):
    fit = getattr(ct.baselines, name)(pd.DataFrame(correlated(20, 30)).add_prefix("g"))
    fit.save(tmp_path / "fit.npz")
    again = ct.load(tmp_path / "fit.npz")
    assert (repr(again), again.names[0]) == (repr(fit), "g0")
    np.testing.assert_array_equal(again, fit)
    assert fit.positive_definite(method="nearest").min_eigenvalue > 0


@pytest.mark.parametrize("kind", [np.array, sparse.coo_matrix, ct.models.Model])
def test_any_matrix(kind):
    matrix = ct.models.banded(12).covariance.toarray()
    estimate = ct.Estimate.from_matrix(kind(matrix))
    np.testing.assert_array_equal(np.asarray(estimate), matrix)
    assert len(estimate.edges()) == np.count_nonzero(np.triu(matrix, 1))
    shown = ct.plots.heatmap(kind(matrix)).images[0].get_array().filled(0)
    np.testing.assert_array_equal(shown, matrix != 0)


def test_a_frame_is_matched_by_its_labels():
    frame = pd.DataFrame(correlated(20, 4), columns=list("abcd")).cov()
    estimate = ct.Estimate.from_matrix(frame[::-1])
    assert estimate.names == tuple("abcd")
    np.testing.assert_allclose(estimate, frame)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [3, 1]], "not symmetric at row 0, column 1"),
        ([[1, 0], [0, -1]], "negative variance in row 1"),
        ([[0, 1], [1, 1]], "no variance in row 0"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
        ([[1, 0], [0, np.nan]], "nan at row 1"),
    ],
)
def test_a_bad_matrix(matrix, message):
    with pytest.raises(ValueError, match=message):
        ct.Estimate.from_matrix(matrix)


def test_stein_loss():
    model = ct.models.banded(20)
    fit = ct.blend(model.sample(60, 0))
    ratio = fit.toarray() @ np.linalg.inv(model.covariance.toarray())
    expected = ratio.trace() - np.linalg.slogdet(ratio)[1] - 20
    assert ct.metrics.stein_loss(fit, model) == pytest.approx(expected)
    for seed in range(20):
        assert ct.metrics.stein_loss(np.cov(model.sample(20, seed).T), model) == np.inf
    with pytest.raises(ValueError, match="truth"):
        ct.metrics.stein_loss(np.eye(2), np.ones((2, 2)))
