"""The verdicts of ``covthresh.checks``, under the names that they have here."""

from covthresh.checks import Claim, at_least, at_most, equals, fact, nearer, never_above

__all__ = [
    "FAILS",
    "HOLDS",
    "INCONCLUSIVE",
    "Claim",
    "at_least",
    "at_most",
    "equals",
    "fact",
    "nearer",
    "never_above",
]

HOLDS = "holds"
FAILS = "fails"
INCONCLUSIVE = "inconclusive at this size"
