import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import correlated, noise, quiet
from scipy import stats
from sklearn.covariance import ledoit_wolf
from sklearn.model_selection import TimeSeriesSplit

import covthresh as ct
from covthresh._estimators.blend import remainders
from experiments.studies.heldout import measure
from experiments.studies.populations import structures

MODELS = [ct.models.banded(100), *structures(100, np.random.default_rng(0))]


def assert_definite(fit):
    correlation = fit.correlation.toarray()
    np.testing.assert_array_equal(correlation, correlation.T)
    assert np.linalg.eigvalsh(correlation)[0] > 1e-6


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_it_is_within_five_percent_of_the_best_rival(model):
    rivals = {
        "paper": ct.adaptive_threshold,
        "linear": lambda X: ledoit_wolf(X)[0],
        "nonlinear": ct.baselines.nonlinear,
    }
    run = ct.simulate([model], {"blend": ct.blend, **rivals}, 80, 8, ["frobenius"], n_jobs=1)
    losses = run.values.pivot(index="replication", columns="estimator", values="value")
    for rival in rivals:
        excess = losses["blend"] - 1.05 * losses[rival]
        assert excess.mean() < 2 * excess.sem()


def test_correlations_ignore_units():
    X, units = correlated(60, 150), np.random.default_rng(0).permutation(np.logspace(-40, 40, 150))
    plain, mixed = ct.blend(X), ct.blend((X + 7) * units)
    np.testing.assert_allclose(mixed.correlation.toarray(), plain.correlation.toarray(), atol=1e-8)
    # The variances have nothing to borrow, and move by far less than their error of 18%.
    np.testing.assert_allclose(
        mixed.toarray().diagonal(), X.var(axis=0, ddof=1) * units**2, rtol=0.05
    )


def test_equal_variances_are_pooled():
    X = np.random.default_rng(0).normal(size=(50, 300))
    assert ct.blend(X).toarray().diagonal().std() < X.var(axis=0).std() / 3


def test_a_few_columns_that_look_alike_are_not_pooled():
    X = stats.zscore(np.random.default_rng(0).normal(size=(60, 12)), ddof=1)
    X *= [*np.logspace(-9, -3, 9), 1.0, 1.05, 1.1]
    np.testing.assert_allclose(ct.blend(X).toarray().diagonal(), X.var(axis=0, ddof=1), rtol=0.02)


def nearly_collinear(n, rng):
    """Ten measurements, and ten noisy sums of them."""
    X = rng.normal(size=(n, 10)) + rng.normal(size=(n, 1))
    sums = X @ np.random.default_rng(0).normal(size=(10, 10))
    return np.hstack([X, sums + np.geomspace(0.03, 1, 10) * rng.normal(size=(n, 10))])


def test_on_a_tall_table_the_likelihood_matches_nonlinear_shrinkage(tmp_path):
    gaps = []
    for seed in range(10):
        train, test = np.split(nearly_collinear(5300, np.random.default_rng(seed)), [300])
        fit, rival = ct.blend(train), ct.baselines.nonlinear(train).toarray()
        gaps.append(measure(fit.toarray(), train, test)[1] - measure(rival, train, test)[1])
    assert np.mean(gaps) < 0.02 + 2 * stats.sem(gaps)
    fit.save(tmp_path / "fit.npz")
    assert f"mended: {fit.n_mended}" in repr(ct.load(tmp_path / "fit.npz"))


def test_rare_columns_that_match_once_are_not_taken_as_collinear():
    X = nearly_collinear(300, np.random.default_rng(0))
    correlation = ct.blend(np.c_[X, np.eye(300)[:, [0, 0]]]).correlation.toarray()
    assert correlation[-1, -2] < 0.9


def test_a_tall_table_of_independent_columns_stays_sparse():
    assert ct.blend(np.random.default_rng(0).normal(size=(300, 40))).n_mended == 0


def test_collinear_columns_leave_a_tall_table_its_variances():
    X = np.random.default_rng(0).normal(size=(500, 6))
    X = np.hstack([X, X[:, :2] + X[:, 2:4]])
    np.testing.assert_allclose(ct.blend(X).toarray().diagonal(), X.var(axis=0), rtol=0.01)


def test_skewed_columns_converge_to_their_correlation():
    z = ct.models.Model(np.full((3, 3), 0.6) + 0.4 * np.eye(3), "even").sample(n := 20_000, 0)
    expected = np.corrcoef(np.exp(z).T)
    np.testing.assert_allclose(ct.blend(np.exp(z)).correlation.toarray(), expected, atol=n**-0.5)


@pytest.mark.parametrize("n", [3, 4, 5, 6, 7, 11, 40, 300])
@pytest.mark.parametrize("p", [1, 2, 3, 12, 70])
def test_shapes(n, p):
    assert_definite(ct.blend(correlated(n, p)))


AWKWARD = {
    "repeated columns": lambda X: np.hstack([X, X[:, :20], -X[:, :5]]),
    "one column throughout": lambda X: X[:, :1] * np.arange(1, 30),
    "rank three": lambda X: X[:, :3] @ X[:3],
    "compositions": lambda X: np.exp(X) / np.exp(X).sum(axis=1, keepdims=True),
    "single events": lambda X: np.eye(len(X))[:, :30],
    "rare counts": lambda X: scipy.sparse.csr_array(X > 1.5),
    "signs": np.sign,
    "an outlier": lambda X: X + 1e6 * (np.arange(len(X)) == 2)[:, None],
}


@quiet
@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("form", AWKWARD)
def test_awkward_tables(form, n):
    assert_definite(ct.blend(AWKWARD[form](correlated(n, 50))))


def test_a_constant_column_changes_nothing_else():
    frame = pd.DataFrame(correlated(50, 30)).add_prefix("g")
    with pytest.warns(ct.CovthreshWarning, match="Constant.*'flat'"):
        fit = ct.blend(frame.assign(flat=2.5).iloc[:, np.r_[:4, 30, 4:30]])
    assert_definite(fit)
    others, plain = np.r_[:4, 5:31], ct.blend(frame)
    np.testing.assert_allclose(fit.toarray()[others][:, others], plain.toarray())
    pd.testing.assert_frame_equal(fit.edges(), plain.edges())
    with pytest.raises(ValueError, match="Every column"):
        ct.blend(np.ones((9, 3)))


def test_gaps_get_advice_that_applies():
    X = correlated(20, 5)
    X[3, 1] = np.nan
    with pytest.raises(ValueError, match=r"row 3, column 1\. Drop .* or fill the gaps first\.$"):
        ct.poet(X, 1)


@pytest.mark.parametrize("p", [200, 1200])
def test_threads_change_nothing(p):
    one, two = (ct.blend(correlated(50, p), n_jobs=k) for k in (1, 2))
    np.testing.assert_array_equal(one.toarray(), two.toarray())


def test_any_splitter():
    assert_definite(ct.blend(correlated(60, 40), cv=TimeSeriesSplit(3)))


def test_summary_and_round_trip(tmp_path):
    fit = ct.blend(pd.DataFrame(ct.datasets.srbct(subset=True)[0]).add_prefix("gène "))
    assert all(word in repr(fit) for word in ("weights", "factors", "levels", "floor"))
    fit.save(tmp_path / "fit.npz")
    loaded = ct.load(tmp_path / "fit.npz")
    assert (repr(loaded), loaded.levels, loaded.names) == (repr(fit), fit.levels, fit.names)
    np.testing.assert_array_equal(loaded.toarray(), fit.toarray())


def test_a_remainder_that_is_not_sparse_is_dropped():
    rng = np.random.default_rng(0)
    X = ct.models.banded(400).sample(100, 0) + 2 * rng.normal(size=(100, 1))
    assert min(ct.blend(X).levels) > 0


def test_with_little_room_the_strongest_pairs_are_kept(monkeypatch):
    model = ct.models.banded(600)
    X = model.sample(100, 0)
    monkeypatch.setattr(remainders, "_most_pairs", lambda p: 4000)
    assert ct.metrics.frobenius_loss(ct.blend(X), model) < ct.metrics.frobenius_loss(
        ct.adaptive_threshold(X), model
    )


def test_a_wide_table_needs_no_square_array():
    model = ct.models.banded(p := 5000)
    X = model.sample(60, 0)
    tracemalloc.start()
    fit = ct.blend(X, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p * p
    np.testing.assert_allclose(fit @ fit.solve(np.ones(p)), 1)
    loss = ct.metrics.frobenius_loss
    assert loss(fit, model) < loss(ct.adaptive_threshold(X), model)


@pytest.mark.parametrize("step", ["neighbours", "thresholding", "variances"])
def test_steps_that_pay_on_a_band(step):
    model = ct.models.banded(200)
    X, loss = model.sample(100, 0), ct.metrics.frobenius_loss
    assert loss(ct.blend(X), model) < loss(ct.blend_without(X, step), model)


@pytest.mark.parametrize(
    ("n", "p", "copies", "gaps"),
    [(60, 100, 2, 0), (40, 150, 6, 0), (70, 50, 2, 0), (60, 80, 3, 0.1)],
)
def test_the_blend_keeps_near_copies(n, p, copies, gaps):
    X = ct.models.factor(p).sample(n, 0)
    X[:, :copies] = X[:, [0]] / X[:, 0].std() + 0.03 * noise(n, copies, seed=1)
    X[:, 1] *= -100
    X[np.random.default_rng(0).random(X.shape) < gaps] = np.nan
    fit = ct.blend(X, missing="pairwise")
    assert fit.to_pandas("correlation").iloc[:copies, :copies].abs().min(axis=None) >= 0.98
    assert fit.min_eigenvalue > 0


def test_columns_at_a_limit_of_detection_are_no_copies():
    X = np.maximum(noise(30, 100) + np.r_[-3, -3, [3] * 98], 0) + noise(30, 1, seed=1)
    assert np.corrcoef(X.T)[0, 1] > 0.997
    assert ct.blend(X).n_mended == 0
