"""With more rows than columns: mends the directions in which the sample refutes the estimate.

Squared error cannot see a direction of tiny variance, as nearly collinear columns have. Likelihood
and anything that inverts the estimate depend on it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..._base.aliases import Array
from .standardised import Standardised

_LIMITS = (1.0, 3.0, 10.0, 30.0, 100.0, 1e3, 1e5)  # on the factor by which a variance may move
_RIDGE = 2e-6  # keeps exactly collinear columns invertible
_RESCALINGS = 3
_WORTHWHILE = 0.002  # a gain in deviance, for each variable
_HARMLESS = 0.005  # and a loss


def sample_of(data: Standardised, rows: Array) -> Array:
    """The rows' covariance, kept clear of singular."""
    root = data.root(rows)
    sample = root @ root.T
    ridge = ridges(data, rows)
    sample += np.diag(ridge * sample.diagonal())
    return sample / np.sqrt(np.outer(1 + ridge, 1 + ridge))


def ridges(data: Standardised, rows: Array) -> Array:
    """The share of each column's variance to add to it.

    Columns that seldom leave one value are collinear by chance, until their next event.
    """
    values = data.values[:, rows]
    n = rows.size
    middles = np.sort(values, axis=1)[:, [n // 2]]  # a value that fills over half a column is this
    events = np.count_nonzero(values != middles, axis=1)
    return np.where(2 * events < n, 1 / np.maximum(events, 1), _RIDGE)


class Mending:
    """The directions that whiten a definite estimate, and the factor that each variance wants."""

    def __init__(self, estimate: Array, sample: Array, n: float) -> None:
        self.estimate = estimate
        self.sample = sample
        self.n = n
        values, self.vectors = linalg.eigh(sample, estimate)
        self.factors = best_variances(np.maximum(values, 0), len(sample) / (n - 1))

    def is_worthwhile(self) -> bool:
        """Whether the deviance that mending expects to gain, f − 1 − log f, is worth having."""
        factors = self._within(_LIMITS[-1])
        return bool(np.mean(factors - 1 - np.log(factors)) > _WORTHWHILE)

    def deviances(self, held: Array) -> Array:
        """The held-out rows' deviance for each variable, less a constant, at each limit."""
        factors = np.array([self._within(limit) for limit in _LIMITS])
        along = np.square(held.T @ self.vectors).sum(axis=0)
        return np.mean(np.log(factors) + along / factors, axis=1)

    def mended(self, limit: float) -> Array:
        """The estimate with each direction's variance moved by a factor of at most ``limit``.

        Its diagonal is nearly kept. Rescaling afterwards would tilt the mended directions.
        """
        mending = self
        wanted = self.estimate.diagonal()
        for _ in range(_RESCALINGS):
            scales = np.sqrt(wanted / np.square(mending._root(limit)).sum(axis=1))
            mending = Mending(mending.estimate * np.outer(scales, scales), self.sample, self.n)
        root = mending._root(limit)
        return root @ root.T

    def _within(self, limit: float) -> Array:
        return np.clip(self.factors, 1 / limit, limit)

    def _root(self, limit: float) -> Array:
        return self.estimate @ self.vectors * np.sqrt(self._within(limit))


def best_limit(deviances: Sequence[Array]) -> float:
    """The tightest limit that does about as well as any. A limit of 1 mends nothing."""
    curve = np.mean(deviances, axis=0)
    return _LIMITS[int(np.argmax(curve <= curve.min() + _WORTHWHILE))]


def harmless(estimate: Array, ratios: Array) -> Array:
    """Ratios for the variances, held near 1 where rescaling would tilt collinear columns.

    That costs about (log ratio / 2)² (Rᵢᵢ⁻¹ − 1) in deviance, for each variable.
    """
    logs = np.log(ratios)
    inflation = linalg.inv(estimate).diagonal() * estimate.diagonal()
    harm = np.mean((logs / 2) ** 2 * (inflation - 1))
    return np.exp(logs * math.sqrt(_HARMLESS / max(harm, _HARMLESS)))


def best_variances(values: Array, ratio: float) -> Array:
    """The true variance along each eigenvector of a whitened sample, where p / n = ratio < 1.

    Noise alone fills the Marchenko–Pastur band. An eigenvalue outside it is read as a spike, whose
    size and angle are those of Baik and Silverstein (2006) and Paul (2007).
    """
    outside = np.abs(np.sqrt(values) - 1) > math.sqrt(ratio)
    observed = values[outside]
    # A spike s gives the eigenvalue λ = s + ratio · s / (s − 1), which is a quadratic in s.
    middle = (observed + 1 - ratio) / 2
    spikes = middle + np.sign(observed - 1) * np.sqrt(np.abs(middle**2 - observed))
    excess = spikes - 1
    variances = np.ones(values.size)
    variances[outside] += (excess**2 - ratio) / (excess + ratio)
    return variances
