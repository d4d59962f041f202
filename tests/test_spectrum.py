import naive
import numpy as np
import pytest
import scipy.sparse
from helpers import correlated, quiet

import covthresh as ct


@pytest.mark.parametrize("p", [80, 1400])
def test_repair_is_fspd(p):
    fit = ct.adaptive_threshold(ct.models.banded(p).sample(100, 0), 1.5, "hard")
    dense = fit.toarray()
    assert 0 > fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(dense)[0], rel=1e-7)
    repaired = fit.positive_definite(on="covariance")
    np.testing.assert_allclose(repaired.toarray(), naive.fspd(dense, 0.01), rtol=1e-6)
    assert repaired.repaired
    assert not fit.repaired
    np.testing.assert_array_equal(fit.toarray(), dense)


@pytest.mark.parametrize("p", [80, 1400])
def test_repair_in_very_different_units(p):
    X, units = ct.models.banded(p).sample(100, 0), np.logspace(-9, 9, p)
    fit = ct.adaptive_threshold(X * units, 1.5, "hard")
    repaired = fit.positive_definite()
    deviations = np.sqrt(fit.covariance.diagonal())
    expected = naive.fspd(fit.correlation.toarray(), 0.01) * np.outer(deviations, deviations)
    np.testing.assert_allclose(repaired.toarray(), expected, rtol=1e-6)
    assert fit.min_eigenvalue < 0 < repaired.min_eigenvalue


def test_a_definite_estimate_is_left_alone():
    fit = ct.adaptive_threshold(correlated(200, 3), 2, "soft")
    assert fit.positive_definite() is fit


@quiet
def test_repair_with_a_constant_column():
    X = ct.models.banded(60).sample(100, 0)
    X[:, 3] = 5
    assert np.linalg.eigvalsh(ct.adaptive_threshold(X).positive_definite().toarray())[0] > 0


def test_losses_of_a_matrix_too_large_to_densify():
    p = 100_000
    defect = 3.0 * (np.arange(p) == p // 2)  # in a chain, it gives the eigenvalue √(3² + 4)
    error = scipy.sparse.diags_array([np.ones(p - 1), defect, np.ones(p - 1)], offsets=[-1, 0, 1])
    zero = scipy.sparse.csr_array((p, p))
    assert ct.metrics.spectral_loss(error, zero) == pytest.approx(13**0.5)
    assert ct.metrics.l1_loss(error, zero) == 5
    assert ct.metrics.frobenius_loss(error, zero) == pytest.approx((2 * p + 7) ** 0.5)
