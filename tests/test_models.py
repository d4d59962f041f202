import numpy as np
import pytest
from scipy import stats

from covthresh import models

ALL = [
    models.banded(30),
    models.scattered(30),
    models.blocks(30),
    models.decaying(30, 0.5),
    models.theorem4(30, 400, 8),
    models.Model([[1, 1, 0], [1, 1, 0], [0, 0, 2]], "singular"),
    models.banded(30).with_tails(models.StudentT(12)),
    models.banded(30).with_tails(models.CommonScale(0.3), columns=range(15, 30)),
]


@pytest.mark.parametrize("model", ALL, ids=lambda model: model.name)
def test_samples_have_the_stated_sigma_and_theta(model):
    n = 100_000
    X, sigma, theta = model.sample(n, 0), model.covariance.toarray(), model.theta()
    limit = stats.norm.isf(1e-4 / model.p**2)  # Bonferroni over the entries
    assert (np.abs(X.T @ X / n - sigma) <= limit * np.sqrt(theta / n)).all()
    fourth = (X**2).T @ X**2 / n
    spread = (X**4).T @ X**4 / n - fourth**2
    assert (np.abs(fourth - sigma**2 - theta) <= limit * np.sqrt(spread / n)).all()


def test_banded_is_model_1():
    lag = np.abs(np.subtract.outer(range(20), range(20)))
    expected = np.block([[np.maximum(1 - lag / 10, 0), 0 * lag], [0 * lag, 4 * np.eye(20)]])
    np.testing.assert_allclose(models.banded(40).covariance.toarray(), expected)


@pytest.mark.parametrize(("family", "share"), [(models.scattered, 0.2), (models.blocks, 19 / 99)])
def test_model_2(family, share):
    first = family(200).covariance.toarray()[:100, :100]
    pairs = first[np.triu_indices(100, 1)]
    assert abs(np.mean(pairs != 0) - share) < 4 * np.sqrt(share * (1 - share) / pairs.size)
    assert 0.3 <= pairs[pairs != 0].min() < pairs.max() <= 0.8
    assert np.linalg.eigvalsh(first)[0] == pytest.approx(0.01)


def test_large_models_need_no_dense_matrix():
    for model in (models.banded(100_000), models.blocks(100_000, n_blocks=5000)):
        assert model.sample(3, 0).shape == (3, 100_000)


def test_radii():
    sigma = models.blocks(20).covariance.toarray()
    weights = np.outer(sigma.diagonal(), sigma.diagonal())
    assert models.uniform_radius(sigma, 0.4) == pytest.approx((np.abs(sigma) ** 0.4).sum(1).max())
    expected = (weights**0.3 * np.abs(sigma) ** 0.4).sum(1).max()
    assert models.weighted_radius(sigma, 0.4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 2], [2, 1]], "semidefinite"), ([[1, 0.5], [0, 1]], "symmetric"), ([[1, 0]], "square")],
)
def test_bad_covariance(matrix, message):
    with pytest.raises(ValueError, match=message):
        models.Model(matrix)
