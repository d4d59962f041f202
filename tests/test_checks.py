"""ct.checks, and the command that runs a user's file of them."""

import numpy as np
import pytest

from covthresh._cli import main
from covthresh.checks import Interval, at_most, equals, mean, replicate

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
