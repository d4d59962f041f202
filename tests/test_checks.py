"""ct.checks, and the command that runs a user's file of them."""

import math
import tracemalloc
import zlib

import numpy as np
import pytest

from covthresh._cli import main
from covthresh.checks import (
    Context,
    Interval,
    at_most,
    check,
    equals,
    fact,
    mean,
    nearer,
    replicate,
)

FILE = """
from covthresh.checks import at_most, check, mean, replicate

@check({{"shift": {control}}})
def small(shift={shift}):
    return at_most("the mean is small", mean(replicate(lambda rng: shift + rng.normal(), 99)), 1)
"""


def test_a_claim_is_true_only_when_it_holds():
    assert at_most("x", Interval(0, -1, 1), 2)
    assert not at_most("x", Interval(0, -1, 1), 0)
    with pytest.raises(AssertionError, match="measured 3"):
        assert at_most("x", 3, 2)


def test_an_interval_too_wide_to_tell_never_holds():
    wide = mean([1.2, 1.3, 1.4])
    assert equals("x", wide, 0.0).verdict.startswith("inconclusive")
    assert equals("x", wide, 1.3, within=0.1).verdict.startswith("inconclusive")
    assert equals("x", wide, 1.3, within=5).verdict == "holds"
    assert equals("x", wide, 10, within=1).verdict == "fails"


def test_workers_change_no_replication():
    draws = [replicate(lambda rng: rng.normal(), 9, n_jobs=jobs) for jobs in (1, 2)]
    np.testing.assert_array_equal(*draws)
    assert len(set(draws[0])) == 9


@pytest.mark.parametrize(
    ("shift", "control", "flags", "status"),
    [(0, 3, [], 0), (3, 3, [], 1), (0, 0, [], 1), (1, 3, [], 0), (1, 3, ["--strict"], 1)],
)
def test_the_commands_exit_status(shift, control, flags, status, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(FILE.format(shift=shift, control=control))
    assert main(["check", str(file), "--jobs", "1", *flags]) == status


def two_draws():
    first, second = (replicate(lambda rng: rng.normal(), 2, n_jobs=1) for _ in range(2))
    return fact("the calls differ", "", f"{first} {second}", (first != second).all())


@check({"unused": 1})
def returns(unused=0):
    return two_draws()


@check({"is_true": False})
def yields(context, is_true=True):
    yield two_draws()
    yield "a note"
    yield fact("it is true", "", two_draws().measured, is_true)


def test_a_check_has_the_same_draws_wherever_it_is_called():
    assert returns()
    assert [returns()] == [returns()] == list(returns.check.run(Context()))
    assert list(yields(Context(3))) == list(yields.check.run(Context(3)))
    assert next(yields(Context(3))) != next(yields(Context(4)))


def test_a_check_that_is_under_way_leaves_other_draws_alone():
    before = two_draws()
    under_way = yields.check.run(Context())
    next(under_way)
    assert two_draws() == before


def test_several_claims_are_true_only_if_all_hold():
    assert yields(Context())
    assert not yields(Context(), is_true=False)


@pytest.mark.parametrize("claimed", [-0.8, -1.3])
def test_nearer_says_when_the_interval_excludes_the_claimed_value(claimed):
    rate = Interval(-1, -1.05, -0.95)
    assert f"excludes {claimed}" in nearer("x", rate, claimed, 0).measured
    assert "excludes" not in nearer("x", rate, -1, 0).measured


@pytest.mark.parametrize(
    "claim",
    [
        lambda: equals("x", 1, 2, within=math.inf),
        lambda: equals("x", 1, math.inf),
        lambda: nearer("x", 1, 0, math.inf),
        lambda: at_most("x", Interval(0, 3, -3), 1),
    ],
)
def test_a_claim_that_could_not_fail_is_an_error(claim):
    with pytest.raises(ValueError, match=r"finite|low ≤ high"):
        claim()


def test_replications_keep_their_draws_and_hold_no_generators():
    tracemalloc.start()
    values = replicate(lambda rng: rng.random(), 20_000, random_state=5, n_jobs=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 * values.nbytes  # a generator is over 100 times the size of its result
    for number in (0, 1, 2001, 19_999):
        seed = np.random.SeedSequence(5, spawn_key=(zlib.crc32(b"replicate"), number))
        assert values[number] == np.random.default_rng(seed).random()
