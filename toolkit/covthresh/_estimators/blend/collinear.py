"""With more rows than columns: mends the directions in which the sample refutes the estimate.

Squared error cannot see a direction of tiny variance, as nearly collinear columns have. Likelihood
and anything that inverts the estimate depend on it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..._base.aliases import Array

_LIMITS = (1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)  # on the factor by which a variance may move
_WORTHWHILE = 0.002  # in deviance for each variable


class Mending:
    """For a definite ``estimate``, from ``centred`` data with a variable in each row."""

    def __init__(self, estimate: Array, centred: Array) -> None:
        p, n = centred.shape
        values, vectors = linalg.eigh(centred @ centred.T / (n - 1), estimate)
        factors = best_variances(np.maximum(values, 0), p / (n - 1))
        moved = factors != 1
        self.estimate, self.directions = estimate, estimate @ vectors[:, moved]
        self.factors = np.clip(factors[moved], 1 / _LIMITS[-1], _LIMITS[-1])

    def is_worthwhile(self) -> bool:
        gain = np.sum(self.factors - 1 - np.log(self.factors))
        return bool(gain > _WORTHWHILE * len(self.estimate))

    def __call__(self, limit: float) -> Array:
        """The mended estimate, with the same diagonal."""
        change = self.directions * (np.clip(self.factors, 1 / limit, limit) - 1) @ self.directions.T
        mended = self.estimate + (change + change.T) / 2
        scales = np.sqrt(self.estimate.diagonal() / mended.diagonal())
        return mended * np.outer(scales, scales)

    def deviances(self, held: Array) -> Array:
        """Of held-out rows, for each variable, at each limit."""
        roots = (np.linalg.cholesky(self(limit)) for limit in _LIMITS)
        return np.array(
            [
                2 * np.log(root.diagonal()).mean()
                + np.square(linalg.solve_triangular(root, held, lower=True)).sum() / len(root)
                for root in roots
            ]
        )


def best_limit(deviances: Sequence[Array]) -> float:
    """The tightest limit that does about as well as any. A limit of 1 mends nothing."""
    curve = np.mean(deviances, axis=0)
    return _LIMITS[int(np.argmax(curve <= curve.min() + _WORTHWHILE))]


def best_variances(values: Array, ratio: float) -> Array:
    """The true variance along each eigenvector of a whitened sample, where p / n = ratio < 1.

    Noise alone fills the Marchenko–Pastur band. An eigenvalue outside it is read as a spike, whose
    size and angle are those of Baik and Silverstein (2006) and Paul (2007).
    """
    outside = np.abs(np.sqrt(values) - 1) > math.sqrt(ratio)
    middle = (values[outside] + 1 - ratio) / 2
    excess = middle + np.sign(values[outside] - 1) * np.sqrt(np.abs(middle**2 - values[outside])) - 1
    variances = np.ones(values.size)
    variances[outside] += (excess**2 - ratio) / (excess + ratio)
    return variances
