"""No answer depends on a short cut, for any kind of table or statistic, from five rows up."""

import numpy as np
import pytest
import scipy.sparse
from helpers import correlated, quiet

import covthresh as ct
from covthresh._engine import scan
from covthresh._engine.passes import largest, step_up
from covthresh._engine.shortcuts import screen
from covthresh._engine.shortcuts.switch import without_shortcuts
from covthresh._tuning import levels

pytestmark = quiet

P = 290  # wide enough for the screen, and for several tiles
ROWS = [5, 6, 9, 16, 41, 130]


@pytest.fixture(autouse=True)
def _every_table_is_wide(monkeypatch):
    monkeypatch.setattr(levels, "_WHOLE_CURVE", 0)
    monkeypatch.setattr(step_up, "_FEW_PAIRS", 0)
    monkeypatch.setattr(largest, "_FEW_PAIRS", 0)
    monkeypatch.setattr(screen, "_PILOT_PAYS", 0)


def dense(n, rng):
    """Heavy tails, and near copies of a two-valued column, whose t is huge on any n."""
    X = correlated(n, P, rng)
    X[:, :30] **= 3
    X[:, 100:140] = np.resize([1, -1], (n, 1)) + 0.02 * X[:, 100:140]
    X[:, 260:280] = X[:, 40:60] + 0.1 * X[:, 260:280]
    return X


def one_gap(n, rng):
    X = dense(n, rng)
    X[0, 200] = np.nan
    return X


def many_gaps(n, rng):
    X = dense(n, rng)
    X[:, ::2] = np.where(rng.random((n, P // 2)) < 0.2, np.nan, X[:, ::2])
    return X


def sparse(n, rng):
    X = dense(n, rng)
    is_kept = np.repeat(rng.random((n, P // 5)) < 0.04, 5, axis=1)
    return scipy.sparse.csc_array(X * is_kept)


def uncentred(left, right):
    products = np.nan_to_num(left[:, :, None] * right[:, None, :])
    return products.mean(axis=0), products.std(axis=0) / np.sqrt(len(left))


def calls(X, Y, rng):
    """Each statistic that this kind of table can take, by name."""
    n = X.shape[0]
    has_gaps = not scipy.sparse.issparse(X) and np.isnan(X).any()
    gaps = {"missing": "pairwise"} if has_gaps else {}
    delta = rng.uniform(1, 2.5)
    age = rng.normal(size=n)
    folds = min(5, n // 2)
    guarded = ct.statistics.guarded
    found = {
        "paper": lambda: ct.adaptive_threshold(X, delta, **gaps),
        "guarded": lambda: ct.adaptive_threshold(X, delta, statistic=guarded, **gaps),
        "selector": lambda: ct.adaptive_threshold(X, ct.selectors.FDR(), **gaps),
        "paper, cv": lambda: ct.adaptive_threshold(X, cv=folds, **gaps),
        "guarded, cv": lambda: ct.adaptive_threshold(X, cv=folds, statistic=guarded, **gaps),
        "network": lambda: ct.network(X, 0.2, **gaps),
        "adjusted": lambda: ct.network(X, 0.2, covariates=age, **gaps),
        "own": lambda: ct.network(X, covariates=age, statistic=uncentred, **gaps),
        "focus": lambda: ct.network(X, 0.2, focus=range(90, 120), **gaps),
        "two groups": lambda: ct.differential_network(X, Y, 0.2, **gaps),
    }
    if has_gaps:
        return found
    return found | {
        "weights": lambda: ct.adaptive_threshold(X, delta, weights=np.linspace(0.6, 1, n)),
        "covariance": lambda: ct.universal_threshold(X, delta),
        "correlation, cv": lambda: ct.universal_threshold(X, on="correlation", cv=folds),
        "fisher": lambda: ct.universal_threshold(X, delta / 2, on="fisher_z"),
        "oracle": lambda: ct.oracle_threshold(X, np.ones((P, P)), delta),
        "poet": lambda: ct.poet(X, 1, c=delta),
        "least": lambda: ct.network(X, 0.2, min_correlation=0.3),
        "sharp": lambda: ct.network(X, test="sharp", covariates=age),
        "series": lambda: ct.network(X, 0.2, series=True),
        "subjects": lambda: ct.network(X, 0.2, subjects=np.arange(n) // 3, min_correlation=0.1),
        "max test": lambda: ct.covariance_test(X),
    }


def numbers(result):
    if isinstance(result, ct.CovarianceTestResult):
        return np.array(list(result))
    if isinstance(result, ct.Network):
        return result.edges().to_numpy(float)
    return result.edges().drop(columns="t").to_numpy(float)


@pytest.mark.parametrize("n", ROWS)
@pytest.mark.parametrize("kind", [dense, one_gap, many_gaps, sparse])
def test_on_equals_off(kind, n):
    rng = np.random.default_rng(n)
    X = kind(n, rng)
    Y = kind(n + 3, rng)[:, ::-1]
    for name, call in calls(X, Y, rng).items():
        quick = numbers(call())
        with without_shortcuts():
            plain = numbers(call())
        np.testing.assert_allclose(quick, plain, rtol=1e-6, atol=1e-9, err_msg=name)


def test_a_gap_on_few_rows_keeps_the_pairs_of_complete_columns():
    X = one_gap(10, np.random.default_rng(0))
    kept = ct.adaptive_threshold(X, 2, missing="pairwise").covariance[100:140, 100:140]
    assert kept.nnz == 40 * 40


def test_the_switch_turns_the_short_cuts_off(monkeypatch):
    for name in (
        "screen_for",
        "tiles_by_subtraction",
        "gapped_tiles_by_subtraction",
        "ScreenedFold",
    ):
        monkeypatch.setattr(scan, name, None)
    X = correlated(60, P)
    with without_shortcuts():
        assert ct.adaptive_threshold(X).n_pairs > 0
        assert ct.network(X).n_pairs > 0
    with pytest.raises(TypeError):
        ct.adaptive_threshold(X, 2)
