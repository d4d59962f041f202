"""θ̂, the variance of the products that σ̂ averages. Every kernel takes it from here.

For centred variables x and y, let H = Σ x²y². The paper defines θ̂ = Σ (xy − σ̂)² / n, which is
(H − (n − 2) σ̂²) / n. In general σ̂ has the divisor n − ddof, and θ̂ has n − 1 + ddof.
"""

import math
from typing import Any

from .jit import inlined

CANCELLATION = 1e-3  # a difference that keeps less than this share of its terms is recomputed
CANCELLED = -1.0  # stands for a standard error that the caller must recompute


def on_arrays(fourth: Any, sigma: Any, n: float, ddof: int) -> Any:
    """θ̂ = (H − (n − 2 ddof) σ̂²) / (n − 1 + ddof), where ``fourth`` is H."""
    return (fourth - (n - 2.0 * ddof) * sigma * sigma) * (1.0 / (n - 1.0 + ddof))


theta_from_sums = inlined(on_arrays)


@inlined
def has_cancelled(theta: float, fourth: float, n: float) -> bool:
    """Whether the subtraction in θ̂ has lost too many digits of H, which is ``fourth``."""
    return theta * n < CANCELLATION * fourth


@inlined
def standard_error_of(theta: float, n: float) -> float:
    """√(θ̂ / n). A θ̂ that has cancelled may be negative."""
    return math.sqrt(abs(theta) * (1.0 / n))
