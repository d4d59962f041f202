"""ct.cross_validate, against loops written out here."""

import signal
import threading
import time
import warnings
from functools import partial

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


def scaled(X, scale):
    return scale * pd.DataFrame(X).cov()


def risks(estimator, X, **options):
    return ct.cross_validate(estimator, X, [0, 1, 3], **options).table["risk"].to_numpy()


TABLE = ct.models.banded(6).sample(60, random_state=0)
FRAME = pd.DataFrame(TABLE, columns=list("abcdef"))


@pytest.mark.parametrize("container", [lambda masked: masked, list])
def test_masked_values_are_gaps(container):
    hidden = np.random.default_rng(0).random(TABLE.shape) < 0.05
    masked = np.ma.array(np.where(hidden, 1e6, TABLE), mask=hidden)
    expected = risks(scaled, np.where(hidden, np.nan, TABLE))
    np.testing.assert_allclose(risks(scaled, container(masked)), expected)


def test_estimates_and_groups_go_by_name():
    backwards = risks(lambda X, scale: scaled(X, scale).iloc[::-1, ::-1], FRAME)
    np.testing.assert_allclose(backwards, risks(scaled, FRAME))

    def difference(A, B, scale):
        return scale * (np.cov(A.T) - np.cov(B.T))

    A, B = FRAME[:30], 3 * FRAME[30:]
    np.testing.assert_allclose(risks(difference, (A, B.iloc[:, ::-1])), risks(difference, (A, B)))


def test_tables_of_equal_length_stay_together_under_a_generator():
    rows = np.arange(40.0)
    tuned = ct.cross_validate(
        {"misaligned": lambda X, y: np.mean(X[:, 0] != y)},
        (rows[:, None], rows),
        target=lambda X, y: np.mean(X[:, 0] != y),
        loss=np.add,
        random_state=np.random.default_rng(0),
    )
    assert tuned.table["risk"].item() == 0


@pytest.mark.parametrize("dtype", [np.uint8, bool])
def test_small_types_are_scored_as_floats(dtype):
    zeros = {"zeros": lambda X: np.zeros((2, 2), dtype)}
    tuned = ct.cross_validate(zeros, TABLE, target=lambda X: np.ones((2, 2), dtype), loss="max")
    assert tuned.table["risk"].item() == 1


def test_an_end_of_the_grid_warns_where_there_is_room_to_go_on():
    with pytest.warns(ct.CovthreshWarning, match="the upper end"):
        ct.cross_validate(scaled, TABLE, [0.1, 0.2, 0.3])
    with pytest.warns(ct.CovthreshWarning, match="the lower end"):
        ct.cross_validate(scaled, TABLE, [2, 3, 4])
    assert ct.cross_validate(scaled, TABLE, [0, 5, 10]).best == 0


def test_overlapping_calls_leave_the_warning_filters_alone():
    has_begun = [threading.Event(), threading.Event()]
    first_has_ended = threading.Event()

    def waits(X, mine, other):
        mine.set()
        other.wait()
        return np.cov(X.T)

    def call(mine, other):
        ct.cross_validate({"waits": partial(waits, mine=mine, other=other)}, TABLE, n_jobs=1)
        first_has_ended.set()

    before = list(warnings.filters)
    first = threading.Thread(target=call, args=has_begun)
    first.start()
    has_begun[0].wait()
    call(has_begun[1], first_has_ended)
    first.join()
    assert warnings.filters == before


def test_an_interruption_waits_for_one_candidate_at_most():
    calls = []

    def interrupted(X, value):
        calls.append(value)
        if len(calls) == 4:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.02)
        return np.cov(X.T)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a batch job ignores it
    with pytest.raises(KeyboardInterrupt):
        ct.cross_validate(interrupted, TABLE, range(200), n_jobs=2)
    signal.signal(signal.SIGINT, handler)
    assert max(calls) < 199


def test_a_dask_frame_and_a_best_value_of_none():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(FRAME, npartitions=2)
    np.testing.assert_allclose(risks(scaled, lazy), risks(scaled, FRAME))
    tuned = ct.cross_validate(lambda X, scale: scaled(X, scale or 1), TABLE, [None, 5, 9])
    assert tuned.best is None
    assert ct.plots.risk_curve(tuned).has_data()


def test_an_estimator_that_uses_the_global_generator_repeats():
    def bootstrapped(X, scale):
        return scaled(X[np.random.choice(len(X), len(X))], scale)  # noqa: NPY002

    np.testing.assert_array_equal(risks(bootstrapped, TABLE), risks(bootstrapped, TABLE, n_jobs=1))
