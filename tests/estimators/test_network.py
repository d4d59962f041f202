import naive
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_estimate, correlated, quiet
from scipy import stats

import covthresh as ct
from covthresh._engine.passes import step_up
from experiments.studies.fdr import INDEPENDENT

rng = np.random.default_rng


def assert_edges(found, t, level, rows=np.inf):
    edges = found.edges()
    expected = naive.discoveries(t, level, rows)
    assert len(edges) == found.n_pairs == len(expected[0]) > 0
    for name, values in zip(["source", "target", "t", "p_value", "q_value"], expected, strict=True):
        np.testing.assert_allclose(edges[name], values, rtol=1e-7)
    return edges


@pytest.mark.parametrize(("p", "sampled"), [(40, False), (700, False), (700, True)])
@pytest.mark.parametrize("level", [0.01, 0.4])
@pytest.mark.slow
def test_against_the_formulas(monkeypatch, p, sampled, level):
    monkeypatch.setattr(step_up, "_FEW_PAIRS", 0 if sampled else 2**30)
    A, B = correlated(80, p), correlated(70, p, 1) ** 3
    edges = assert_edges(found := ct.network(A, level), naive.guarded_t(A), level, len(A))
    pairs = edges["source"], edges["target"]
    np.testing.assert_allclose(edges["correlation"], np.corrcoef(A.T)[pairs])
    adjacency = found.adjacency.toarray()
    np.testing.assert_array_equal(adjacency[pairs], edges["correlation"])
    assert (adjacency == adjacency.T).all()
    assert (found.adjacency.nnz, set(edges["n"])) == (2 * len(edges), {80})

    edges = assert_edges(ct.differential_network(A, B, level), naive.difference_t(A, B), level)
    for name, X in (("a", A), ("b", B)):
        expected = np.corrcoef(X.T)[edges["source"], edges["target"]]
        np.testing.assert_allclose(edges[f"correlation_{name}"], expected)


@quiet
@pytest.mark.parametrize("kind", INDEPENDENT)
def test_independent_columns_give_no_network(kind):
    runs = [INDEPENDENT[kind](rng(seed), 60) for seed in range(60)]
    for alarms in (
        sum(ct.network(X, missing="pairwise").n_pairs > 0 for X in runs),
        sum(ct.differential_network(X[::2], X[1::2], missing="pairwise").n_pairs > 0 for X in runs),
    ):
        assert stats.binomtest(alarms, 60, 0.05, "greater").pvalue > 0.001


def test_nodes():
    X = rng(0).normal(size=(200, 7))
    X[:, [1, 4]] += 3 * X[:, [6]]
    X[:, 0] -= X[:, 5]
    nodes = ct.network(pd.DataFrame(X, columns=list("abcdefg")), 0.001).nodes()
    expected = {
        "name": list("abcdefg"),
        "degree": [1, 2, 0, 0, 2, 1, 2],
        "component": [1, 0, 2, 3, 0, 1, 0],
    }
    assert nodes.drop(columns="strength").to_dict("list") == expected
    adjacency = ct.network(X, 0.001).adjacency
    np.testing.assert_allclose(nodes["strength"], abs(adjacency).sum(axis=1))


@quiet
@pytest.mark.parametrize("shape", [(4, 1), (4, 2), (9, 5)])
def test_tiny_tables_and_constants(shape):
    X = correlated(*shape)
    X[:, 0] = 1
    for found in (ct.network(X), ct.differential_network(X, X)):
        assert (found.n_pairs, len(found.edges()), len(found.nodes())) == (0, 0, shape[1])
        assert "0 of" in repr(found)


def test_collinear_columns_do_not_differ():
    A, B = (correlated(50, 1, seed) * np.arange(1, 9) for seed in (0, 1))
    assert ct.differential_network(A, B).n_pairs == 0
    assert ct.network(A).edges()["correlation"].max() == 1


def test_a_chance_match_of_short_binary_columns_is_no_difference():
    A, B = 1.0 * (rng(0).random((2, 20, 200)) < 0.5)
    A[:, 1] = A[:, 0]
    assert ct.differential_network(A, B).n_pairs == 0


def counts(n=150, p=60):
    return rng(0).poisson(np.exp(correlated(n, p) / 2 + 3 + rng(1).normal(size=(n, 1))))


@quiet
def test_transforms():
    X = counts()
    shares = X / X.sum(axis=1, keepdims=True)
    logs = np.log(np.where(X > 0, shares, shares[X > 0].min() / 2))
    for transform, Y in (
        ("rank", stats.rankdata(X, axis=0)),
        ("clr", logs - logs.mean(axis=1, keepdims=True)),
    ):
        assert_edges(ct.network(X, transform=transform), naive.guarded_t(Y), 0.05, len(Y))
    left = naive._residuals(np.log1p(shares * np.median(X.sum(axis=1))), np.log(X.sum(axis=1)))[0]
    t = naive.guarded_t(left) * np.sqrt(149 / 150)
    assert_edges(ct.network(X, transform="counts"), t, 0.05, 150)


def test_uneven_depth_is_named_and_cured():
    X = rng(0).poisson(5 * np.exp(rng(1).normal(size=(200, 1)) / 2), (200, 200))
    with pytest.warns(ct.CovthreshWarning, match='transform="counts"'):
        assert ct.network(X).n_pairs > 19_000
    assert ct.network(X, transform="counts").n_pairs < 19_900 * 0.001


@quiet
@pytest.mark.parametrize("transform", ["rank", "counts", "clr"])
def test_transforms_with_gaps(transform):
    X = counts(300, 40) + 1.0
    whole = ct.network(X, transform=transform).adjacency.toarray()
    X[rng(2).random(X.shape) < 0.02] = np.nan
    gapped = ct.network(X, transform=transform, missing="pairwise").adjacency.toarray()
    both = (whole != 0) & (gapped != 0)
    assert both.sum() > 0.7 * np.count_nonzero(whole)
    assert np.abs(whole - gapped)[both].mean() < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: ct.network(X, 5), "between 0 and 1"),
        (lambda X: ct.network(X, transform="log"), "'rank', 'counts', 'clr'"),
        (lambda X: ct.network(-X, transform="clr"), "row 0, column .* is negative"),
        (lambda X: ct.network(X * (np.arange(150) != 4)[:, None], transform="counts"), "row 4"),
        (lambda X: ct.differential_network(X, X[:3]), "Group B has 3 rows"),
        (lambda X: ct.differential_network(X, X[:, 1:]), "60 columns and group B has 59"),
        (lambda X: ct.differential_network(X * np.nan, X), "In group A.*pairwise"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(counts())


def test_groups_are_matched_by_name():
    A, B = (pd.DataFrame(correlated(90, 20, seed)).add_prefix("g") for seed in (0, 1))
    expected = ct.differential_network(A, B).edges()
    pd.testing.assert_frame_equal(ct.differential_network(A, B.iloc[:, ::-1]).edges(), expected)
    with pytest.warns(ct.CovthreshWarning, match="only one group.*'extra'"):
        found = ct.differential_network(A, B.assign(extra=B["g0"]))
    pd.testing.assert_frame_equal(found.edges(), expected)


@pytest.mark.parametrize("p", [30, 300])
def test_gaps(p):
    A, B = correlated(120, p), correlated(100, p, 1)
    A[:, 5:][rng(0).random((120, p - 5)) < 0.15] = np.nan
    edges = ct.network(A, missing="pairwise").edges()
    pairs, seen = (edges["source"], edges["target"]), ~np.isnan(A) * 1
    np.testing.assert_allclose(edges["correlation"], pd.DataFrame(A).corr().to_numpy()[pairs])
    np.testing.assert_array_equal(edges["n"], (seen.T @ seen)[pairs])
    row = ct.differential_network(A, B, missing="pairwise").edges().iloc[-1]
    ours, theirs = (X[:, [int(row["source"]), int(row["target"])]] for X in (A, B))
    shared = ours[~np.isnan(ours).any(axis=1)]
    assert (row["n_a"], row["t"]) == (
        len(shared),
        pytest.approx(naive.difference_t(shared, theirs)[0, 1]),
    )


@quiet
def test_a_short_overlap_makes_no_false_pair_likelier():
    """The 150 × 150 pairs between early and late columns are uncorrelated with one another."""
    X, cutoffs = rng(0).normal(size=(60, 300)), np.array([0.5, 1, 2, 3])
    for shared in (3, 4, 6, 13):
        early, late = X[:, :150].copy(), X[:, 150:].copy()
        early[30:], late[: 30 - shared] = np.nan, np.nan
        sigma, error = ct.statistics.pairwise(early, late)
        shares, normal = (
            (abs(sigma / error).ravel() > cutoffs[:, None]).mean(axis=1),
            2 * stats.norm.sf(cutoffs),
        )
        assert (shares < normal + 4 * np.sqrt(normal / 150**2)).all()
        fit = ct.adaptive_threshold(np.hstack([early, late]), 0, missing="pairwise")
        deviations = np.sqrt(fit.covariance.diagonal())
        assert abs(fit.toarray() / np.outer(deviations, deviations)).max() <= 1 + 1e-12


@quiet
def test_the_screen_loses_no_pair_with_gaps():
    X = correlated(90, 300)
    X[:, 40:][rng(0).random((90, 260)) < 0.2] = np.nan
    X[25:, 100:150] = np.nan
    sigma, error = ct.statistics.pairwise(X, X)
    expected = naive.off_diagonal(naive.hard(sigma, 1.3 * error * np.sqrt(np.log(300))), sigma)
    assert_same_estimate(ct.adaptive_threshold(X, 1.3, "hard", missing="pairwise"), expected)


def test_the_papers_estimator_warns_of_a_collapsed_theta(tmp_path):
    X = rng(0).poisson(0.05, (1000, 100))
    with pytest.warns(ct.CovthreshWarning, match="collapsed θ̂.*statistics.guarded"):
        assert ct.adaptive_threshold(X, 2).n_pairs > 100
    with pytest.warns(ct.CovthreshWarning, match="collapsed θ̂"):
        ct.stream_edges(X, tmp_path / "pairs.csv", delta=2)


@pytest.mark.parametrize("p", [30, 300])
def test_the_guarded_statistic(p):
    X = correlated(50, p)
    expected = naive.adaptive_path(X, naive.adaptive_lasso, naive.guarded_theta(X))(1.2)
    assert_same_estimate(ct.adaptive_threshold(X, 1.2, statistic=ct.statistics.guarded), expected)
    native, called = (
        ct.adaptive_threshold(X, statistic=statistic)
        for statistic in (ct.statistics.guarded, lambda x, y: ct.statistics.guarded(x, y))
    )
    np.testing.assert_allclose(native.selection.risk, called.selection.risk, rtol=1e-10)


def test_repeated_rows_are_counted():
    X = rng(0).normal(size=(50, 200))
    for estimator in (ct.adaptive_threshold, ct.universal_threshold, ct.blend):
        with pytest.warns(ct.CovthreshWarning) as heard:
            estimator(np.vstack([X, X]))
        assert "50 of 100 rows repeat" in str(heard[0].message)
