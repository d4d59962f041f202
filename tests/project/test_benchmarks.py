"""Each benchmark once, at a small size. No time is asserted."""

import json

import pytest
from helpers import ROOT, python

# The table, and then asv's own discovery, in one process, which compiles what they share once.
EACH_ONCE = """
import contextlib, functools, io, itertools, json, runpy
from asv_benchmarks import workloads
from asv_runner.discovery import disc_benchmarks

in_a_fresh_process = workloads.python

@functools.cache
def python(flag, code, *arguments, **environment):
    # Most code gets a fresh process only for the sake of its figure, which nothing asserts here.
    if flag != "-c" or environment or "sys.argv" in code:
        return in_a_fresh_process(flag, code, *arguments, **environment)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, {"__name__": "__main__"})
    return output.getvalue()

workloads.python = python
runpy.run_module("asv_benchmarks", run_name="__main__")

results = {}
for benchmark in list(disc_benchmarks("asv_benchmarks")):
    owner = benchmark.func.__self__
    for params in itertools.product(*benchmark._params):
        getattr(owner, "setup", lambda *_: None)(*params)
        results[f"{benchmark.name}{list(params)}"] = benchmark.func(*params)
        getattr(owner, "teardown", lambda *_: None)(*params)
print(json.dumps(results))
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def printed():
    settings = {"COVTHRESH_BENCH_SMALL": "1", "OPENBLAS_CORETYPE": "Nehalem"}
    return python("-c", EACH_ONCE, **settings).splitlines()


def test_asv_finds_and_runs_every_benchmark(printed):
    results = json.loads(printed[-1])
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("asv_benchmarks/bench_*.py"))
    defined = sum(sources.count(f"def {kind}_") for kind in ("time", "peakmem", "track"))
    assert len({name.partition("[")[0] for name in results}) == defined
    loss = "bench_fits.Loss.track_spectral['hard {}']"
    assert results[loss.format("adaptive")] < results[loss.format("universal")]


def test_the_table_prints_and_its_baselines_give_our_answers(printed):
    blas, _, *rows = printed[:-1]
    assert blas.startswith("BLAS: ")
    assert "Nehalem" not in blas
    assert len(rows) == 2 + 94
    assert {row.count("|") for row in rows} == {5}
