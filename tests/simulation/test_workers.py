"""``simulate`` and ``replicate`` share one runner: every draw is seeded, on any workers."""

import importlib
import os
import random
import sys
import sysconfig
import threading
import venv
from functools import partial
from pathlib import Path
from subprocess import run as run_command

import joblib
import numba
import numpy as np
import pytest
from scipy import stats

import covthresh as ct
from covthresh._replication.ownership import is_library

MODEL = ct.models.banded(12)
ALONE = "runs in your process alone"


def by_simulate(function, n_jobs):
    metrics = {"value": lambda result, _: result}
    run = ct.simulate(MODEL, {"f": lambda X: function()}, 10, 12, metrics, n_jobs=n_jobs)
    return run.values["value"].tolist()


def by_replicate(function, n_jobs):
    return ct.checks.replicate(lambda rng: function(), 12, n_jobs=n_jobs).tolist()


def by_cross_validate(function, n_jobs):
    X = MODEL.sample(20, 0)
    score = {"loss": lambda result, _: result, "n_jobs": n_jobs}
    return ct.cross_validate({"f": lambda X: function()}, X, **score).table["risk"].tolist()


both_runners = pytest.mark.parametrize("runner", [by_simulate, by_replicate])


@numba.njit
def compiled_draw():
    return np.random.random() + random.random()  # noqa: NPY002


@numba.njit
def compiled_seed():
    np.random.seed(1)  # noqa: NPY002
    random.seed(1)


@pytest.mark.parametrize("runner", [by_simulate, by_replicate, by_cross_validate])
@pytest.mark.parametrize(
    "draw",
    [compiled_draw, random.random, np.random.random, stats.t(5).rvs],
    ids=["numba", "python", "numpy", "scipy"],
)
def test_every_global_generator_is_seeded(runner, draw):
    values = runner(draw, 1)
    assert len(set(values)) == len(values)
    assert runner(draw, 1) == runner(draw, 2) == values


@pytest.mark.parametrize("runner", [by_simulate, by_replicate, by_cross_validate])
def test_the_callers_generators_are_put_back(runner):
    def next_draws(between):
        compiled_seed()
        state = random.getstate()
        between()
        return compiled_draw(), random.getstate() == state

    assert next_draws(partial(runner, compiled_draw, 1)) == next_draws(lambda: None)


@both_runners
@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_generator_is_not_copied_to_each_worker(runner, make):
    generator = make(1)
    with pytest.warns(ct.CovthreshWarning, match="generator of its own"):
        values = runner(lambda: generator.random(), 2)
    assert values == runner(make(1).random, 1)
    assert runner(lambda: float(generator is None), 2) == [0] * 12  # it is never drawn from


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    name = f"mine_{tmp_path.name}"

    def load(source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module(name))

    yield load
    del sys.modules[name]


@both_runners
def test_workers_run_the_code_that_the_caller_has_now(runner, users_module):
    source = "SCALE = 1\ndef f(): return SCALE * FACTOR"
    module = users_module(source.replace("FACTOR", "1"))
    assert set(runner(module.f, 2)) == {1}
    module.SCALE = 2
    assert set(runner(module.f, 2)) == {2}
    module = users_module(source.replace("FACTOR", "4"))
    assert set(runner(lambda: module.f(), 2)) == {4}


@both_runners
def test_a_module_that_a_worker_imports_must_be_the_callers(runner, users_module):
    module = users_module("RARE = 1")
    scope = {"np": np, "__name__": "users_file"}
    source = (
        f"def f():\n  import {module.__name__} as m\n  return m.RARE * (np.random.rand() < 0.3)"
    )
    exec(source, scope)
    assert set(runner(scope["f"], 2)) == {0, 1}
    module.RARE = 2
    with pytest.warns(ct.CovthreshWarning, match=f"import your module.*{ALONE}"):
        assert set(runner(scope["f"], 2)) == {0, 2}


@both_runners
def test_a_module_with_a_lock_is_imported_by_the_workers(runner, users_module):
    module = users_module("import threading\nL = threading.Lock()\nX = 1\ndef f(): return L and X")
    assert set(runner(module.f, 2)) == {1}
    module.X = 2
    with pytest.warns(ct.CovthreshWarning, match=ALONE):
        assert set(runner(module.f, 2)) == {2}


@both_runners
def test_what_cannot_reach_a_worker_runs_here(runner, monkeypatch):
    monkeypatch.setattr(stats, "users_scale", 2, raising=False)
    modules = dict(sys.modules)
    with pytest.warns(ct.CovthreshWarning, match=f"disagree.*{ALONE}"):
        assert set(runner(lambda: getattr(stats, "users_scale", 1), 2)) == {2}
    lock = threading.Lock()
    assert set(runner(lambda: lock and 1, 1)) == {1}
    with pytest.warns(ct.CovthreshWarning, match=f"cannot be sent.*{ALONE}"):
        assert set(runner(lambda: lock and 1, 2)) == {1}
    assert modules.items() <= sys.modules.items()


@both_runners
def test_an_unseeded_generator_gets_a_warning(runner):
    with pytest.warns(ct.CovthreshWarning, match="cannot be repeated"):
        runner(lambda: np.random.default_rng().random(), 2)


@both_runners
def test_joblibs_configuration_is_obeyed(runner):
    with joblib.parallel_config(n_jobs=1):
        assert set(runner(os.getpid, None)) == {os.getpid()}


def test_a_simulation_takes_the_seed_of_its_check():
    def loss(**seed):
        run = ct.simulate(MODEL, {"s": ct.baselines.sample}, 10, 2, ["l1"], n_jobs=1, **seed)
        return run.table["mean"].item()

    def within_a_check(seed, function):
        check = ct.checks.Check(lambda: str(function()), ())
        return float(*check.run(ct.checks.Context(seed)))

    def in_a_trial():
        return ct.checks.replicate(lambda rng: loss(), 3, n_jobs=2)[-1]

    assert within_a_check(0, loss) == loss()
    assert within_a_check(1, loss) == within_a_check(1, in_a_trial) == loss(random_state=1)
    assert within_a_check(1, partial(loss, random_state=0)) == loss() != loss(random_state=1)


def test_a_library_is_what_a_distribution_owns(tmp_path, monkeypatch):
    (tmp_path / "owned-1.dist-info").mkdir()
    (tmp_path / "owned-1.dist-info/RECORD").write_text("owned.py,,\n__editable__.edited.pth,,")
    (tmp_path / "edited.egg-info").mkdir()
    for file in ("top_level.txt", "SOURCES.txt"):
        (tmp_path / "edited.egg-info" / file).write_text("edited")
    for name in ("owned", "edited", "beside"):
        module = type(sys)(name)
        module.__file__ = str(tmp_path / f"{name}.py")
        monkeypatch.setitem(sys.modules, name, module)
        assert is_library(name) == (name == "owned")


ON_A_CLUSTER = """
import os, covthresh as ct
from sklearn.covariance import LedoitWolf

def shrunk(X):
    open(f"{os.getpid()}.worked", "w").close()
    return LedoitWolf().fit(X).covariance_

run = ct.simulate(ct.models.banded(12), {"f": shrunk}, 20, 8, ["l1"], checkpoint="done", n_jobs=2)
print(run.table["count"].item())
"""


@pytest.mark.slow
def test_two_workers_with_the_libraries_on_pythonpath(tmp_path):
    venv.create(tmp_path / "bare", symlinks=os.name != "nt")
    libraries = [sysconfig.get_path("purelib"), str(Path(ct.__file__).parent.parent)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(libraries)}
    command = [tmp_path / "bare/bin/python", "-W", "error::UserWarning", "-c", ON_A_CLUSTER]
    for _ in range(2):
        done = run_command(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.stdout == "8\n", done.stderr
        assert len(list(tmp_path.glob("done/*"))) == 1  # the second call adds nothing
    assert len(list(tmp_path.glob("*.worked"))) > 2
