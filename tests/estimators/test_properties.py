import naive
import numpy as np
from helpers import assert_same_estimate, correlated, quiet
from hypothesis import given
from hypothesis import strategies as st

import covthresh as ct

pytestmark = quiet

data = st.builds(correlated, st.integers(3, 70), st.integers(1, 560), st.integers(0, 2**16))
rules = st.sampled_from(sorted(naive.RULES))
deltas = st.floats(0, 3)


@given(rules, st.floats(-1e6, 1e6), st.floats(0, 1e6))
def test_rules_are_odd_zero_up_to_lambda_and_within_lambda_of_z(name, z, lam):
    rule = ct.rules.resolve(name)
    assert rule(-z, lam) == -rule(z, lam)
    assert abs(z) > lam or rule(z, lam) == 0
    assert abs(rule(z, lam) - z) <= lam + 1e-12 * abs(z)


@given(data, deltas, rules, st.floats(1, 30))
def test_any_fit_equals_the_reference(X, delta, rule, df):
    X = X * np.random.default_rng(0).standard_t(df, X.shape)
    assert_same_estimate(
        ct.adaptive_threshold(X, delta, rule), naive.adaptive_path(X, naive.RULES[rule])(delta)
    )


@given(data, deltas, rules)
def test_fits_follow_permutations_shifts_and_units(X, delta, rule):
    rng = np.random.default_rng(0)
    n, p = X.shape
    order, units = rng.permutation(p), rng.choice([-7.0, 0.01, 3.0], p)
    expected = ct.adaptive_threshold(X, delta, rule).toarray() * np.outer(units, units)
    moved = (X * units + 5)[np.ix_(rng.permutation(n), order)]
    assert_same_estimate(ct.adaptive_threshold(moved, delta, rule), expected[np.ix_(order, order)])


@given(data, deltas, deltas, rules)
def test_supports_are_nested(X, delta, more, rule):
    low, high = (
        ct.adaptive_threshold(X, level, rule).toarray() != 0 for level in (delta, delta + more)
    )
    assert (low >= high).all()
