"""Cross-validation and the selectors on wide tables, where they skip most pairs."""

import naive
import numpy as np
import pytest
from helpers import assert_identical, quiet

import covthresh as ct
from covthresh._engine.passes import screened_risk, step_up
from covthresh._tuning import levels

GRID = np.arange(41) / 10
BAND = ct.models.banded(1500).sample(100, 0)
TABLES = {
    "band": BAND,
    "noise": np.random.default_rng(0).normal(size=(60, 1500)),
    "mixed units": BAND * np.exp(np.random.default_rng(0).normal(size=1500)),
    "one huge pair": BAND * np.r_[1e4, 1e4, np.ones(1498)],
    "heavy tails": BAND * np.random.default_rng(0).standard_t(4, (100, 1)),
    "constants": BAND * (np.arange(1500) % 7 > 0),
    "not sparse": ct.datasets.srbct()[0][:, :1500],
}
pytestmark = quiet


@pytest.fixture(autouse=True)
def _every_table_is_wide(monkeypatch):
    monkeypatch.setattr(levels, "_WHOLE_CURVE", 0)
    monkeypatch.setattr(step_up, "_FEW_PAIRS", 0)


def assert_same_choice(X, **options):
    fast, exact = (ct.adaptive_threshold(X, grid=grid, **options) for grid in (None, GRID))
    assert_identical(fast, exact)
    estimated = fast.selection.estimated
    assert not exact.selection.estimated.any()
    assert (GRID[estimated] < fast.delta).all()
    np.testing.assert_allclose(
        fast.selection.risk[~estimated], exact.selection.risk[~estimated], rtol=1e-10
    )
    return fast, exact


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("rule", ["adaptive_lasso", "hard"])
def test_the_same_delta_and_fit(name, rule):
    fast, exact = assert_same_choice(TABLES[name], rule=rule)
    if name in ("band", "noise"):
        assert fast.selection.estimated[:9].all()
        # 2¹⁶ sampled pairs, whose terms have a coefficient of variation of about 3.
        assert fast.selection.risk[0] == pytest.approx(exact.selection.risk[0], rel=4 * 3 / 2**8)


def test_other_rules_statistics_and_splits():
    rows = np.arange(100)
    splits = [(rows[:70], rows[70:]), (rows[20:] // 2 * 2, rows[:15])]
    for options in (
        {"rule": ct.rule(lambda z, lam: z - lam * lam / z if abs(z) > lam else 0.0)},
        {"statistic": ct.statistics.guarded},
        {"cv": splits},
    ):
        assert assert_same_choice(BAND, **options)[0].selection.estimated.any()


def test_a_first_exact_level_that_is_too_high_is_lowered(monkeypatch):
    monkeypatch.setattr(screened_risk, "_likely_first_exact", lambda *_: 21)
    assert assert_same_choice(BAND)[0].selection.estimated.any()


def test_estimated_points_are_saved_and_drawn(tmp_path):
    (fit := ct.adaptive_threshold(BAND)).save(tmp_path / "fit.npz")
    np.testing.assert_equal(vars(ct.load(tmp_path / "fit.npz").selection), vars(fit.selection))
    assert "estimated from a sample" in ct.plots.risk_curve(fit).get_legend_handles_labels()[1]


@pytest.mark.parametrize("name", ["band", "noise", "not sparse"])
def test_selectors_are_unchanged(name):
    X = TABLES[name][:, :700]
    estimate = ct.adaptive_threshold(X, ct.selectors.FDR(0.05)).toarray()
    np.testing.assert_array_equal(
        estimate[np.triu_indices(700, 1)] != 0, naive.fdr_discoveries(X, 0.05)
    )
    fit = ct.adaptive_threshold(X, "qiu")
    assert fit.delta == pytest.approx(naive.qiu(X))
    assert_identical(fit, ct.adaptive_threshold(X, fit.delta))


def test_bounds_on_counts_hold_and_are_close():
    statistics, cutoffs = ct.t_statistics(BAND), [0, 1, 2, 3, 4, 9]
    counts, bounds = statistics.count_above(cutoffs), statistics.bound_above(cutoffs)
    assert (counts <= bounds).all()
    assert (bounds[:3] < 1.5 * counts[:3]).all()
