import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet

import covthresh as ct
from covthresh._cli import main
from covthresh.checks import mean, proportion

LAG = np.abs(np.subtract.outer(range(30), range(30)))
CHAIN = ct.models.from_precision(np.select([LAG == 0, LAG == 1], [1, -0.45]))


def by_least_squares(X, i, j, given, power):
    """The partial correlation and its t."""
    design = np.column_stack([np.ones(len(X)), X[:, given]])
    hat = design @ np.linalg.pinv(design)
    x, y = (X[:, [i, j]] - hat @ X[:, [i, j]]).T
    products = x * y / np.sqrt(np.mean(x**2) * np.mean(y**2))
    shares = (1 - hat.diagonal()) ** power
    r = products.mean()
    theta = np.mean(products**2 / shares) * shares.mean() - r**2
    return r, r * np.sqrt((len(X) - len(given) - 2) / max(theta, 1))


def links(network):
    return network.adjacency.toarray() != 0


@pytest.mark.parametrize("n", [150, 400])
def test_each_link_has_the_statistic_of_its_regression(n):
    X = CHAIN.with_tails(ct.models.StudentT(6)).sample(n, 0) * np.arange(1, 31) + 1000
    found = ct.network(X, direct=True)
    is_given_all = n >= 300
    assert ("all the other" in repr(found)) == is_given_all
    neighbours = ct.graphical_lasso(X, np.sqrt(np.log(30) / n)).precision.toarray() != 0
    assert found.n_pairs > 15
    for edge in found.edges().itertuples():
        i, j = edge.source, edge.target
        is_given = neighbours[i] | neighbours[j] | is_given_all
        is_given[[i, j]] = False
        expected = by_least_squares(X, i, j, np.flatnonzero(is_given), 2 if is_given_all else 0.75)
        np.testing.assert_allclose((edge.correlation, edge.t), expected, rtol=1e-7)


@quiet
@pytest.mark.parametrize("n", [150, 400])
@pytest.mark.parametrize("tails", [None, ct.models.StudentT(6)])
def test_the_level_and_the_power_on_a_chain(n, tails):
    model = CHAIN.with_tails(tails) if tails else CHAIN
    found = np.array([links(ct.network(model.sample(n, seed), direct=True)) for seed in range(60)])
    false_shares = found[:, LAG > 1].sum(axis=1) / found.sum(axis=(1, 2))
    assert mean(false_shares).low <= 0.05
    assert found[:, LAG == 1].mean() > 0.8


@quiet
def test_heavy_tails_alone_make_no_links():
    model = ct.models.Model(np.eye(30)).with_tails(ct.models.StudentT(6))
    counts = [ct.network(model.sample(200, seed), direct=True).n_pairs for seed in range(200)]
    assert proportion(np.array(counts) > 0).low <= 0.05


def test_a_covariate_is_regressed_out():
    rng = np.random.default_rng(0)
    X, age = CHAIN.sample(200, 0), rng.normal(size=200)
    plain = ct.network(X, direct=True, covariates=age)
    mixed = ct.network(X + np.outer(age, rng.normal(0, 5, 30)), direct=True, covariates=age)
    pd.testing.assert_frame_equal(plain.edges(), mixed.edges())


@quiet
@pytest.mark.parametrize("n", [200, 600])
@pytest.mark.parametrize(
    "option",
    [{"transform": how} for how in ("rank", "clr", "counts")]
    + [{"factors": 1}, {"factors": 1, "outliers": "downweight"}],
    ids=str,
)
def test_an_option_keeps_the_level_and_the_chain(n, option):
    found = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X, hidden = CHAIN.sample(n, rng), rng.normal(size=(n, 1))
        if "factors" in option:
            X += hidden * rng.normal(0, 2, 30)
        elif option["transform"] != "rank":
            X = np.round(1e4 * np.exp(X / 4 + hidden))
        found.append(links(ct.network(X, direct=True, **option)))
    found = np.array(found)
    assert mean(found[:, LAG > 1].sum(axis=1) / found.sum(axis=(1, 2))).low <= 0.05
    assert found[:, LAG == 1].mean() > 0.9


def test_the_advice_on_factors_among_few_columns_can_be_followed():
    with pytest.warns(ct.CovthreshWarning, match="unless you add columns"):
        ct.network(CHAIN.sample(1000, 0), direct=True, factors=1)


@pytest.mark.parametrize(
    "option",
    [
        {"series": True},
        {"subjects": np.arange(200) // 4},
        {"min_correlation": 0.3},
        {"test": "sharp"},
        {"focus": 0},
        {"other": correlated(200, 4)},
        {"statistic": ct.statistics.guarded},
    ],
)
def test_other_options_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        ct.network(CHAIN.sample(200, 0), direct=True, **option)


def test_gaps_and_too_many_columns_are_refused():
    X = CHAIN.sample(200, 0)
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match="direct"):
        ct.network(X, direct=True, missing="pairwise")
    with pytest.raises(ValueError, match="5,000"):
        ct.network(np.random.default_rng(0).normal(size=(10, 5001)), direct=True)


def test_too_few_rows_get_a_warning():
    with pytest.warns(ct.CovthreshWarning, match="too few to find direct links"):
        ct.network(CHAIN.sample(30, 0), direct=True)


@quiet
@pytest.mark.parametrize("n", [150, 500])
def test_copies_and_constants_leave_the_other_links(n):
    X = CHAIN.sample(n, 0)
    found = links(ct.network(np.column_stack([X, X[:, 0], np.ones(n)]), direct=True))
    assert found[0, 30]
    assert not found[31].any()
    assert found[:30, :30][LAG == 1].mean() > 0.8


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(CHAIN.sample(200, 0)).add_prefix("g")
    frame.to_csv("x.csv")
    assert main(["network", "x.csv", "--direct"]) == 0
    assert capsys.readouterr().out.startswith(repr(ct.network(frame, direct=True)))
