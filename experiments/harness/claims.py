"""The verdicts of ``covthresh.checks``, under the names that they have here."""

from covthresh.checks import Claim, at_least, at_most, equals, fact, nearer, never_above
from covthresh.checks._claims import FAILS, HOLDS, INCONCLUSIVE
from covthresh.checks._command import all_hold

__all__ = [
    "FAILS",
    "HOLDS",
    "INCONCLUSIVE",
    "Claim",
    "all_hold",
    "at_least",
    "at_most",
    "equals",
    "fact",
    "nearer",
    "never_above",
]
