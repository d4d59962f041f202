"""What a level means: a pair survives when |σ̂| > cutoff(level) · unit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.aliases import Array
from .tiles import scratch

ArrayRule = Callable[[Array, Any], Array]


class Scale:
    """One λ on σ̂. The other scales override what differs."""

    studentised = False  # whether the unit is the standard error
    keeps_shape = True  # whether σ̂ shrinks by the rule itself, at cutoff · unit

    @property
    def key(self) -> str:
        """Scales with the same key have the same units."""
        return type(self).__name__

    def cutoff(self, level: Any) -> Any:
        return level

    def factors(self, deviations: Array) -> Array:
        """Unless studentised, a pair's unit is the product of its variables' factors."""
        return np.ones_like(deviations)

    def units(self, left: Array, right: Array) -> Array:
        """Unless studentised, a tile's units, from its sides' standard deviations."""
        out = scratch("unit", (left.size, right.size))
        return np.multiply.outer(self.factors(left), self.factors(right), out=out)

    def transform(self, sigma: Array, unit: Array) -> Array:
        """The values that the rule acts on."""
        return sigma

    def shrink(self, rule: ArrayRule, z: Array, unit: Array, level: float) -> Array:
        """Covariances from transformed values."""
        return rule(z, self.cutoff(level) * unit)


@dataclass(frozen=True)
class Studentised(Scale):
    """λ = level · factor · standard error. The paper's factor is √(log p)."""

    factor: float
    studentised = True

    def cutoff(self, level: Any) -> Any:
        return level * self.factor


class Correlation(Scale):
    """One λ on r̂."""

    def factors(self, deviations: Array) -> Array:
        return deviations

    def transform(self, sigma: Array, unit: Array) -> Array:
        return np.clip(sigma / unit, -1.0, 1.0)

    def shrink(self, rule: ArrayRule, z: Array, unit: Array, level: float) -> Array:
        return rule(z, level) * unit


class FisherZ(Correlation):
    """One λ on atanh r̂."""

    keeps_shape = False
    _LARGEST = np.nextafter(1.0, 0.0)  # keeps z finite for duplicated columns

    def cutoff(self, level: Any) -> Any:
        return np.tanh(level)

    def transform(self, sigma: Array, unit: Array) -> Array:
        return np.arctanh(np.clip(sigma / unit, -self._LARGEST, self._LARGEST))

    def shrink(self, rule: ArrayRule, z: Array, unit: Array, level: float) -> Array:
        return np.tanh(rule(z, level)) * unit


T_SCALE = Studentised(1.0)
CORRELATION_SCALE = Correlation()
UNIVERSAL = {"covariance": Scale(), "correlation": CORRELATION_SCALE, "fisher_z": FisherZ()}
