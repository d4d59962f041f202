from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet
from scipy import stats

import covthresh as ct
from covthresh._cli import main
from covthresh._kernels.scaled_lasso import scaled_lassos
from covthresh.checks import mean, proportion

LAG = np.abs(np.subtract.outer(range(30), range(30)))
CHAIN = ct.models.from_precision(np.select([LAG == 0, LAG == 1], [1, -0.45]))


def cascade(p, rng):
    noise_of = np.eye(p)
    for k in range(1, p):
        noise_of[k, rng.choice(k, min(2, k), replace=False)] = -rng.uniform(0.5, 1, min(2, k))
    return ct.models.from_precision(noise_of.T @ noise_of)


def links(network):
    return network.adjacency.toarray() != 0


@pytest.mark.parametrize("n", [20, 200])
def test_each_lasso_meets_the_conditions_for_its_minimum(n):
    X = correlated(n, 40)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    penalties = np.random.default_rng(0).uniform(1, 2, 40) * np.sqrt(np.log(40) / n)
    slopes = np.zeros((40, 40))
    scaled_lassos(Z.T @ Z / n, penalties, 0, 40, slopes)
    assert not slopes.diagonal().any()
    for j, b in enumerate(slopes):
        residual = Z[:, j] - Z @ b
        pulls = Z.T @ residual / n / residual.std()
        np.testing.assert_allclose(pulls[b != 0], (penalties * np.sign(b))[b != 0], atol=2e-3)
        assert np.delete(np.abs(pulls) < penalties + 2e-3, j).all()


def test_on_many_rows_a_link_has_its_partial_correlation_and_the_papers_t():
    X = CHAIN.sample(3000, 0) * np.arange(1, 31) + 1000
    found = ct.network(X, direct=True)
    assert "all the other" in repr(found)
    precision = np.linalg.inv(np.cov(X.T))
    residuals = (X - X.mean(axis=0)) @ precision
    residuals /= residuals.std(axis=0)
    for edge in found.edges().itertuples():
        products = residuals[:, edge.source] * residuals[:, edge.target]
        r = -products.mean()
        # The rows' weights are nearly, but not quite, equal.
        assert edge.correlation == pytest.approx(r, abs=0.01)
        assert edge.t == pytest.approx(r * np.sqrt(2970 / max(products.var(), 1)), rel=0.06)


@quiet
@pytest.mark.parametrize(("n", "transform"), [(100, None), (400, None), (4000, "rank")])
def test_the_level_and_the_power_on_a_cascade(n, transform):
    shares, powers = [], []
    for seed in range(12):
        model = cascade(60, np.random.default_rng(seed))
        X = model.sample(n, seed)
        found = links(ct.network(X**3 if transform else X, direct=True, transform=transform))
        is_real = (model.precision.toarray() != 0) & ~np.eye(60, dtype=bool)
        shares.append(found[~is_real].sum() / found.sum())
        powers.append(found[is_real].mean())
    assert np.mean(shares) < 0.05 + 3 * stats.sem(shares)
    assert np.mean(powers) > 0.5


def test_the_answer_does_not_depend_on_the_threads():
    X = CHAIN.sample(200, 0)
    one, three = (ct.network(X, direct=True, n_jobs=k).edges() for k in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def adding_up(kind, n):
    X = np.random.default_rng(0).lognormal(0, 0.3, (n, 40))
    if kind == "percentages":
        return (100 * X / X.sum(axis=1, keepdims=True)).round(2)
    if kind == "an average reference":
        return (X - X.mean(axis=1, keepdims=True)).astype(np.float32)
    return np.column_stack([X, X[:, :3].sum(axis=1)]).round(3)


@pytest.mark.filterwarnings("ignore:.* rows are too few")
@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("percentages", "add up to a constant.*(clr|log ratios)"),
        ("an average reference", "add up to a constant"),
        ("a total", "column 40 follows from 0, 1, 2"),
    ],
)
def test_columns_that_add_up_are_named(kind, message, n):
    for fit in (partial(ct.network, direct=True), partial(ct.graphical_lasso, penalty=0.3)):
        with pytest.warns(ct.CovthreshWarning, match=message):
            fit(adding_up(kind, n))


def test_strong_links_and_log_ratios_are_no_sum():
    assert ct.network(cascade(100, np.random.default_rng(0)).sample(400, 0), direct=True).n_pairs
    assert ct.network(adding_up("percentages", 300), direct=True, transform="clr").n_pairs < 3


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
