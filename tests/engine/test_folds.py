"""Cross-validation on tables of several tiles, where the folds are made by subtraction."""

import math

import naive
import numpy as np
import pytest
from helpers import correlated, quiet

import covthresh as ct
from covthresh._engine.scan import Scan

pytestmark = quiet

N, P, GRID = 40, 277, np.arange(9) / 3


def folds_of(n):
    return [(np.delete(np.arange(n), fold), fold) for fold in np.split(np.arange(n), 5)]


FOLDS = folds_of(N)


def naive_halved(z, lam):
    return naive.soft(z, lam) / 2


@ct.rule
def halved(z, lam):
    return math.copysign(max(abs(z) - lam, 0.0), z) / 2


def assert_exact_curve(X, rule="soft", reference=naive.soft, splits=FOLDS):
    fit = ct.adaptive_threshold(X, rule=rule, cv=splits, grid=GRID)
    expected = naive.risk(X, lambda part: naive.adaptive_path(part, reference), GRID, splits)
    np.testing.assert_allclose(fit.selection.risk, expected, rtol=1e-10)


@pytest.mark.parametrize(("rule", "reference"), [*naive.RULES.items(), (halved, naive_halved)])
def test_every_rule(made_plainly, rule, reference):
    assert_exact_curve(correlated(N, P), rule, reference)
    assert not made_plainly


def test_constants_trends_and_units(made_plainly):
    X = correlated(N, P) + np.outer(np.arange(N), np.arange(P) % 3)
    X[:, [5, 260]] = 7.0
    assert_exact_curve(1e6 + X * np.geomspace(1e-3, 1e3, P))
    assert not made_plainly


def test_a_column_that_varies_in_one_fold_goes_the_long_way(made_plainly):
    X = correlated(N, P)
    X[3, 270] = 1e9
    assert_exact_curve(X)
    assert made_plainly


def test_a_cancelled_theta_goes_the_long_way(made_plainly):
    X = correlated(200, P)
    X[:, 0] = X[:, 270] = np.tile([1.0, -1.0], 100)
    assert_exact_curve(X, splits=folds_of(200))
    assert made_plainly


def test_folds_that_overlap():
    assert_exact_curve(correlated(N, P), splits=[*FOLDS[:4], FOLDS[0]])


@pytest.fixture
def made_plainly(monkeypatch):
    """The tiles that subtraction left to the plain way."""
    tiles, plain = [], Scan._split_tile
    monkeypatch.setattr(Scan, "_split_tile", lambda *given: tiles.append(given) or plain(*given))
    return tiles
