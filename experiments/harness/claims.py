"""Verdicts. The only tolerance in any of them is the Monte Carlo interval, or rounding."""

import sys
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .intervals import Estimate, exact

HOLDS, FAILS, INCONCLUSIVE = "holds", "fails", "inconclusive at this size"
_ROUNDING = 1e-9


class Claim(NamedTuple):
    statement: str
    predicted: str
    measured: str
    verdict: str


def all_hold(verdicts: Collection[str]) -> bool:
    """For ``--strict``, to which nothing checked is a failure too."""
    if not verdicts:
        print("No claim was checked, which --strict counts as a failure.", file=sys.stderr)
    return set(verdicts) == {HOLDS}


def _verdict(holds: bool, fails: bool) -> str:
    return HOLDS if holds else FAILS if fails else INCONCLUSIVE


def fact(statement: str, predicted: str, measured: str, true: bool) -> Claim:
    return Claim(statement, predicted, measured, HOLDS if true else FAILS)


def at_most(statement: str, measured: Estimate, bound: float) -> Claim:
    verdict = _verdict(measured.high <= bound, measured.low > bound)
    return Claim(statement, f"≤ {bound:.3g}", str(measured), verdict)


def at_least(statement: str, measured: Estimate, bound: float) -> Claim:
    verdict = _verdict(measured.low >= bound, measured.high < bound)
    return Claim(statement, f"≥ {bound:.3g}", str(measured), verdict)


def equals(statement: str, measured: Estimate, value: float) -> Claim:
    """For an identity that is exact at every size."""
    return fact(statement, f"{value:.3g}", str(measured), measured.low <= value <= measured.high)


def nearer(statement: str, measured: Estimate, claimed: float, rival: float) -> Claim:
    """For a limit or a rate, which no finite size equals.

    ``rival`` is what would be seen if the result were false. The claim holds when the whole
    interval is on its side of the midpoint, and fails when it is all on the rival's.
    """
    judge = at_most if claimed < rival else at_least
    claim = judge(statement, measured, (claimed + rival) / 2)
    return claim._replace(predicted=f"{claimed:.3g} rather than {rival:.3g}")


def never_above(statement: str, left: ArrayLike, right: ArrayLike) -> Claim:
    """For an inequality between numbers ≥ 0 that must hold in every case."""
    small, large = np.broadcast_arrays(np.asarray(left, float), np.asarray(right, float))
    with np.errstate(divide="ignore", invalid="ignore"):
        worst = np.where(small == 0, 0.0, small / large).max()
    measured = f"{exact(worst)} at worst, in {small.size:,} cases"
    return fact(
        statement, "left / right ≤ 1", measured, bool((small <= large * (1 + _ROUNDING)).all())
    )
