"""What people compute with an estimate, against NumPy on its dense form."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise
from scipy.sparse.linalg import eigsh

import covthresh as ct
from covthresh._linalg import whitening

FRAME = pd.DataFrame(ct.models.factor(30, 2).sample(80, 0) * np.geomspace(1, 9, 30)).add_prefix("a")
FIT = ct.blend(FRAME)
DENSE = pd.DataFrame(FIT.toarray(), FRAME.columns, FRAME.columns)
WEIGHTS = pd.Series(np.arange(30.0), FRAME.columns).sample(frac=1, random_state=0)
close = np.testing.assert_allclose


@pytest.mark.filterwarnings("ignore:The argument's labels are in another order")
def test_a_labelled_argument_is_matched_by_name_and_keeps_its_order():
    reordered = DENSE.loc[WEIGHTS.index, WEIGHTS.index].to_numpy()
    close(FIT @ WEIGHTS, reordered @ WEIGHTS.to_numpy())
    close(WEIGHTS @ FIT, reordered @ WEIGHTS.to_numpy())
    close(WEIGHTS.to_frame().T @ FIT, [reordered @ WEIGHTS.to_numpy()])
    close(FIT.solve(WEIGHTS.to_frame()), np.linalg.solve(reordered, WEIGHTS.to_frame()))
    assert isinstance(FIT @ WEIGHTS, np.ndarray)


def test_other_labels_go_by_position():
    expected = DENSE.to_numpy() @ WEIGHTS.to_numpy()
    close(FIT @ WEIGHTS.reset_index(drop=True), expected)
    with pytest.warns(ct.CovthreshWarning, match="lacks 'a3', and has 'b'"):
        close(FIT @ WEIGHTS.rename({"a3": "b"}), expected)


def test_frames():
    pd.testing.assert_frame_equal(FIT.to_pandas(), DENSE)
    close(FIT.to_pandas("correlation"), FIT.correlation.toarray())
    close(FIT.to_pandas("precision") @ DENSE, np.eye(30), atol=1e-10)
    rest = DENSE.to_numpy()
    given = rest[:2, :2] - rest[:2, 2:] @ np.linalg.solve(rest[2:, 2:], rest[2:, :2])
    partial = given[0, 1] / np.sqrt(given[0, 0] * given[1, 1])
    close(FIT.to_pandas("partial_correlation").iloc[0, :2], [1, partial])


def test_subsets_and_multiples(tmp_path):
    fit = ct.adaptive_threshold(FRAME, 1)
    names = list(WEIGHTS.index[:12])
    part = 252 * fit.subset(names)
    part.save(tmp_path / "part.npz")
    close(ct.load(tmp_path / "part.npz").to_pandas(), 252 * fit.to_pandas().loc[names, names])
    close(
        part.edges()["t"],
        ct.Estimate.edges(fit).set_index(["source", "target"])["t"][
            [
                tuple(sorted(pair, key=lambda name: int(name[1:])))
                for pair in part.edges()[["source", "target"]].to_numpy()
            ]
        ],
    )
    close((FIT / 4).diagonal(), np.diag(DENSE) / 4)
    with pytest.raises(ValueError, match="no variable 'b'"):
        fit.subset(["b"])
    with pytest.raises(ValueError, match="positive number"):
        -1 * fit


def test_scipy_finds_the_leading_eigenvalues():
    close(eigsh(FIT, k=5)[0], np.linalg.eigvalsh(DENSE)[-5:])


@pytest.mark.parametrize("estimator", [ct.blend, lambda X: ct.poet(X, 2, c="auto")])
@pytest.mark.parametrize("limit", [2000, 10])
def test_the_determinant_and_the_root(estimator, limit, monkeypatch):
    monkeypatch.setattr(whitening, "DENSE_LIMIT", limit)
    monkeypatch.setattr(whitening, "_LEAST_PIECE", 32)
    monkeypatch.setattr(whitening, "_LARGEST_PIECE", 32)
    fit = estimator(
        ct.models.factor(300, 2, residual=ct.models.banded(300).covariance).sample(99, 0)
    )
    assert fit.logdet() == pytest.approx(np.linalg.slogdet(fit.toarray())[1], abs=0.001 * 300)
    correlation = fit._parts.unit_free()
    root = whitening.times_root(correlation, np.eye(300))
    close(root @ root.T, correlation.toarray(), atol=1e-3)


def test_large_dense_blocks_are_not_cut(monkeypatch):
    """Cut, they would leave most of the determinant to the probes, which then take minutes."""
    monkeypatch.setattr(whitening, "DENSE_LIMIT", 10)
    block = 0.5 * np.eye(400) + 0.5
    fit = ct.Estimate.from_matrix(np.kron(np.eye(2), block))
    assert fit.logdet() == pytest.approx(2 * np.linalg.slogdet(block)[1], abs=1e-8)


def test_many_right_hand_sides():
    fit = ct.blend(ct.models.banded(1200).sample(60, 0))
    b = np.random.default_rng(0).normal(size=(1200, 20)) * np.r_[0, np.geomspace(1e-9, 1e9, 19)]
    x = fit.solve(b)
    assert (np.abs(fit.toarray() @ x - b).max(axis=0) <= 1e-10 * np.abs(b).max(axis=0)).all()


def test_a_fit_is_a_model():
    run = ct.simulate([FIT], {"sample": ct.baselines.sample}, [100, 1600], 20, n_jobs=1)
    slope, error = run.rate("frobenius").loc[0, ["slope", "se"]]
    assert abs(slope + 0.5) < 4 * error


@pytest.mark.parametrize("call", [("logdet",), ("sample", 3), ("to_pandas", "precision")])
def test_an_indefinite_estimate_is_refused(call):
    with pytest.raises(ValueError, match="not positive definite"):
        getattr(ct.Estimate.from_matrix([[1, 2], [2, 1]]), call[0])(*call[1:])


def test_a_full_matrix_has_an_exact_log_determinant():
    X = noise(20, 2100)
    matrix = np.cov(X.T) + np.eye(2100)
    assert ct.Estimate.from_matrix(matrix).logdet() == pytest.approx(np.linalg.slogdet(matrix)[1])
