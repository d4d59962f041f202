"""The intervals of ``covthresh.checks``, under the names that they have here."""

from covthresh.checks import Interval as Estimate
from covthresh.checks import exact, exponent, mean, proportion
from covthresh.checks._intervals import CONFIDENCE

__all__ = ["CONFIDENCE", "Estimate", "exact", "exponent", "mean", "proportion"]
