"""Our own estimators, for ``--estimator examples/beyond.py:blend`` or ``:guarded``."""

import numpy as np

import covthresh as ct

blend = ct.blend


def guarded(X: np.ndarray) -> ct.Fit:
    return ct.adaptive_threshold(X, delta=2, statistic=ct.statistics.guarded)
