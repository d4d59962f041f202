from functools import partial

import numpy as np
import pandas as pd
import pytest

import covthresh as ct

MODELS = [ct.models.banded(12), ct.models.blocks(20)]
ESTIMATORS = {
    "sample": lambda X: np.cov(X.T),
    "adaptive": partial(ct.adaptive_threshold, delta=1.5),
}


def test_table_frequencies_and_differences():
    seen = []

    def recording(X):
        seen.append(ct.adaptive_threshold(X, 1.5).toarray())
        X[:] = 0  # must not reach the next estimator
        return seen[-1]

    run = ct.simulate(MODELS[:1], {"first": recording, **ESTIMATORS}, 50, 25, n_jobs=1)
    losses = [np.linalg.norm(matrix - MODELS[0].covariance.toarray(), 2) for matrix in seen]
    assert len(set(losses)) == 25
    row = run.table.set_index(["estimator", "metric"]).loc[("first", "spectral")]
    assert (row["mean"], row["se"]) == pytest.approx((np.mean(losses), np.std(losses, ddof=1) / 5))
    np.testing.assert_allclose(run.frequencies("first").toarray(), np.mean(np.array(seen) != 0, 0))
    paired = run.differences("first").groupby("estimator")[["mean", "se"]].max()
    assert not paired.loc["adaptive"].any()
    assert paired.loc["sample"].all()


def test_results_depend_on_neither_workers_nor_neighbours():
    alone = ct.simulate(MODELS[1:], ESTIMATORS, 30, 7, n_jobs=1).values
    together = ct.simulate(MODELS, ESTIMATORS, [20, 30], 7, n_jobs=2).values
    together = together.query("model == 'blocks' and n == 30").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
    assert not alone.equals(
        ct.simulate(MODELS[1:], ESTIMATORS, 30, 7, random_state=1, n_jobs=1).values
    )


def test_a_metric_sees_the_fit():
    run = ct.simulate(
        MODELS, {"a": ESTIMATORS["adaptive"]}, 30, 2, {"δ": lambda fit, _: fit.delta}, n_jobs=1
    )
    assert run.table["mean"].tolist() == [1.5, 1.5]


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    drawn, sample = [], ct.models.Model.sample

    def interrupting(model, n, random_state):
        drawn.append(model.name)
        if len(drawn) == 6:
            raise KeyboardInterrupt
        return sample(model, n, random_state)

    run = partial(ct.simulate, MODELS, ESTIMATORS, 30, 4, n_jobs=1)
    expected = run()
    monkeypatch.setattr(ct.models.Model, "sample", interrupting)
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path)
    resumed = run(checkpoint=tmp_path)
    assert drawn[6:] == ["blocks"] * 4
    pd.testing.assert_frame_equal(resumed.values, expected.values, check_exact=True)
    assert (
        resumed.frequencies("adaptive", "banded") != expected.frequencies("adaptive", p=12)
    ).nnz == 0

    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    pd.testing.assert_frame_equal(run(checkpoint=tmp_path).values, expected.values)


def from_source(source):
    scope = {"ct": ct, "__name__": "users_file"}
    exec(source, scope)
    return {"mine": scope["f"]}


BASE = """
D = 1
def level(): return D
def f(X, rule='hard'): return ct.adaptive_threshold(X, level(), rule)
"""


@pytest.mark.parametrize(
    "change",
    [
        {"estimators": from_source(BASE.replace("D = 1", "D = 2"))},
        {"estimators": from_source(BASE.replace("return D", "return D / 2"))},
        {"estimators": from_source(BASE.replace("hard", "soft"))},
        {"models": [ct.models.blocks(20, random_state=1)]},
        {"models": [MODELS[1].with_tails(ct.models.StudentT(), name="blocks")]},
        {"random_state": 1},
        {"replications": 4},
        {"metrics": {"l1": ct.metrics.spectral_loss}},
    ],
)
def test_other_parameters_are_never_mixed_in(tmp_path, change):
    base = {
        "models": MODELS[1:],
        "estimators": from_source(BASE),
        "replications": 3,
        "metrics": ["l1"],
        "n_jobs": 1,
    }
    ct.simulate(**base, checkpoint=tmp_path)
    ct.simulate(**base | {"estimators": from_source(BASE)}, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 1
    changed = ct.simulate(**base | change, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(changed.values, ct.simulate(**base | change).values)
    assert len(list(tmp_path.iterdir())) == 2


def test_errors_name_their_place():
    with pytest.raises(ValueError, match="shape") as raised:
        ct.simulate(MODELS, {"wrong": lambda X: np.eye(2)}, n_jobs=1)
    assert "'wrong' on banded" in raised.value.__notes__[0]
    with pytest.raises(ValueError, match="Two settings"):
        ct.simulate(MODELS * 2, ESTIMATORS)
