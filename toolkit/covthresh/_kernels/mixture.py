"""A mixture of normal priors, fitted to noisy observations by maximum likelihood."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel

_MOST_STEPS = 60
_SETTLED = 1e-3  # a smaller gain in log-likelihood ends the search


@kernel
def fit_mixture(y: Array, noise: Array, means: Array, spreads: Array, shares: Array) -> float:
    """Improve each component's mean and variance in place, and return the log-likelihood.

    y has variance ``noise`` about a draw from the prior. ``shares`` gets each y's posterior
    chance of each component. The steps are EM's, with Fisher scoring for the variances.
    """
    count = means.size
    weights, previous, likelihood = np.full(count, 1.0 / count), -math.inf, 0.0
    for step in range(_MOST_STEPS):
        likelihood, sums = 0.0, np.full((count, 5), 1e-300)
        for i in range(y.size):
            top, total = -math.inf, 0.0
            for k in range(count):
                shares[i, k] = -0.5 * (y[i] - means[k]) ** 2 / (spreads[k] + noise[i])
                top = max(top, shares[i, k])
            for k in range(count):
                density = math.exp(shares[i, k] - top) / math.sqrt(spreads[k] + noise[i])
                shares[i, k] = weights[k] * density
                total += shares[i, k]
            likelihood += top + math.log(total)
            for k in range(count):
                shares[i, k] /= total
                precision, gap = 1.0 / (spreads[k] + noise[i]), y[i] - means[k]
                sums[k, 0] += shares[i, k]
                sums[k, 1] += shares[i, k] * precision
                sums[k, 2] += shares[i, k] * precision * gap
                sums[k, 3] += shares[i, k] * precision * precision
                sums[k, 4] += shares[i, k] * precision * precision * (gap * gap - noise[i])
        if abs(likelihood - previous) < _SETTLED or step == _MOST_STEPS - 1:
            break
        previous = likelihood
        for k in range(count):
            weights[k] = max(sums[k, 0] / y.size, 1e-12)
            means[k] += sums[k, 2] / sums[k, 1]
            spreads[k] = max(sums[k, 4] / sums[k, 3], 0.0)
    return likelihood
