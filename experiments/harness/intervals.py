"""The intervals of ``covthresh.checks``, under the names that they have here."""

from covthresh.checks import Interval as Estimate
from covthresh.checks import exact, exponent, mean, proportion

__all__ = ["CONFIDENCE", "Estimate", "exact", "exponent", "mean", "proportion"]

CONFIDENCE = 0.999  # of every Interval, for the record of a run
