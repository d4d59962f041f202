"""Counts of uneven depth."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, quiet
from scipy import sparse, stats

import covthresh as ct
from covthresh._engine.tables import centring

rng = np.random.default_rng
CASES = ROOT / "tests" / "data" / "cases"


def independent(seed, n=1000, p=100, level=1.0, spread=1.0):
    generator, means = rng(seed), np.exp(level + rng(0).normal(size=p))
    counts = generator.poisson(np.exp(spread * generator.normal(size=(n, 1))) * means)
    return counts[counts.any(axis=1)]


@pytest.mark.filterwarnings("ignore:Outlying samples")  # a few libraries are very shallow
def test_depth_makes_no_pairs():
    alarms = np.zeros(2, int)
    for seed in range(20):
        shallow, deep = independent(seed), independent(100 + seed, level=1 + np.log(5))
        alarms[0] += ct.network(shallow, transform="counts").n_pairs > 0
        alarms[1] += ct.differential_network(shallow, deep, transform="counts").n_pairs > 0
    assert stats.binomtest(alarms.max(), 20, 0.05, "greater").pvalue > 0.001


@quiet
@pytest.mark.parametrize(
    "options",
    [{}, {"focus": [1, 250]}, {"min_correlation": 0.1}, {"covariates": True}, {"B": True}],
)
def test_a_sparse_table_stays_sparse_with_the_same_answer(monkeypatch, options):
    counts = independent(0, 1500, 300, -3.6, 0.5)
    counts[:, 1:40] += counts[:, [0]] + rng(1).poisson(0.1, (len(counts), 1))
    counts[:, 50], other = 1, independent(1, 1500, 300, -3.6, 0.5)
    if "covariates" in options:
        options = {"covariates": rng(2).choice(list("abc"), len(counts))}

    def edges(form):
        if "B" in options:
            return ct.differential_network(form(counts), form(other), transform="counts").edges()
        return ct.network(form(counts), transform="counts", **options).edges()

    expected = edges(np.array)
    monkeypatch.setattr(centring, "require_memory", lambda *_: pytest.fail("made dense"))
    assert len(expected) > 30
    pd.testing.assert_frame_equal(edges(sparse.csr_array), expected, rtol=1e-6)


@pytest.mark.parametrize("transform", ["counts", "clr"])
def test_totals_come_from_the_whole_table(transform):
    path = CASES / "counts_one_pair.csv"
    whole = ct.network(ct.read_table(path), transform=transform).edges()
    part = ct.network(ct.read_table(path, columns="g0,g1,g2"), transform=transform).edges()
    assert part[["source", "target"]].to_numpy().tolist() == [["g0", "g1"]]
    pd.testing.assert_frame_equal(part.iloc[:, :4], whole.iloc[:1, :4])


@pytest.mark.parametrize("dominant", [[0], [3, 7]])
def test_dominant_columns_stay_out_of_the_totals(dominant):
    counts = independent(1, 150, 60, 4, 0.3)
    counts[:, dominant] = 8000 * rng(2).lognormal(0, 0.8, (150, len(dominant)))
    with pytest.warns(ct.CovthreshWarning, match=f"totals: {str(dominant)[1:-1]}.$"):
        found = ct.network(counts, transform="counts")
    others = np.setdiff1d(np.arange(60), dominant)
    assert found.adjacency[others][:, others].nnz / 2 < 0.01 * 60 * 59 / 2


def test_a_large_steady_column_is_not_dominant():
    counts = independent(1, 150, 60, 4, 0.3)
    counts[:, 0] = rng(2).poisson(3 * counts.sum(axis=1))
    assert ct.network(counts, transform="counts").n_samples == 150


def test_logged_values_get_a_warning_that_leads_out():
    counts = independent(0, 1000, 200, -1, 0.7)
    depth = counts.sum(axis=1)
    logged = np.log1p(counts / depth[:, None] * 1e4)
    for transform in (None, "counts", "rank"):
        with pytest.warns(ct.CovthreshWarning, match="logged.*depth as a covariate"):
            ct.network(logged, transform=transform)
    assert ct.network(logged, covariates=np.log(depth)).n_pairs < 20
    assert ct.network(counts / depth[:, None] * 100, transform="counts").n_samples == len(counts)
