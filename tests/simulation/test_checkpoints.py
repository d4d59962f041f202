"""A checkpoint costs only the missing calls, and never gives another code's numbers."""

import importlib
import logging
import os
import signal
import subprocess
import sys
import time
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import python
from sklearn.covariance import LedoitWolf

import covthresh as ct

MODELS = [ct.models.banded(12), ct.models.blocks(20)]
CALLS = Counter()  # reached through ``tally``, so that it is no part of a fingerprint
simulate = partial(ct.simulate, metrics=["frobenius", "tpr"], n_jobs=1)


def tally():
    return globals()["CALLS"]


def assert_same(run, expected):
    pd.testing.assert_frame_equal(run.values, expected.values, check_exact=True)


def counted(X, name, delta):
    calls = tally()
    calls[name] += 1
    if calls[name] == calls["kill at"]:
        raise KeyboardInterrupt
    if calls["is flaky"] and X[0, 0] > 1:
        raise OSError("The network is down.")
    return ct.reference.adaptive_threshold(X, delta) * (1 + calls["error"])


UNUSED = "Some records in the checkpoint"
FIRST = {"first": partial(counted, name="first", delta=1)}
BOTH = FIRST | {"second": partial(counted, name="second", delta=2)}


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


def test_a_run_grows_by_the_missing_calls_and_one_check_of_each_part(tmp_path):
    run = partial(simulate, MODELS[0], n=[20, 30, 40], checkpoint=tmp_path)
    run(FIRST, replications=20)
    CALLS.clear()
    run(FIRST, replications=22)
    assert CALLS["first"] == 6 + 3
    CALLS.clear()
    grown = run(BOTH, replications=22)
    assert (CALLS["first"], CALLS["second"]) == (3, 66)
    whole = run(BOTH, replications=22, checkpoint=None)
    assert_same(grown, whole)
    assert (grown.frequencies("first", n=30) != whole.frequencies("first", n=30)).nnz == 0


def test_a_kill_in_mid_setting_loses_one_replication(tmp_path):
    CALLS["kill at"] = 56
    with pytest.raises(KeyboardInterrupt):
        simulate(MODELS[0], FIRST, 20, 60, checkpoint=tmp_path)
    CALLS.clear()
    resumed = simulate(MODELS[0], FIRST, 20, 60, checkpoint=tmp_path)
    assert CALLS["first"] == 5 + 1
    assert_same(resumed, simulate(MODELS[0], FIRST, 20, 60))


def test_only_failed_replications_are_tried_again(tmp_path):
    CALLS["is flaky"] = 1
    with pytest.warns(ct.CovthreshWarning, match="replications failed"):
        run = simulate(MODELS[0], FIRST, 20, 50, errors="nan", checkpoint=tmp_path)
    failures = 50 - run.table["count"][0]
    CALLS.clear()
    mended = simulate(MODELS[0], FIRST, 20, 50, errors="nan", checkpoint=tmp_path)
    assert CALLS["first"] == failures + 1
    assert_same(mended, simulate(MODELS[0], FIRST, 20, 50))


def test_torn_files_cost_only_their_torn_lines(tmp_path):
    expected = simulate(MODELS, FIRST, 20, 6, checkpoint=tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-10])
    CALLS.clear()
    assert_same(simulate(MODELS, FIRST, 20, 6, checkpoint=tmp_path), expected)
    assert CALLS["first"] == 2 + 2


def test_a_time_need_not_repeat(tmp_path):
    run = partial(simulate, MODELS[0], FIRST, 20, 5, metrics=["seconds"], checkpoint=tmp_path)
    assert_same(run(), run())


def plain_loop(models, sizes, deltas, replications, seed):
    losses = []
    for model in models:
        for n in sizes:
            for delta in deltas:
                for number in range(replications):
                    key = (zlib.crc32(model.name.encode()), model.p, n, number)
                    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
                    estimate = ct.reference.adaptive_threshold(model.sample(n, rng), delta)
                    losses.append(np.linalg.norm(estimate - model.covariance.toarray()))
    return losses


def stored_lines(folder):
    return {
        (file.name, line) for file in folder.iterdir() for line in file.read_bytes().split(b"\n")
    }


@pytest.mark.filterwarnings(f"ignore:{UNUSED}")
@pytest.mark.parametrize("seed", range(8))
def test_any_history_of_kills_and_extensions_gives_the_plain_loop(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice(np.arange(10, 40), 2, replace=False).tolist()
    deltas = rng.uniform(0, 3, 3).tolist()
    estimators = {name: partial(counted, name=name) for name in ("first", "second")}
    run = partial(simulate, metrics=["frobenius"], random_state=seed, checkpoint=tmp_path)

    def some(values):
        return [values[i] for i in rng.permutation(len(values))[: rng.integers(len(values)) + 1]]

    other_code = {name: partial(counted, name="other") for name in estimators}
    stored = set()
    for _ in range(8):
        CALLS.clear()
        CALLS["error"] = rng.choice([0, 0, 0.01])  # an edit that no fingerprint sees
        CALLS["kill at"] = rng.integers(1, 30)
        start = int(rng.integers(8))
        numbers = range(start, start + int(rng.integers(1, 6)))
        rivals = dict(some(list((other_code if rng.random() < 0.2 else estimators).items())))
        design = {"over": {"delta": some(deltas)}, "metrics": some(["frobenius", "l1", "tpr"])}
        with suppress(KeyboardInterrupt):
            run(some(MODELS), rivals, some(sizes), numbers, **design)
        assert stored <= stored_lines(tmp_path)
        stored = stored_lines(tmp_path)
    CALLS.clear()
    values = run(MODELS, estimators, sizes, 10, over={"delta": deltas}).values
    assert stored <= stored_lines(tmp_path)
    expected = plain_loop(MODELS, sizes, deltas, 10, seed)
    for name in estimators:
        of_estimator = values[values["estimator"] == name].set_index(["model", "n", "delta"])
        order = pd.MultiIndex.from_product([[model.name for model in MODELS], sizes, deltas])
        np.testing.assert_allclose(of_estimator.loc[order, "value"], expected, rtol=1e-12)


JOB = """
import sys, time
import covthresh as ct

def slow(X):
    time.sleep(0.02)
    return ct.reference.adaptive_threshold(X, 1)

numbers = range(int(sys.argv[1]), int(sys.argv[2]))
run = ct.simulate(ct.models.banded(12), {"slow": slow}, 20, numbers, checkpoint="shared", n_jobs=1)
run.values.to_pickle(f"{sys.argv[1]}-{sys.argv[2]}.pkl")
"""


def test_jobs_share_a_folder_at_once_and_survive_a_kill(tmp_path):
    (tmp_path / "job.py").write_text(JOB)

    def start(first, last):
        command = [sys.executable, "-W", "error", "job.py", str(first), str(last)]
        return subprocess.Popen(command, cwd=tmp_path)

    jobs = [start(0, 20), start(20, 40), start(30, 1000)]
    assert [job.wait() for job in jobs[:2]] == [0, 0]
    while len(list(tmp_path.glob("shared/*"))) < 3 and jobs[2].poll() is None:
        time.sleep(0.05)
    os.kill(jobs[2].pid, signal.SIGKILL)
    jobs[2].wait()
    assert start(0, 50).wait() == 0
    alone = {"slow": partial(ct.reference.adaptive_threshold, delta=1)}
    expected = ct.simulate(MODELS[0], alone, 20, 50, n_jobs=1).values
    pd.testing.assert_frame_equal(pd.read_pickle(tmp_path / "0-50.pkl"), expected, check_exact=True)
    piece = pd.read_pickle(tmp_path / "20-40.pkl")
    assert piece["replication"].unique().tolist() == list(range(20, 40))


# In each of these, LEVEL is edited from 1 to 2. ``f`` is the estimator.
EDITS = {
    "a constant": "D = LEVEL\ndef f(X): return cut(X, D)",
    "a helper": "def level(): return LEVEL\ndef f(X): return cut(X, level())",
    "a late import": "def f(X):\n  import outer.inner\n  return cut(X, outer.inner.level())",
    "a submodule": "import outer.inner\ndef f(X): return cut(X, outer.inner.level())",
    "under wraps": "@functools.wraps(ct.adaptive_threshold)\ndef f(X): return cut(X, LEVEL)",
    "private": "class F:\n  _D = LEVEL\n  def __call__(s, X): return cut(X, s._D)\nf = F()",
    "a class method": (
        "class F:\n  @classmethod\n  def _d(c): return LEVEL\n"
        "  def __call__(s, X): return cut(X, s._d())\nf = F()"
    ),
    "an attribute": "def f(X): return cut(X, f.d)\nf.d = LEVEL",
    "a script": "def f(X): return cut(X, float(subprocess.check_output(['sh', 'level.sh'])))",
}


@pytest.mark.filterwarnings(f"ignore:{UNUSED}")
@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
def test_an_edit_never_gives_the_old_numbers(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "outer").mkdir()
    (tmp_path / "outer/__init__.py").touch()
    for level in (1, 2):
        (tmp_path / "outer/inner.py").write_text(f"def level(): return {level}")
        (tmp_path / "level.sh").write_text(f"echo {level}")
        importlib.invalidate_caches()
        scope = {"ct": ct, "cut": ct.reference.adaptive_threshold, "__name__": "users_file"}
        exec("import functools, subprocess\n" + source.replace("LEVEL", str(level)), scope)
        run = simulate(MODELS[0], {"mine": scope["f"]}, 30, 4, checkpoint="finished")
        right = {"mine": partial(ct.reference.adaptive_threshold, delta=level)}
        assert_same(run, simulate(MODELS[0], right, 30, 4))
        for name in ("outer", "outer.inner"):
            sys.modules.pop(name, None)


def test_an_estimator_that_has_changed_is_named_and_its_records_stay(tmp_path):
    level = tmp_path / "level"
    estimators = FIRST | {"read": lambda X: counted(X, "read", float(level.read_text()))}
    run = partial(simulate, MODELS[0], estimators, 30, 5, checkpoint=tmp_path / "finished")
    level.write_text("1")
    run()
    level.write_text("2")
    CALLS.clear()
    with pytest.warns(ct.CovthreshWarning, match="For 'read' on banded.* differently") as caught:
        run()
    assert (CALLS["first"], CALLS["read"], len(caught)) == (1, 5, 1)
    level.write_text("1")
    CALLS.clear()
    with pytest.warns(ct.CovthreshWarning, match=UNUSED):
        run()
    assert (CALLS["first"], CALLS["read"]) == (1, 1)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"models": [ct.models.blocks(20, random_state=1)]}, "model"),
        ({"models": [MODELS[1].with_tails(ct.models.StudentT(), name="blocks")]}, "model"),
        ({"random_state": 1}, "random_state"),
        ({"metrics": {"l1": ct.metrics.spectral_loss}}, "the metric 'l1'"),
        ({"metrics": ["l1", "max"]}, "lack the metric 'max'"),
        ({"truth": "correlation"}, "truth"),
        ({"estimators": {"first": BOTH["second"]}}, "estimator's code"),
    ],
)
def test_other_designs_are_never_mixed_in(tmp_path, change, reason):
    base = {"models": MODELS[1:], "estimators": FIRST, "replications": 3, "metrics": ["l1"]}
    simulate(**base, checkpoint=tmp_path)
    with pytest.warns(ct.CovthreshWarning, match=f"{UNUSED}.*{reason}"):
        changed = simulate(**base | change, checkpoint=tmp_path)
    assert_same(changed, simulate(**base | change))


def test_a_closure_may_have_an_unassigned_variable(tmp_path):
    def estimator(X):
        return later if X is None else np.cov(X.T)

    run = simulate(MODELS[0], {"mine": estimator}, 20, 2, checkpoint=tmp_path)
    later = None
    assert run.table["count"].tolist() == [2, 2]


def test_jobs_that_differ_by_rounding_cost_one_replication_in_all(tmp_path):
    def least_eigenvalue(result, truth):
        return np.linalg.eigvalsh(result)[0]  # 0, but for rounding

    estimators = {"singular": partial(counted, name="singular", delta=0)}
    run = partial(simulate, MODELS[0], estimators, 8, metrics=[least_eigenvalue, "l1"])
    for job in range(20):
        CALLS["error"] = job % 3 * 1e-7
        run(range(3 * job, 3 * job + 3), checkpoint=tmp_path)
    CALLS.clear()
    assert run(60, checkpoint=tmp_path).table["count"].tolist() == [60, 60]
    assert CALLS["singular"] == 1


def test_a_small_unit_hides_no_edit(tmp_path):
    tiny = ct.models.Model(1e-12 * MODELS[0].covariance)
    simulate(tiny, FIRST, 20, 3, checkpoint=tmp_path)
    CALLS["error"] = 1e-3
    with pytest.warns(ct.CovthreshWarning, match=UNUSED):
        simulate(tiny, FIRST, 20, 3, checkpoint=tmp_path)


ON_ANOTHER_PROCESSOR = """
import sys, numpy as np, covthresh as ct

def single(X):
    print("call")
    X = X.astype(np.float32)
    return X.T @ X / len(X)

models = [ct.models.Model(np.eye(100) - 1 / 100), ct.models.scattered(100)]
metrics = {"least": lambda result, _: np.linalg.eigvalsh(result)[0], "l1": "l1"}
ct.simulate(models, {"single": single}, 50, 4, metrics, checkpoint="finished", n_jobs=1)
print(*models[0].sample(1, 0)[0, :3].round(9))
"""


@pytest.mark.slow
def test_another_processor_draws_the_same_samples_and_uses_the_records(tmp_path):
    run = partial(python, "-W", "error", "-c", ON_ANOTHER_PROCESSOR, cwd=tmp_path)
    first = run(OPENBLAS_CORETYPE="Nehalem").splitlines()
    second = run().splitlines()
    assert (first.count("call"), second.count("call")) == (8, 2)
    assert first[-1] == second[-1]


def test_fewer_metrics_and_another_order_reuse_the_records(tmp_path):
    run = partial(simulate, MODELS[0], FIRST, 20, 10)
    run(metrics=["l1", "tpr", "max"], checkpoint=tmp_path)
    CALLS.clear()
    fewer = run(metrics=["max", "l1"], checkpoint=tmp_path)
    assert CALLS["first"] == 1
    assert_same(fewer, run(metrics=["max", "l1"]))


def test_a_time_of_the_users_does_not_stop_a_run_from_resuming(tmp_path):
    def timed(X):
        return counted(X, "timed", 1), tally()["timed"]  # a count differs as surely as a time

    metrics = {"both": lambda result, _: {"time": result[1], "corner": result[0][0, 0]}}
    run = partial(simulate, MODELS[0], {"timed": timed}, 20, 10, metrics=metrics)
    assert_same(run(checkpoint=tmp_path), run(checkpoint=tmp_path))
    assert CALLS["timed"] == 10 + 2
    CALLS["error"] = 0.01
    with pytest.warns(ct.CovthreshWarning, match="'corner'"):
        run(checkpoint=tmp_path)


def test_a_job_resumes_where_replication_0_fails(tmp_path):
    first_cell = simulate(MODELS[0], {"x": lambda X: X[0, 0]}, 20, 1, metrics=[lambda x, _: x])
    fatal = first_cell.table["mean"].item()

    def fragile(X):
        if X[0, 0] == fatal:
            raise ArithmeticError
        return counted(X, "fragile", 1)

    run = partial(simulate, MODELS[0], {"fragile": fragile}, 20, range(5, 15), checkpoint=tmp_path)
    run()
    CALLS.clear()
    run()
    assert CALLS["fragile"] == 1


def test_what_a_result_does_not_depend_on_is_no_part_of_a_fingerprint(tmp_path, monkeypatch):
    settings = type(sys)("settings")
    monkeypatch.setitem(sys.modules, "settings", settings)
    scope = {"count": counted, "log": logging.getLogger("mine"), "shrinker": LedoitWolf()}
    source = "def f(X): log.debug('x'); shrinker.fit(X); return count(X, 'f', settings.DELTA).T"
    exec(source, scope := scope | {"settings": settings, "__name__": "users_file"})
    settings.DELTA = 1
    for length in (10, 20):
        scope["T"] = settings.T = length
        simulate(MODELS[0], {"f": scope["f"]}, 20, 5, checkpoint=tmp_path)
    assert CALLS["f"] == 5 + 1


def test_files_of_an_earlier_version_are_named_and_kept(tmp_path):
    (old := tmp_path / "part-lineage-call.records").write_text("00000000 [0]\n")
    with pytest.warns(ct.CovthreshWarning, match="another version"):
        simulate(MODELS[0], FIRST, 20, 2, checkpoint=tmp_path)
    assert old.exists()
