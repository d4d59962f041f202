"""Your estimator. This one clips each column, and then applies the paper's."""

import numpy as np

from covthresh import reference

CUT = 2.5  # in standard deviations
DELTA = 1.5


def estimate(X: np.ndarray) -> np.ndarray:
    centred = X - X.mean(axis=0)
    limit = CUT * centred.std(axis=0)
    return reference.adaptive_threshold(np.clip(centred, -limit, limit), DELTA)
