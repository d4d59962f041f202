"""Networks under covariates, subjects, series, a least correlation, two tables and a focus."""

import pickle

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet
from scipy import stats

import covthresh as ct
from covthresh._engine.passes import step_up
from covthresh._engine.scan import Scan
from experiments.studies.study_designs import DESIGNS, MARGINALS

rng = np.random.default_rng
X = pd.DataFrame(correlated(60, 40)).add_prefix("g").rename(index="s{}".format)
AGE = pd.Series(rng(1).normal(size=60), X.index, name="age")
BATCH = pd.Series(list("abc") * 20, X.index, name="batch")
RUNS = rng(2).integers(14, size=60)


def assert_found(found, p_values, p):
    q = stats.false_discovery_control(p_values)
    edges, kept = found.edges(), q <= found.fdr
    assert kept.any()
    np.testing.assert_array_equal(
        edges[["source", "target"]].T, np.array(np.triu_indices(p, 1))[:, kept]
    )
    np.testing.assert_allclose(
        edges[["p_value", "q_value"]].T, [p_values[kept], q[kept]], rtol=1e-7
    )


def same(first, second):
    assert first.n_pairs > 0
    pd.testing.assert_frame_equal(first.edges(), second.edges())


@pytest.mark.parametrize(
    ("p", "adjusted", "runs", "least"),
    [
        (260, False, RUNS, 0),
        (260, True, None, 0.2),
        (30, True, RUNS, 0),
        (30, False, np.zeros(60), 0),
        (30, True, np.zeros(60), 0.1),
        (30, False, None, 0.01),
    ],
)
def test_against_the_formulas(p, adjusted, runs, least):
    Y, C = correlated(60, p), rng(3).normal(size=(60, 2)) if adjusted else None
    design = {} if runs is None else {"subjects": runs} if runs.any() else {"series": True}
    t = abs(naive.designed_t(Y, C, runs, least)[np.triu_indices(p, 1)])
    far_end = 2 * least * np.sqrt(60 - 2 * adjusted) / (1 - least**2)
    z = t if least else np.sqrt(t**2 + t**4 / (24 * 60))
    found = ct.network(Y, 0.1, covariates=C, min_correlation=least, **design)
    assert_found(found, stats.norm.sf(z) + stats.norm.sf(z + far_end), p)


@pytest.mark.parametrize("adjusted", [False, True])
def test_the_sharp_test(adjusted):
    Y = correlated(24, 40) * rng(4).uniform(0.5, 2, (24, 1))
    C = rng(3).normal(size=(24, 2)) if adjusted else None
    assert_found(ct.network(Y, 0.2, covariates=C, test="sharp"), naive.sharp_p_values(Y, C), 40)


def test_the_sharp_test_is_suggested_and_finds_more():
    Y = ct.models.banded(300).sample(18, 0)
    plain, sharp = ct.network(Y), ct.network(Y, test="sharp")
    assert 'test="sharp"' in repr(plain)
    assert "may find more" not in repr(sharp) + repr(ct.network(X))
    assert sharp.n_pairs > 100 + plain.n_pairs


def test_covariates_are_regressed_out():
    covariates = pd.concat([AGE, BATCH], axis=1)
    design = np.column_stack([AGE, pd.get_dummies(BATCH)]).astype(float)
    left = X.to_numpy() - design @ np.linalg.lstsq(design, X)[0]
    found = ct.network(X + 5 * design[:, :2] @ rng(0).normal(size=(2, 40)), covariates=covariates)
    expected = naive.discoveries(naive.guarded_t(left) * np.sqrt(57 / 60), 0.05, 60)
    np.testing.assert_allclose(found.edges()["t"], expected[2])
    np.testing.assert_allclose(found.edges()["correlation"], np.corrcoef(left.T)[*expected[:2]])
    assert "age (a number), batch (3 categories)" in repr(found)
    for form in (
        design,
        [AGE, BATCH],
        covariates.to_numpy(),
        covariates.astype({"batch": "category"}),
    ):
        same(ct.network(X, covariates=form), found)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
def test_the_level_holds(design):
    alarms = 0
    for seed, marginal in enumerate([*MARGINALS.values()] * 10):
        generator = rng(seed)
        Y, keywords = DESIGNS[design](
            lambda n, f=marginal, generator=generator: f(generator, (n, 50)), generator
        )
        alarms += ct.network(Y, **keywords).n_pairs > 0
    assert stats.binomtest(alarms, 50, 0.05, "greater").pvalue > 0.001


@pytest.mark.parametrize("least", [0.01, 0.5])
def test_the_level_holds_at_the_least_correlation(least):
    model = ct.models.Model((1 - least) * np.eye(20) + least)
    alarms = sum(
        ct.network(model.sample(100, k), min_correlation=least).n_pairs > 0 for k in range(100)
    )
    assert stats.binomtest(alarms, 100, 0.05, "greater").pvalue > 0.001


OPTIONS = [
    {},
    {"covariates": AGE.to_numpy()},
    {"subjects": RUNS},
    {"test": "sharp"},
    {"min_correlation": 0.1},
]


@quiet
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(
    ("first", "focus"), [(None, [5, 600]), (None, range(90, 690)), (260, None), (520, [3])]
)
def test_a_region_tests_its_own_pairs(monkeypatch, options, first, focus):
    monkeypatch.setattr(step_up, "_FEW_PAIRS", 0)
    Y = correlated(60, 800) + rng(0).normal(size=(60, 1)) / 2
    every = ct.network(Y, 0.999, **options).edges()
    i, j = np.triu_indices(800, 1)

    def wanted(i, j):
        across = True if first is None else (i < first) & (j >= first)
        return across & (True if focus is None else np.isin(i, focus) | np.isin(j, focus))

    every, tests = every[wanted(every["source"], every["target"])], wanted(i, j).sum()
    p_values = np.append(every["p_value"], np.ones(tests - len(every)))
    expected = every[stats.false_discovery_control(p_values)[: len(every)] <= 0.05]
    other = first and Y[:, first:]
    found = ct.network(Y[:, :first], other=other, focus=focus, **options)
    columns = ["source", "target", "correlation", "p_value"]
    assert f"{len(expected):,} of {tests:,}" in repr(found)
    np.testing.assert_allclose(
        found.edges()[columns] + [0, first or 0, 0, 0], expected[columns], rtol=1e-7
    )


def test_a_focus_visits_only_its_own_tiles(monkeypatch):
    visited, candidates = [], Scan.candidates
    monkeypatch.setattr(Scan, "candidates", lambda *a: visited.append(a[1].pairs) or candidates(*a))
    assert ct.network(correlated(60, 9000), focus=7).n_pairs > 0
    assert sum(visited) == 8999


def test_two_tables():
    first, second = X.iloc[:, :20], X.iloc[:, 20:].set_axis(X.columns[:20], axis=1)
    found = ct.network(first, other=np.exp(second)[::-1], transform=(None, "rank"), focus="g0")
    same(found, ct.network(first, other=second.rank(), focus=["g0"]))
    assert "of 39" in repr(found)
    assert found.nodes()["table"].tolist() == [0] * 20 + [1] * 20
    graph = pickle.loads(pickle.dumps(found)).to_networkx()
    assert (len(graph), graph.number_of_edges()) == (40, found.n_pairs)
    assert found.n_pairs > 0
    for ours, theirs, weight in graph.edges(data="weight"):
        expected = first[ours].corr(second[theirs.removesuffix(" (other)")].rank())
        assert weight == pytest.approx(abs(expected))


def test_rows_are_matched_by_label():
    expected = ct.network(X, covariates=BATCH, subjects=RUNS)
    subjects = pd.Series(RUNS, X.index).sample(frac=1, random_state=0)
    same(ct.network(X, covariates=BATCH[::-1], subjects=subjects), expected)
    numbered = BATCH.reset_index(drop=True)
    with pytest.warns(ct.CovthreshWarning, match="by position"):
        found = ct.network(X.reset_index(drop=True), covariates=numbered[::-1], subjects=RUNS)
    same(found, expected)
    same(ct.network(X, covariates=numbered, subjects=RUNS), expected)
    with pytest.warns(ct.CovthreshWarning) as heard:
        found = ct.network(X, covariates=BATCH.rename({"s3": "stray"}))
    assert ["'s3'" in str(heard[0].message), "'stray'" in str(heard[1].message)] == [True, True]
    same(found, ct.network(X.drop("s3"), covariates=BATCH.drop("s3")))


def test_two_groups_with_covariates_and_a_focus():
    A, B = correlated(90, 30), correlated(80, 30, 1)
    C, D = rng(5).normal(size=(90, 2)), rng(6).normal(size=(80, 1))
    shifted = A + C @ rng(7).normal(size=(2, 30)), B + 3 * D
    edges = ct.differential_network(*shifted, covariates=(C, D), focus=[4, 9]).edges()
    left = [naive._residuals(*group)[0] for group in ((A, C), (B, D))]
    pairs = edges["source"], edges["target"]
    assert len(edges) > 0
    assert (pairs[0].isin([4, 9]) | pairs[1].isin([4, 9])).all()
    np.testing.assert_allclose(edges["correlation_b"], np.corrcoef(left[1].T)[pairs])
    ratios = edges["t"] / naive.difference_t(*left)[pairs]
    assert ratios.between(np.sqrt(85 / 87), np.sqrt(76 / 77)).all()


def test_covariates_with_gaps():
    gapped = (X + 9 * (BATCH == "a").to_numpy()[:, None]).mask(rng(0).random(X.shape) < 0.1)
    edges = ct.network(gapped, covariates=BATCH, missing="pairwise").edges()
    expected = (gapped - gapped.groupby(BATCH).transform("mean")).corr().stack()
    assert len(edges) > 0
    np.testing.assert_allclose(
        edges["correlation"], expected[list(zip(edges["source"], edges["target"], strict=True))]
    )


def test_a_column_that_the_covariates_explain_has_no_pairs():
    with pytest.warns(ct.CovthreshWarning, match=r"3 \('g3'\) is constant given the covariates"):
        found = ct.network(X, covariates=2 * X["g3"] + 1, focus=["g4", "g3"])
    assert found.nodes()["degree"][3] == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"test": "sharp", "series": True}, "independent rows"),
        ({"min_correlation": 1}, "under 1"),
        ({"covariates": AGE.mask(AGE.index == "s7")}, "'age' has no value for sample 's7'"),
        ({"subjects": BATCH.replace("b", "NA")}, "no value for sample 's1'"),
        ({"covariates": X.index.to_series()}, "leaves too few"),
        ({"covariates": np.ones(59)}, "60 rows and covariates has 59"),
        ({"covariates": AGE.add_prefix("x")}, "share no row label"),
        ({"other": pd.concat([X, X])}, "repeats 's0'"),
        ({"focus": ["g1", "TP53"]}, "no column 'TP53'"),
        ({"transform": ("rank", None)}, "only with other="),
        ({"other": X.mask(X > 3), "missing": "pairwise", "series": True}, "has gaps"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        ct.network(X, **keywords)


@pytest.mark.parametrize("design", ["2 batches", "10 batches", "AR(0.5)", "band-passed"])
def test_dependent_rows_get_a_warning(design):
    Y, keywords = DESIGNS[design](lambda n: correlated(n, 100), rng(0))
    with pytest.warns(ct.CovthreshWarning, match="look dependent.*covariates=.*series=True"):
        ct.network(Y)
    ct.network(Y, **keywords)


def test_random_walks_are_told_to_take_differences():
    for keywords in ({}, {"series": True}):
        with pytest.warns(ct.CovthreshWarning, match="differences"):
            ct.network(correlated(200, 50).cumsum(axis=0), **keywords)


def test_shuffled_real_rows_get_no_warning():
    genes = ct.datasets.srbct(subset=True)[0]
    for seed in range(30):
        assert ct.network(rng(seed).permutation(np.exp(genes) - 1), focus=0).n_samples == 63
