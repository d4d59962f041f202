"""Each interval's coverage, by simulation, on skewed, discrete and heavy-tailed values."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import covthresh as ct
from covthresh.checks import (
    Interval,
    at_most,
    distance,
    equals,
    exponent,
    mean,
    proportion,
    ratio,
    worst_case,
)

LAWS = {
    "normal": stats.norm(5),
    "χ²(1)": stats.chi2(1),
    "log-normal": stats.lognorm(1),
    "Poisson(0.03)": stats.poisson(0.03),
    "t(3)": stats.t(3, 10),
}
STATED = 0.001
SKEWED = 0.006  # the most that the manual allows without bounds


def draws(law, *shape):
    return law.rvs(shape, random_state=np.random.default_rng(shape))


def assert_covers(intervals, truth, allowed):
    """Fails only if so many misses would have a chance of under 1 in 1,000."""
    misses = sum(not interval.low <= truth <= interval.high for interval in intervals)
    assert misses <= stats.binom.isf(0.001, len(intervals), allowed)


@pytest.mark.parametrize("n", [30, 100, 400])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_mean(law, n):
    assert_covers([mean(row) for row in draws(law, 3000, n)], law.mean(), SKEWED)


def test_normal_values_pay_little():
    values = draws(stats.norm(), 500, 100)
    student = 2 * stats.t.isf(STATED / 2, 99) * stats.sem(values, axis=1)
    _, low, high = np.transpose([mean(row) for row in values])
    assert 1 <= np.mean((high - low) / student) <= 1.05


def test_an_identity_whose_values_have_no_variance():
    """E[n σ̂₁₂²] = θ = 3, for uncorrelated t(5) columns of mean 0."""
    rng = np.random.default_rng(0)
    intervals = []
    for _ in range(500):
        X = rng.normal(size=(2, 100, 50)) * np.sqrt(3 / rng.chisquare(5, (100, 50)))
        intervals.append(mean(50 * np.mean(X[0] * X[1], axis=1) ** 2))
    assert_covers(intervals, 3, 0.02)


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_a_rare_event_that_has_not_come_up_proves_nothing(bounds):
    rates = draws(stats.bernoulli(0.025), 200, 20)
    assert not any(at_most("FDR ≤ 0.001", mean(row, bounds), 0.001) for row in rates)


def test_an_inconclusive_line_says_why_and_what_would_help():
    assert "all 20 values are equal" in at_most("x", mean([0.1] * 20), 1).measured
    assert "bounds=" in at_most("x", 2 * mean([0] * 99 + [1]), 1).measured
    assert "more replications" in at_most("x", mean([1, 2, 3]), 2).measured
    assert "1 values are NaN" in at_most("x", mean([1, 2, np.nan]), 2).measured
    assert "within=" in equals("x", mean([-1, 0, 1]), 0).measured


@pytest.mark.parametrize("n", [2, 10, 100])
@pytest.mark.parametrize("law", [stats.bernoulli(0.03), stats.beta(0.1, 3), stats.uniform()])
def test_a_bounded_mean_holds_at_every_n(law, n):
    intervals = [mean(2 * row - 1, bounds=(-1, 1)) for row in draws(law, 150, n)]
    assert_covers(intervals, 2 * law.mean() - 1, STATED)


def test_a_bounded_mean_of_events_misses_with_at_most_the_stated_chance():
    """Exactly, by summing over the number of events."""
    n = 25
    _, low, high = np.transpose([mean(np.arange(n) < hits, (0, 1)) for hits in range(n + 1)])
    for chance in np.linspace(0, 1, 201):
        misses = (chance < low) | (chance > high)
        assert stats.binom.pmf(np.arange(n + 1), n, chance) @ misses <= STATED
    exact = proportion(np.arange(n) < 10)
    assert high[10] - low[10] < 1.25 * (exact.high - exact.low)


def test_a_value_outside_its_bounds_is_named():
    with pytest.raises(ValueError, match=r"Replication 1 is 1\.5"):
        mean([0, 1.5], bounds=(0, 1))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_an_exponent(law, paired):
    x = np.array([1, 4, 16])
    values = draws(law, 500, 3, 60)
    if paired:
        values += values[:, :1]
    intervals = [exponent(x, losses / np.sqrt(x)[:, None], paired=paired) for losses in values]
    assert_covers(intervals, -0.5, SKEWED)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_ratio(law):
    bottom = draws(stats.gamma(3), 150, 100)
    top = bottom + draws(law, 150, 100, 1)[..., 0]
    assert_covers(list(map(ratio, top, bottom)), 1 + law.mean() / 3, SKEWED)


def test_a_ratio_of_symmetric_values_is_fiellers():
    half = draws(stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]]), 20)
    a, b = (np.vstack([half, -half]) + np.array([3, 2])).T
    S = np.cov(a, b) * stats.t.isf(STATED / 2, 39) ** 2 / 40
    ends = np.roots([2**2 - S[1, 1], -2 * (3 * 2 - S[0, 1]), 3**2 - S[0, 0]])
    np.testing.assert_allclose(ratio(a, b), [1.5, *sorted(ends)])
    np.testing.assert_allclose(ratio(a, -b), [-1.5, *sorted(-ends)])
    assert ratio(a, b - 2).high == ratio(b, b).high == math.inf


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_distance_from_the_true_law(law):
    assert_covers([distance(row, law) for row in draws(law, 300, 200)], 0, STATED)


def test_a_distance_from_another_law():
    values = draws(stats.norm(0.5), 300, 200)
    truth = 2 * stats.norm.cdf(0.25) - 1
    assert_covers([distance(row, stats.norm()) for row in values], truth, STATED)
    scalar = distance(values[0], lambda x: (1 + math.erf(x / math.sqrt(2))) / 2)
    assert scalar.value == pytest.approx(stats.kstest(values[0], "norm").statistic)
    with pytest.raises(ValueError, match="distribution function"):
        distance(values[0], stats.norm.pdf)


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.chisquare(1), lambda rng: rng.poisson(1), lambda rng: rng.normal(1)]
)
def test_a_worst_case_among_equals_allows_for_the_search(draw):
    def trial(rng, candidate):
        return draw(np.random.default_rng([rng.integers(2**32), candidate]))

    runs = [worst_case(trial, range(20), 30, random_state=k, n_jobs=1) for k in range(25)]
    assert_covers([largest for largest, _ in runs], 1, SKEWED)
    assert np.mean([largest.value for largest, _ in runs]) > 1.2  # so the search mattered


def test_a_worst_case_names_its_candidate_and_shares_the_lower_tail():
    def trial(rng, candidate):
        return candidate["mean"] + rng.normal()

    candidates = [{"mean": 0}, {"mean": 3}, {"mean": 1}]
    largest, candidate = worst_case(trial, candidates, 50, n_jobs=1)
    alone, _ = worst_case(trial, [candidate], 50, n_jobs=1)
    assert candidate is candidates[1]
    assert largest.low < alone.low < 3 < alone.high == largest.high


def test_arithmetic_acts_on_the_quantity():
    interval = Interval(2, 1, 4)
    assert 2 * interval == np.float64(2) * interval == interval + interval == (4, 2, 8)
    assert -interval == interval * -1 == (-2, -4, -1)
    assert 1 / interval == (0.5, 0.25, 1)
    assert interval - 1 == (1, 0, 3)
    assert (1 / (interval - 1)).high == math.inf
    assert 0 * mean([1, 1]) == (0, 0, 0)
    assert ("row",) + interval == ("row", 2, 1, 4)  # noqa: RUF005
    assert pickle.loads(pickle.dumps(mean([1, 1]))).caution


def test_a_simulation_gives_intervals():
    def mine(X, delta):
        return ct.reference.adaptive_threshold(X, delta)

    estimators = {"mine": mine, "sample": ct.baselines.sample}
    over = {"p": [10], "delta": [1, 2]}
    run = ct.simulate(ct.models.banded, estimators, [50, 200], 30, ["l1"], over=over, n_jobs=1)
    values = run.values.set_index(["estimator", "n", "delta"]).sort_index()["value"]
    losses = values["mine", 50, 2].to_numpy()
    assert run.interval("l1", "mine", n=50, delta=2) == mean(losses)
    difference = run.interval("l1", "mine", minus="sample", n=50, delta=2)
    assert difference == mean(losses - values["sample", 50, 2].to_numpy())
    slope = run.interval("l1", "mine", against="n", delta=2)
    assert slope == exponent([50, 200], [losses, values["mine", 200, 2]])
    paired = run.interval("l1", "mine", against="delta", n=50)
    assert paired == exponent([1, 2], [values["mine", 50, 1], losses], paired=True)
    with pytest.raises(ValueError, match="to pick one"):
        run.interval("l1", "mine", n=50)
    with pytest.raises(TypeError, match=r"run\.interval"):
        at_most("x", run.rate("l1")["slope"][:1], 0)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="new in SciPy 1.16")
def test_the_distance_from_scipys_newer_laws():
    values = np.random.default_rng(0).normal(4.5, 1.6, 2000)
    expected = ct.checks.distance(values, stats.binom(10, 0.5))
    assert expected.low > 0.15
    for law in (stats.Binomial(n=10, p=0.5), stats.Binomial(n=10, p=0.5).cdf):
        assert ct.checks.distance(values, law) == pytest.approx(expected)
    cut = ct.checks.distance(values - 4.5, stats.truncate(stats.Normal(), -1, 1))
    assert cut == pytest.approx(ct.checks.distance(values - 4.5, stats.truncnorm(-1, 1)))


@pytest.mark.parametrize("shift", [-3, 0.1, 1000])
def test_the_distance_sees_the_jumps_of_a_bare_function(shift):
    draws = np.random.default_rng(0).binomial(10, 0.3, 20_000) + shift
    assert ct.checks.distance(draws, stats.binom(10, 0.3, loc=shift).cdf).low == 0


def test_masked_replications_are_left_out():
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 50))
    masked = np.ma.masked_array(np.append(a, 1e6), [False] * 50 + [True])
    assert ct.checks.mean(masked) == ct.checks.mean(a)
    assert ct.checks.ratio(masked, np.append(b, 7)) == ct.checks.ratio(a, b)


@pytest.mark.parametrize("claim", [ct.checks.at_most, ct.checks.at_least])
@pytest.mark.parametrize("bound", [np.inf, -np.inf, np.nan])
def test_a_bound_must_be_finite(claim, bound):
    with pytest.raises(ValueError, match="bound must be finite"):
        claim("", 1, bound)


def test_the_candidate_without_an_interval_is_named():
    largest, _ = ct.checks.worst_case(lambda rng, k: k * rng.random(), [0, 1], 30, n_jobs=1)
    assert "the candidate 0" in ct.checks.at_most("", largest, 2).measured


def test_an_inconclusive_claim_says_what_would_settle_it():
    pattern = np.tile([-0.9, 1.1], 50)
    claim = ct.checks.at_least("", ct.checks.mean(pattern), 0)
    needed = int(claim.measured.split("about ")[1].split()[0].replace(",", ""))
    assert ct.checks.at_least("", ct.checks.mean(np.resize(pattern, needed)), 0)
    assert not ct.checks.at_least("", ct.checks.mean(np.resize(pattern, needed // 4 * 2)), 0)
