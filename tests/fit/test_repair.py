import naive
import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet

import covthresh as ct


@quiet
@pytest.mark.parametrize("p", [80, 2200])
def test_repair_is_fspd(p):
    fit = ct.adaptive_threshold(ct.models.banded(p).sample(100, 0), 1.5, "hard")
    dense = fit.toarray()
    assert 0 > fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(dense)[0], rel=1e-7)
    repaired = fit.positive_definite(on="covariance")
    np.testing.assert_allclose(repaired.toarray(), naive.fspd(dense, 0.01), rtol=1e-6)
    assert repaired.repaired
    assert not fit.repaired
    np.testing.assert_array_equal(fit.toarray(), dense)


@quiet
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


@quiet
@pytest.mark.parametrize("p", [60, 1100])
def test_fspd_with_a_low_rank_part(p):
    fit = ct.poet(correlated(30, p), 2, 1, "hard")
    assert 0 > fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(fit.toarray())[0])
    repaired = fit.positive_definite(on="covariance")
    np.testing.assert_allclose(repaired.toarray(), naive.fspd(fit.toarray(), 0.01), atol=1e-7)
    assert (type(repaired), repaired.n_pairs, repaired.repaired) == (ct.PoetFit, fit.n_pairs, True)


@quiet
def test_epsilon_holds_beside_a_large_eigenvalue():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(400, 1)) + 0.1 * rng.normal(size=(400, 600))
    z, noise = rng.normal(size=(2, 400, 1000))
    X = np.hstack([factor, z, z + np.geomspace(0.001, 1, 1000) * noise])
    fit = ct.adaptive_threshold(X, 2, "hard")
    assert fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(fit.toarray())[0], abs=1e-11)
    deviations = X.std(axis=0, ddof=1)
    repaired = fit.positive_definite(1e-4).toarray() / np.outer(deviations, deviations)
    assert np.linalg.eigvalsh(repaired)[0] == pytest.approx(1e-4, rel=1e-6)


def test_fspd_warns_when_variances_grow():
    fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0])
    with pytest.warns(ct.CovthreshWarning, match=r"2\.\d+ times.*nearest"):
        fit.positive_definite()


@pytest.mark.parametrize(
    "make", [lambda X: ct.adaptive_threshold(X, 1.2, "hard"), lambda X: ct.poet(X, 2, 1, "hard")]
)
def test_nearest(make):
    X, units = ct.models.banded(40).sample(50, 0), np.logspace(-3, 3, 40)
    fit = make(X * units)
    repaired = fit.positive_definite(0.05, method="nearest")
    np.testing.assert_allclose(repaired.toarray().diagonal(), fit.toarray().diagonal())
    correlation = repaired.correlation.toarray()
    np.testing.assert_allclose(
        correlation, naive.nearest(fit.correlation.toarray(), 0.05), atol=1e-3
    )
    assert np.linalg.eigvalsh(correlation)[0] == pytest.approx(0.05)
    assert repaired.positive_definite(0.05, method="nearest") is repaired
    kept = repaired.edges().dropna()
    pd.testing.assert_series_equal(kept["t"], fit.edges()["t"], check_index=False)
