import threading
import tracemalloc
import warnings
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, correlated, quiet
from scipy import signal, sparse

import covthresh as ct
from covthresh._cli import main
from covthresh._estimators.lasso import correlations, lasso_path
from covthresh._linalg import sparse_inverse


def by_alternating_directions(S, penalty):
    """Another algorithm for the same problem, run far past our tolerance."""
    off_diagonal = 1 - np.eye(len(S))
    Z, U = np.eye(len(S)), np.zeros_like(S)
    for _ in range(3000):
        values, vectors = np.linalg.eigh(penalty * (Z - U) - S)
        values = (values + np.sqrt(values**2 + 4 * penalty)) / (2 * penalty)
        omega = vectors * values @ vectors.T
        Z = np.sign(omega + U) * np.maximum(np.abs(omega + U) - off_diagonal, 0)
        U += omega - Z
    return Z


def objective(S, omega, penalty):
    size = np.abs(omega).sum() - omega.trace()
    return (np.sum(S * omega) - np.linalg.slogdet(omega)[1] + penalty * size) / len(S)


def unit_free(fit, X):
    deviations = X.std(axis=0, ddof=1)
    return fit.precision.toarray() * np.outer(deviations, deviations)


RNG = np.random.default_rng(0)
BASE = correlated(40, 12)
TABLES = {
    "correlated": correlated(60, 25),
    "wide": correlated(8, 30),
    "genes": ct.datasets.srbct()[0][:, :30],
    "duplicated": np.hstack([BASE, BASE[:, :6], -3 * BASE[:, :2]]),
    "collinear": np.hstack([BASE, BASE @ RNG.normal(size=(12, 8))]),
    "smooth": RNG.normal(size=(30, 25)).cumsum(axis=1).cumsum(axis=1),
    "components": ct.models.blocks(30).sample(200, 0),
}


@pytest.mark.filterwarnings("ignore:Some columns fix each other")
@pytest.mark.parametrize("penalty", [0.5, 0.1, 0.02])
@pytest.mark.parametrize("table", TABLES)
def test_the_objective_is_within_the_gap_of_the_least(table, penalty):
    X = TABLES[table]
    S = np.corrcoef(X.T)
    fit = ct.graphical_lasso(X, penalty)
    ours = unit_free(fit, X)
    assert np.linalg.eigvalsh(ours)[0] > 0
    behind = objective(S, ours, penalty) - objective(
        S, by_alternating_directions(S, penalty), penalty
    )
    assert behind - 1e-10 <= fit.gap <= 1e-4
    np.testing.assert_allclose(fit.diagonal(), X.var(axis=0, ddof=1))
    np.testing.assert_allclose(fit.toarray(), np.linalg.inv(fit.precision.toarray()), atol=1e-6)


@quiet
@pytest.mark.parametrize("table", ["wide", "duplicated", "collinear", "smooth"])
def test_it_is_definite_with_no_penalty(table):
    assert np.linalg.eigvalsh(unit_free(ct.graphical_lasso(TABLES[table], 0), TABLES[table]))[0] > 0


def test_it_warns_and_stays_definite_if_it_cannot_converge(monkeypatch):
    monkeypatch.setattr(sparse_inverse, "_MOST_SWEEPS", 1)
    with pytest.warns(ct.CovthreshWarning, match="duality gap"):
        fit = ct.graphical_lasso(TABLES["smooth"], 0.001)
    assert fit.gap > 1e-4
    assert np.linalg.eigvalsh(fit.precision.toarray())[0] > 0


def test_an_interrupt_reaches_a_solve_on_another_thread():
    stop = threading.Event()
    stop.set()
    with pytest.raises(CancelledError):
        sparse_inverse.solve(np.corrcoef(BASE.T), 0.1, stop=stop)


def test_units_and_threads_do_not_matter():
    X, units = TABLES["correlated"], np.geomspace(1e-6, 1e6, 25)
    fit, scaled = ct.graphical_lasso(X, n_jobs=1), ct.graphical_lasso(X * units + units, n_jobs=2)
    assert fit.penalty == scaled.penalty
    np.testing.assert_allclose(unit_free(fit, X), unit_free(scaled, X * units), atol=1e-7)


def test_cross_validation_takes_the_least_held_out_deviance():
    X = TABLES["correlated"]
    folds = [(np.arange(40), np.arange(40, 60)), (np.arange(20, 60), np.arange(20))]
    fit = ct.graphical_lasso(X, cv=folds)
    expected = np.zeros(len(fit.selection.grid))
    for train, held in folds:
        z = (X[held] - X[train].mean(axis=0)) / X[train].std(axis=0, ddof=1)
        for k, penalty in enumerate(fit.selection.grid):
            omega = by_alternating_directions(np.corrcoef(X[train].T), penalty)
            expected[k] += objective(z.T @ z / len(z), omega, 0) / 2
    np.testing.assert_allclose(fit.selection.risk, expected, atol=0.01)
    assert fit.penalty == fit.selection.grid[expected.argmin()]
    assert 0 < expected.argmin() < len(expected) - 1


def test_the_engine_finds_the_same_components(monkeypatch):
    narrow = ct.graphical_lasso(TABLES["components"])
    monkeypatch.setattr(correlations, "_NARROW", 0)
    wide = ct.graphical_lasso(TABLES["components"])
    np.testing.assert_allclose(wide.selection.risk, narrow.selection.risk, atol=1e-8)
    np.testing.assert_allclose(wide.precision.toarray(), narrow.precision.toarray(), atol=1e-8)


def test_a_wide_table_needs_no_square_array():
    X = ct.models.banded(6000).sample(100, 0)
    ct.graphical_lasso(X[:, :600], 0.7)
    tracemalloc.start()
    fit = ct.graphical_lasso(X, 0.93)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.n_pairs > 0
    assert peak < 8 * 6000**2 / 4


def test_a_component_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(lasso_path, "_LARGEST_COMPONENT", 10)
    with pytest.raises(MemoryError, match=r"past the limit of 10\. Pass a higher penalty"):
        ct.graphical_lasso(TABLES["correlated"], 0.1)


def test_a_constant_column_gets_no_links():
    with pytest.warns(ct.CovthreshWarning, match="Constant columns"):
        fit = ct.graphical_lasso(np.column_stack([BASE, np.ones(40)]), 0.1)
    assert fit.precision[[12]].nnz == 1
    np.testing.assert_allclose(fit.toarray()[:12, :12], ct.graphical_lasso(BASE, 0.1).toarray())


@pytest.mark.parametrize("penalty", [-0.1, np.nan, "bic"])
def test_a_bad_penalty(penalty):
    with pytest.raises((ValueError, TypeError), match="penalty"):
        ct.graphical_lasso(BASE, penalty)


def test_edges_and_saving(tmp_path):
    fit = ct.graphical_lasso(pd.DataFrame(BASE).add_prefix("g"))
    omega, edges = fit.precision.toarray(), fit.edges()
    i, j = (edges[end].str[1:].astype(int) for end in ("source", "target"))
    assert len(edges) == fit.n_pairs == np.count_nonzero(np.triu(omega, 1))
    partial = -omega[i, j] / np.sqrt(omega[i, i] * omega[j, j])
    np.testing.assert_allclose(edges["partial_correlation"], partial)
    fit.save(tmp_path / "fit.npz")
    loaded = ct.load(tmp_path / "fit.npz")
    assert (repr(loaded), loaded.gap, loaded.names) == (repr(fit), fit.gap, fit.names)
    np.testing.assert_array_equal(loaded.precision.toarray(), omega)
    np.testing.assert_array_equal(loaded.toarray(), fit.toarray())


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(BASE).add_prefix("g")
    frame.to_csv("x.csv")
    line = "estimate x.csv --method graphical-lasso --penalty 0.2 --edges e.csv --plot p.png"
    assert main(line.split()) == 0
    fit = ct.graphical_lasso(frame, 0.2)
    assert capsys.readouterr().out.startswith(repr(fit))
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), fit.edges())


def test_solving_scaling_and_saving_need_no_covariance(tmp_path):
    fit = ct.graphical_lasso(ct.models.grid(100).sample(200, 0), 0.1)
    dense = np.linalg.inv(fit.precision.toarray())
    np.testing.assert_allclose(fit.solve(dense[:, :2]), np.eye(100, 2), atol=1e-12)
    assert fit.logdet() == pytest.approx(np.linalg.slogdet(dense)[1])
    yearly = 252 * fit
    assert yearly.logdet() == pytest.approx(fit.logdet() + 100 * np.log(252))
    fit.save(tmp_path / "fit.npz")
    loaded = ct.load(tmp_path / "fit.npz")
    assert not any("covariance" in vars(result) for result in (fit, yearly, loaded))
    with pytest.raises(ValueError, match="sparse"):
        sparse.load_npz(tmp_path / "fit.npz")


@pytest.mark.parametrize("table", ["correlated", "wide", "components"])
@pytest.mark.parametrize("is_dense", [False, True])
def test_an_estimate_stands_for_its_table(table, is_dense):
    X = TABLES[table]
    first_stage = ct.Estimate.from_matrix(np.cov(X.T)) if is_dense else ct.baselines.sample(X)
    ours = ct.graphical_lasso(first_stage, 0.3)
    np.testing.assert_allclose(
        ours.precision.toarray(), ct.graphical_lasso(X, 0.3).precision.toarray(), atol=1e-6
    )
    assert "p = " in repr(ours)


def test_an_indefinite_estimate_is_refused_with_a_way_out():
    published = ct.Estimate.from_matrix([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], list("abc"))
    with pytest.raises(ValueError, match="numeric penalty"):
        ct.graphical_lasso(published)
    with pytest.raises(ValueError, match=r'indefinite.*positive_definite\(method="nearest"'):
        ct.graphical_lasso(published, 0.1)
    assert ct.graphical_lasso(published.positive_definite(method="nearest"), 0.1).names[0] == "a"


def test_normal_scores_ignore_the_margins():
    X = ct.models.grid(16).sample(200, 0)
    plain, skewed = (ct.graphical_lasso(Y, transform="rank") for Y in (X, np.exp(3 * X)))
    np.testing.assert_array_equal(plain.precision.toarray(), skewed.precision.toarray())
    np.testing.assert_allclose(
        plain.correlation.toarray(), ct.graphical_lasso(X).correlation.toarray(), atol=0.05
    )


def test_a_wild_cell_is_named():
    ct.graphical_lasso(ct.read_table(ROOT / "tests/data/cases/one_cell_clean.csv"), 0.1)
    table = ct.read_table(ROOT / "tests/data/cases/one_cell.csv")
    with pytest.warns(ct.CovthreshWarning, match=r"86.5 in row 5 of column 3 \('v3'\)"):
        ct.graphical_lasso(table, 0.1)
    ct.graphical_lasso(table, 0.1, transform="rank")


def test_a_fixed_penalty_shows_progress(capsys):
    ct.graphical_lasso(TABLES["correlated"], 0.3, progress=True)
    assert "Solving" in capsys.readouterr().err


def test_a_numpy_number_of_folds_warns_of_a_series():
    series = signal.lfilter([1], [1, -0.8], RNG.normal(size=(300, 20)), axis=0)
    with warnings.catch_warnings(record=True, action="always") as heard:
        ct.graphical_lasso(series, cv=np.int64(5))
    assert any("time series" in str(warning.message) for warning in heard)


def test_the_class_has_the_functions_precision():
    X = TABLES["components"]
    fitted = ct.GraphicalLasso(transform="rank").fit(X)
    fit = ct.graphical_lasso(X, transform="rank")
    np.testing.assert_array_equal(fitted.precision_, fit.precision.toarray())
    assert fitted.penalty_ == fit.penalty
