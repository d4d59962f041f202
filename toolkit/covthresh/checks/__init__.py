"""Check a theorem by simulation: measure something, and state a claim about it.

A measurement is an :class:`Interval`, which holds the true value with a chance of 99.9%. A
:class:`Claim` *holds* if the whole interval agrees with it, *fails* if none of it does, and is
otherwise *inconclusive*. A claim is true only when it holds, so ``assert claim`` works in a test.

A :func:`check` is a function that makes claims. It comes with *controls*, which are arguments under
which the claim is false. ``covthresh check FILE.py`` runs the checks in a file, and then their
controls, which must fail.

>>> import covthresh as ct
>>> squares = ct.checks.replicate(lambda rng: rng.normal(size=50).var(), 400, n_jobs=1)
>>> ct.checks.at_most("it is near 1", ct.checks.mean(squares), 1.1)
<Claim holds: measured 0.991 [0.958, 1.03], predicted ≤ 1.1: it is near 1>
"""

from .._intervals.derived import distance, exponent, ratio
from .._intervals.interval import Interval, exact
from .._intervals.means import mean, proportion
from ._claims import Claim, at_least, at_most, equals, fact, nearer, never_above
from ._command import add_run_flags, main
from ._context import Context, replicate, worst_case
from ._registry import Check, check
from ._subject import FAULTS, Subject
from ._tail import tail
from ._user_files import load_function

__all__ = [
    "FAULTS",
    "Check",
    "Claim",
    "Context",
    "Interval",
    "Subject",
    "add_run_flags",
    "at_least",
    "at_most",
    "check",
    "distance",
    "equals",
    "exact",
    "exponent",
    "fact",
    "load_function",
    "main",
    "mean",
    "nearer",
    "never_above",
    "proportion",
    "ratio",
    "replicate",
    "tail",
    "worst_case",
]
