"""``checks.tail`` against exact tails."""

import math

import numba
import numpy as np
import pytest
from scipy import stats

import covthresh as ct
from covthresh.checks import Check, Context, tail


@numba.njit
def statistic(z):
    """One function for all the laws, so that it is compiled once. The shape chooses among them."""
    if z.size == 10:
        return z @ z
    if z.size == 3:
        return z[0] / math.sqrt((z[1] ** 2 + z[2] ** 2) / 2)
    count = 0.0
    for value in z:
        count += value > 0
    return count


LAWS = {
    "smooth": (10, stats.chi2(10)),
    "heavy": (3, stats.t(2)),
    "ties": (70, stats.binom(70, 0.5)),
}


@pytest.mark.parametrize(("size", "law"), LAWS.values(), ids=LAWS)
def test_the_intervals_hold_exact_tails(size, law):
    levels = [*law.isf([1e-2, 1e-8]), 68 if size == 70 else law.isf(1e-20)]
    for level, interval in zip(levels, tail(statistic, size, levels, effort=0.5), strict=True):
        assert (
            interval.value / 3 < interval.low < law.sf(level) < interval.high < 3 * interval.value
        )


def test_the_estimate_is_unbiased_and_its_interval_has_the_right_width():
    exact = stats.chi2.sf(30, 10)
    runs = np.array([tail(statistic, 10, 30, effort=0.2, random_state=seed) for seed in range(60)])
    errors = np.log(runs[:, 2] / runs[:, 0]) / stats.t.isf(0.0005, 31)
    z = (runs[:, 0] / exact - 1) / errors
    assert abs(z.mean()) < 4 / 60**0.5
    assert abs(z.std() - 1) < 4 / 120**0.5


@pytest.mark.slow
def test_a_python_statistic_gives_the_compiled_ones_answer_on_any_workers():
    def spoiling(z):
        value = z @ z
        z[:] = 0  # which must not reach the chain
        return value

    expected = tail(statistic, 10, 25, effort=0.1, n_jobs=1)
    assert tail(statistic, 10, 25, effort=0.1, n_jobs=2) == expected
    assert tail(spoiling, 10, 25, effort=0.1, n_jobs=2) == pytest.approx(expected)


def test_it_takes_a_checks_seed():
    check = Check(lambda: str(tail(statistic, 10, 20, effort=0.1).value), ())
    first, again, other = (next(check.run(Context(seed))) for seed in (1, 1, 2))
    assert first == again != other


def test_a_level_out_of_reach_gets_an_upper_bound():
    with pytest.warns(ct.CovthreshWarning, match="not reached"):
        certain, near, beyond = tail(statistic, 12, [-1, 10, 12])
    assert certain.value == certain.high == 1
    assert near.low < 13 / 4096 < near.high
    assert beyond[:2] == (0, 0)
    assert beyond.high <= near.high
    assert "not reached" in ct.checks.at_least("", beyond, 1e-9).measured


def test_chains_that_have_not_mixed_give_no_narrow_interval():
    with pytest.warns(ct.CovthreshWarning, match="not mixed"):
        interval = tail(statistic, 70, 66, effort=0.02)
    assert interval.low == 0 < stats.binom.sf(66, 70, 0.5) < interval.high


@pytest.mark.slow
def test_a_flat_statistic_and_a_nan_end_at_once():
    function = numba.njit(lambda z: 0.0 if z.size == 1 else np.sqrt(3.5 - z[0]) * 0 + z[0])
    with pytest.warns(ct.CovthreshWarning, match="flat"):
        assert tail(function, 1, 1)[:2] == (0, 0)
    with pytest.raises(ValueError, match="NaN"):
        tail(function, 2, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((np.sum, 3, np.nan), "level"), ((np.sum, 0, 1), "shape"), ((np.abs, 3, 1), "one number")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tail(*arguments)
