"""Outlying rows, unlike subjects, rare columns, hidden factors and modules."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, warns
from scipy import signal, sparse, stats
from sklearn import datasets

import covthresh as ct
from covthresh._cli import main
from experiments.studies import awkward_studies

BAND = ct.models.banded(60)


def same_edges(first, second):
    assert first.n_pairs > 0
    pd.testing.assert_frame_equal(first.edges(), second.edges(), rtol=1e-6)


@pytest.mark.parametrize("study", awkward_studies.STUDIES)
def test_the_level_holds(study):
    def trial(rng):
        return awkward_studies.false_pairs(study, 60, 0.05, rng)

    counts = ct.checks.replicate(trial, 40, n_jobs=1)
    assert np.count_nonzero(counts) <= stats.binom.isf(1e-4, 40, 0.05)


def test_a_row_with_leverage_is_named_and_can_be_kept():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(70, 60))).rename(index="s{}".format)
    X.iloc[3] *= 10
    age = rng.normal(size=70)
    age[3] = 15
    with pytest.warns(ct.CovthreshWarning, match="scaled down: 's3'"):
        found = ct.network(X, covariates=age)
    assert "scaled down 's3'" in repr(found)
    assert ct.network(X, covariates=age, outliers="keep").n_pairs > 20 * (1 + found.n_pairs)


def test_one_bad_array_is_named_and_a_keyword_wins_its_pairs_back():
    X = np.random.default_rng(0).permutation(ct.datasets.srbct()[0][:, :400])
    clean = ct.network(X).n_pairs
    spoilt = np.vstack([X, X[0] + 4])
    with pytest.warns(ct.CovthreshWarning, match='a strong one: 63.*"downweight"'):
        assert ct.network(spoilt).n_pairs < clean / 3
    assert ct.network(spoilt, outliers="downweight").n_pairs > 0.9 * clean


@pytest.mark.filterwarnings("ignore:These look like")
@pytest.mark.parametrize("factors", [0, 2])
def test_a_sparse_table_is_adjusted_like_a_dense_one(factors):
    rng = np.random.default_rng(0)
    X = rng.poisson(0.04, (700, 650)) * 1.0
    X[:, :20] += rng.poisson(0.05, (700, 1))
    X[:, 20:35] += rng.poisson(0.05, (700, 1))
    X[:, 40] += X[:, 41]
    X[5] *= 20.5
    settings = {"outliers": "downweight", "factors": factors}
    dense = ct.network(X, **settings)
    found = ct.network(sparse.csc_array(X), **settings)
    assert "scaled down 5" in repr(found)
    # The dense table centres its scaled residuals once more, which moves r by about 1/n².
    assert abs(found.adjacency - dense.adjacency).max() < 1e-3


def test_alike_subjects_cost_no_power():
    X = BAND.sample(400, 0)
    assert ct.network(X, subjects=np.arange(400) // 20).n_pairs > 0.93 * ct.network(X).n_pairs


def test_a_real_change_is_found_within_subjects_who_are_in_both_groups():
    X, subjects = awkward_studies.unlike_subjects(12, 200, 30, np.random.default_rng(0))
    A, B = X[::2].copy(), X[1::2]
    A[:, 1] += 0.6 * A[:, 0]
    edges = ct.differential_network(A, B, subjects=(subjects[::2], subjects[1::2])).edges()
    assert edges.loc[edges["t"].idxmax(), ["source", "target"]].tolist() == [0, 1]
    with pytest.raises(ValueError, match="one subject"):
        ct.differential_network(A, B, subjects=(0 * subjects[::2], subjects[1::2]))


def test_rare_columns_are_warned_of_and_left_out():
    rng = np.random.default_rng(0)
    counts = (rng.random((200, 80)) < np.geomspace(0.003, 1, 80)) * rng.poisson(500, (200, 80))
    counts[:, -2] = counts[:, -3]
    with pytest.warns(ct.CovthreshWarning, match="min_prevalence"):
        ct.network(counts, transform="clr")
    plain = ct.network(counts, transform="clr", min_prevalence=0.2)
    named = ct.network(pd.DataFrame(counts).add_prefix("g"), transform="clr", min_prevalence=0.2)
    assert plain.adjacency[77, 78] == pytest.approx(1)
    assert named.names == tuple(f"g{k}" for k in np.flatnonzero((counts > 0).mean(axis=0) >= 0.2))
    np.testing.assert_allclose(named.edges()["t"], plain.edges()["t"])


def test_totals_stand_for_the_genes_that_a_table_lacks():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(3, 0.4, (80, 1)) * np.exp(0.3 * BAND.sample(80, rng)))
    totals = counts.sum(axis=1)
    logs = np.log1p(counts[:, :10] / totals[:, None] * np.median(totals))
    found = ct.network(counts[:, :10], transform="counts", totals=totals)
    same_edges(found, ct.network(logs, covariates=np.log(totals)))
    with pytest.raises(ValueError, match='transform="counts"'):
        ct.network(logs, totals=totals)


def test_factors_are_covariates():
    X = ct.models.factor(200, 2, residual=ct.models.banded(200).covariance).sample(80, 0)
    components = np.linalg.svd(stats.zscore(X), full_matrices=False)[0][:, :2]
    same_edges(ct.network(X, factors="auto"), ct.network(X, covariates=components))
    assert 'factors="auto"' in repr(ct.network(X))


def test_a_covariate_does_not_silence_the_warning_of_dependent_rows():
    rng = np.random.default_rng(0)
    batch = np.arange(120) // 4
    X = rng.normal(size=(120, 60)) + rng.normal(size=(30, 60))[batch]
    with pytest.warns(ct.CovthreshWarning, match="look dependent"):
        ct.network(X, covariates=rng.normal(size=120))
    assert ct.network(X, covariates=batch.astype(str)).n_pairs < 3


def test_a_test_that_cannot_succeed_says_so_and_its_advice_works():
    X = np.random.default_rng(0).normal(size=(50, 1000))
    X[:, 1] = X[:, 0]
    with pytest.warns(ct.CovthreshWarning, match='perfect correlation.*test="sharp"'):
        ct.network(X)
    assert ct.network(X, test="sharp", min_correlation=0.5).adjacency[0, 1] == pytest.approx(1)


def test_modules_follow_the_positive_links(tmp_path):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(90, 3))
    signals = np.c_[signals, -signals[:, 0]]
    X = pd.DataFrame(np.repeat(signals, 10, axis=1) + rng.normal(size=(90, 40))).add_prefix("g")
    X["alone"] = rng.normal(size=90)
    found = ct.network(X, fdr=0.001)
    modules = found.modules()
    assert modules["module"].tolist() == [*np.repeat(range(4), 10), -1]
    assert modules["membership"][0] == pytest.approx(found.adjacency[[0], :10].sum() / 9)
    assert ct.plots.heatmap(found).images[0].get_array().min() < 0
    X.to_csv(tmp_path / "x.csv", index=False)
    flags = ["--fdr", "0.001", "--modules", "--nodes", str(tmp_path / "nodes.csv")]
    assert main(["network", str(tmp_path / "x.csv"), *flags]) == 0
    assert pd.read_csv(tmp_path / "nodes.csv")["module"].tolist() == modules["module"].tolist()


def test_small_or_unequal_groups_get_permutations():
    X = BAND.sample(200, 0)
    assert ct.covariance_test(X[:100], X[100:]).method == "limit"
    assert ct.covariance_test(X[:15], X[15:95]).method == "permutation"
    assert ct.covariance_test(X[:15], X[15:95], permutations=0).method == "limit"
    assert ct.covariance_test(3 * X[:30], X[30:60]).pvalue < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_a_balanced_column_is_no_difference(seed):
    rng = np.random.default_rng(seed)
    groups = [rng.normal(size=(n, 30)) for n in (40, 60)]
    for X in groups:
        X[:, 0] = rng.permutation(np.repeat(np.log([2, 3]), len(X) // 2))
    assert ct.covariance_test(*groups, permutations=0).pair != (0, 0)


def test_the_command_takes_subjects_and_totals_in_two_groups(tmp_path):
    rng = np.random.default_rng(0)
    X = BAND.sample(400, rng)[:, :12]
    X[200:, 0] *= -1
    counts = pd.DataFrame(rng.poisson(200 * np.exp(0.5 * X))).add_prefix("g")
    notes = pd.DataFrame({"arm": np.repeat(["a", "b"], 200), "who": np.arange(400) % 10})
    notes["size"] = rng.integers(90_000, 110_000, 400)
    counts.join(notes).to_csv(tmp_path / "x.csv", index=False)
    flags = "--groups arm --subjects who --totals size --transform counts --min-prevalence 0.1"
    assert (
        main(
            ["network", str(tmp_path / "x.csv"), *flags.split(), "--edges", str(tmp_path / "e.csv")]
        )
        == 0
    )
    halves = {name: (notes[name][:200], notes[name][200:]) for name in ("who", "size")}
    expected = ct.differential_network(
        counts[:200],
        counts[200:],
        subjects=halves["who"],
        totals=halves["size"],
        transform="counts",
    )
    assert expected.n_pairs > 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "e.csv")["t"], expected.edges()["t"])


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_rare_columns_leave_a_focus_and_a_second_table_in_place(kind):
    X = BAND.sample(100, 0)[:, :12]
    X[5:, [0, 7]] = 0
    common = np.delete(np.arange(12), [0, 7])
    for ours, theirs, first_keywords, rest in (
        (X, X[:, common], {"focus": [2]}, {"focus": [1]}),
        (X[:, :6], X[:, 1:6], {"other": kind(X[:, 6:])}, {"other": X[:, common[5:]]}),
    ):
        found = ct.network(kind(ours), min_prevalence=0.2, **first_keywords).adjacency.toarray()
        np.testing.assert_allclose(
            found[np.ix_(common, common)], ct.network(theirs, **rest).adjacency.toarray()
        )
        assert np.count_nonzero(found) > 0 == np.count_nonzero(found[[0, 7]])


@pytest.mark.parametrize("factors", [2, "auto"])
def test_factors_leave_no_pairs_where_rows_lack_blocks(factors):
    counts = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 200)) + rng.normal(5, 1, (300, 200))
        X[:100, :50] = X[-60:, 120:] = np.nan
        counts.append(ct.network(X, factors=factors, missing="pairwise").n_pairs)
    assert np.count_nonzero(counts) <= stats.binom.isf(0.001, 12, 0.08)
    assert max(counts) < 10


def test_rows_that_are_merely_sorted_are_independent():
    frame = datasets.load_diabetes(as_frame=True).data
    by_s5 = frame.sort_values("s5")
    assert ct.network(by_s5).n_pairs == ct.network(frame).n_pairs
    assert ct.blend(by_s5).folds == "shuffled"
    series = signal.lfilter([1], [1, -0.6], noise(300, 9), axis=0)
    with warns(match="look dependent"):
        ct.network(np.column_stack([series, np.sort(noise(300))]))


def test_factors_of_a_constant_table():
    with warns(match="constant"):
        assert ct.network(np.ones((700, 700)), factors=2).n_pairs == 0
