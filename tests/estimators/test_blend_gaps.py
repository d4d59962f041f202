"""The blend on tables with gaps, on counts, and where the least variances are flukes."""

import numpy as np
import pytest
from helpers import correlated, quiet
from scipy import sparse, stats

import covthresh as ct
from covthresh import skfolio
from covthresh._estimators.blend import conditional
from covthresh._linalg.structured import Structured
from experiments.studies.heldout import measure

rng = np.random.default_rng


def with_gaps(X, share, seed=0):
    return np.where(rng(seed).random(X.shape) < share, np.nan, X)


@pytest.mark.slow
def test_gaps_cost_little_on_the_band():
    model, ratios = ct.models.banded(200), []
    for seed in range(6):
        X = model.sample(100, seed)
        fits = ct.blend(with_gaps(X, 0.2, seed), missing="pairwise"), ct.blend(X)
        assert fits[0].min_eigenvalue > 0
        ratios.append(np.divide(*(ct.metrics.frobenius_loss(fit, model) for fit in fits)))
    assert np.mean(ratios) < 1.3 + 3 * stats.sem(ratios)


@pytest.mark.parametrize("whole", [600, 0])
def test_the_draws_have_the_conditional_law(monkeypatch, whole):
    monkeypatch.setattr(conditional, "_WHOLE", whole)
    estimate = Structured(ct.models.banded(12).covariance, rng(0).normal(size=(12, 2)))
    sigma, x, gaps, count = (
        estimate.toarray(),
        rng(1).normal(size=12),
        np.arange(12) % 3 == 0,
        20_000,
    )
    tiled = (np.tile(k[:, None], count) for k in (x, gaps))
    draws = conditional.Gaussian(estimate, 1).completed(*tiled, rng(2))
    slopes = np.linalg.solve(sigma[~gaps][:, ~gaps], sigma[~gaps][:, gaps]).T
    spread = sigma[gaps][:, gaps] - slopes @ sigma[~gaps][:, gaps]
    whitened = np.linalg.solve(
        np.linalg.cholesky(spread), draws[gaps] - (slopes @ x[~gaps])[:, None]
    )
    assert (draws[~gaps] == x[~gaps, None]).all()
    assert np.abs(whitened.mean(axis=1)).max() < 4 / np.sqrt(count)
    assert np.abs(np.cov(whitened) - np.eye(4)).max() < 4 * np.sqrt(2 / count)


@quiet
@pytest.mark.parametrize("history", [0, 1, 3, 5, 12])
@pytest.mark.parametrize("halflife", [None, 60])
def test_a_short_history_draws_no_optimiser(history, halflife):
    X = rng(0).normal(size=(150, 1)) + rng(1).normal(size=(150, 40))
    X[:, :4] *= 0.3  # and it is a calm one
    X[: 150 - history, :4] = np.nan
    fit = ct.blend(X, missing="pairwise", halflife=halflife)
    variances, weights = fit.toarray().diagonal(), np.abs(fit.solve(np.ones(40)))
    assert variances[:4].min() > 0.3 * np.median(variances)
    assert weights[:4].max() < 0.25 * weights.sum()


@quiet
@pytest.mark.parametrize("shape", [(5, 3), (8, 1), (12, 700), (200, 6), (30, 30)])
def test_any_shape_is_definite_and_repeatable(shape):
    X = with_gaps(correlated(*shape), 0.25)
    X[1] = np.nan
    fit = ct.blend(X, missing="pairwise", n_jobs=1)
    assert fit.min_eigenvalue > 0
    assert len(fit.edges()) == fit.n_pairs
    np.testing.assert_array_equal(ct.blend(sparse.csr_array(X), missing="pairwise", n_jobs=2), fit)


def test_the_ways_in(tmp_path):
    X = correlated(40, 12)
    np.testing.assert_array_equal(ct.blend(X, missing="pairwise"), ct.blend(X))
    X = with_gaps(X, 0.1)
    (fit := ct.blend(X, missing="pairwise")).save(tmp_path / "fit.npz")
    np.testing.assert_array_equal(ct.load(tmp_path / "fit.npz"), fit)
    for kind in (ct.BlendedCovariance, skfolio.BlendedCovariance):
        np.testing.assert_array_equal(kind(missing="pairwise").fit(X).covariance_, fit)
    with pytest.raises(ValueError, match='missing="pairwise"'):
        ct.blend(X)


def test_counts_of_uneven_depth():
    counts = rng(0).poisson(rng(1).lognormal(size=(200, 1)) * rng(2).gamma(4, 2, 60))
    with pytest.warns(ct.CovthreshWarning, match='transform="counts"'):
        assert np.median(ct.blend(counts).correlation.toarray()) > 0.5
    assert abs(np.median(ct.blend(counts, transform="counts").correlation.toarray())) < 0.05


def test_the_lift_guards_against_flukes_and_leaves_mixed_units_alone():
    """A tenth of the columns sit at a floor, but for rare rows."""
    risks = []
    for seed in range(8):
        X = rng(seed).normal(size=(230, 300))
        X[:, :30] *= np.where(rng(seed).random((230, 30)) < 0.05, 2, 0.1)
        fits = ct.blend(X[:30]), ct.blend_without(X[:30], "lift")
        risks.append(np.divide(*(measure(fit.toarray(), X[:30], X[30:])[2] for fit in fits)))
    assert np.mean(risks) < 1 - 3 * stats.sem(risks)
    mixed = rng(0).normal(size=(30, 300)) * 10 ** rng(1).uniform(-3, 3, 300)
    np.testing.assert_array_equal(ct.blend(mixed), ct.blend_without(mixed, "lift"))
