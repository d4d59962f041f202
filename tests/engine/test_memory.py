import pandas as pd
import pytest
from helpers import correlated

import covthresh as ct
from covthresh._base import memory


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 50_000_000)


def test_too_many_pairs_are_refused_before_the_pass(small_machine, monkeypatch):
    monkeypatch.delattr("covthresh._engine.runner.Runner.map")
    with pytest.raises(MemoryError, match=r"7,998,000 pairs.*0\.29 GB.*stream_edges"):
        ct.adaptive_threshold(correlated(20, 4000), 0)


def test_pairs_that_the_pilot_missed_are_refused_on_the_way(small_machine, monkeypatch):
    monkeypatch.setattr("covthresh._engine.passes.assembly._pilot_share", lambda *_: 0.0)
    with pytest.raises(MemoryError, match="stream_edges"):
        ct.adaptive_threshold(correlated(20, 4000), 0)


def test_dense_results_are_refused(small_machine):
    X = correlated(100, 4000)
    for dense in (
        ct.adaptive_threshold(X, 2).toarray,
        ct.poet(X, 1, c=2).toarray,
        lambda: ct.sample_moments(X),
    ):
        with pytest.raises(MemoryError, match="4,000 × 4,000"):
            dense()


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    files = {
        "own": "0::/job",
        "memory.max": "1000",
        "memory.current": "700",
        "memory.stat": "inactive_file 200",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    assert memory.available_bytes() == 0.9 * 500


@pytest.mark.parametrize("name", ["pairs.csv", "pairs.csv.gz", "pairs.parquet"])
@pytest.mark.parametrize(
    "level", [{"delta": "cv"}, {"threshold": 0.5, "on": "correlation"}, {"threshold": 1e9}]
)
def test_streamed_edges_are_the_fits(tmp_path, name, level):
    X = pd.DataFrame(correlated(40, 700)).add_prefix("gène ")
    summary = ct.stream_edges(X, tmp_path / name, **level)
    fit = (ct.adaptive_threshold if "delta" in level else ct.universal_threshold)(X, **level)
    written = (pd.read_parquet if name.endswith("parquet") else pd.read_csv)(tmp_path / name)
    assert repr(summary) == repr(fit)
    pd.testing.assert_frame_equal(written, fit.edges(), check_dtype=False)


def test_streaming_is_a_way_out(small_machine, tmp_path):
    summary = ct.stream_edges(correlated(20, 1600), tmp_path / "pairs.parquet", delta=0)
    assert summary.n_pairs == len(pd.read_parquet(tmp_path / "pairs.parquet")) == 1600 * 1599 // 2
