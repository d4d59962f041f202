"""ct.cross_validate, against loops written out here."""

import numpy as np
import pandas as pd
import pytest

import covthresh as ct

X = ct.models.banded(20).sample(60, 1)
SPLITS = [(np.arange(40), np.arange(40, 60)), (np.arange(20, 60), np.arange(20))]


def shrunk(rows, weight):
    return (1 - weight) * np.cov(rows.T) + weight * np.eye(rows.shape[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_estimator_gets_its_own_delta(seed):
    tuned = ct.cross_validate(ct.adaptive_threshold, X, np.arange(41) / 10, random_state=seed)
    assert tuned.best == tuned.estimate.delta == ct.adaptive_threshold(X, random_state=seed).delta


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        ("squared_frobenius", lambda E, S: ((E - S) ** 2).sum()),
        ("spectral", lambda E, S: np.linalg.norm(E - S, 2)),
        ("max", lambda E, S: np.abs(E - S).max()),
        ("deviance", lambda E, S: (np.linalg.slogdet(E)[1] + np.trace(np.linalg.solve(E, S))) / 20),
    ],
)
def test_risks_and_their_errors(loss, formula):
    grid = [0.1, 0.5]
    losses = np.array([[formula(shrunk(X[a], w), np.cov(X[b].T)) for w in grid] for a, b in SPLITS])
    for given in (loss, formula):
        table = ct.cross_validate(shrunk, X, grid, loss=given, cv=SPLITS).table
        np.testing.assert_allclose(table["risk"], losses.mean(axis=0))
        np.testing.assert_allclose(table["se"], losses.std(axis=0, ddof=1) / np.sqrt(2))


def test_two_groups_of_curves_are_split_apart_and_prepared_once():
    sizes = []

    def prepare(A, B):
        sizes.append((A.shape, B.shape))
        return A.mean(axis=0) - B.mean(axis=0)

    groups = (np.ones((10, 3, 4)), np.zeros((20, 3, 4)))
    tuned = ct.cross_validate(
        np.multiply,
        groups,
        [0.5, 1, 2],
        prepare=prepare,
        target=lambda A, B: A[0] - B[0],
        n_jobs=1,
    )
    assert tuned.best == 1
    assert sizes == 5 * [((8, 3, 4), (16, 3, 4))] + [((10, 3, 4), (20, 3, 4))]


def test_it_chooses_among_estimators_and_keeps_labels():
    frame = pd.DataFrame(X).add_prefix("g")
    rivals = {"zero": lambda X: np.zeros((20, 20)), "paper": ct.adaptive_threshold}
    tuned = ct.cross_validate(rivals, frame)
    assert tuned.best == "paper"
    assert list(tuned.estimate.names) == list(frame)


def test_the_risk_curve():
    tuned = ct.cross_validate(shrunk, X, [0.1, 0.3, 0.5])
    drawn = [line.get_ydata() for line in ct.plots.risk_curve(tuned).lines]
    assert any(np.array_equal(heights, tuned.table["risk"]) for heights in drawn)


def test_bad_input():
    with pytest.raises(ValueError, match="grid must list"):
        ct.cross_validate(shrunk, X)
    with pytest.raises(ValueError, match="takes no grid"):
        ct.cross_validate({"a": np.cov}, X, [1])
    with pytest.raises(ValueError, match="No candidate has a finite risk"):
        ct.cross_validate(lambda X, v: -np.eye(20), X, [1], loss="deviance")
