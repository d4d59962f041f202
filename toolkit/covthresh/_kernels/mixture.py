"""A mixture of normal priors, fitted to values that each have their own noise."""

import math

from .._base.aliases import Array
from .jit import kernel


@kernel
def posterior_shares(
    y: Array, noise: Array, prior: tuple[Array, Array, Array], shares: Array
) -> float:
    """shareᵢₖ ∝ wₖ N(yᵢ; μₖ, τₖ² + noiseᵢ). Returns the log-likelihood, less a constant.

    Parameters
    ----------
    y, noise : (p,)
    prior : three of (k,), the weights w, the means μ and the variances τ²
    shares : (p, k), gets each value's chance of each component
    """
    weights, means, variances = prior
    likelihood = 0.0
    for i in range(y.size):
        top = -math.inf
        for k in range(means.size):
            shares[i, k] = -0.5 * (y[i] - means[k]) ** 2 / (variances[k] + noise[i])
            top = max(top, shares[i, k])
        density = 0.0
        for k in range(means.size):
            shares[i, k] = (
                weights[k] * math.exp(shares[i, k] - top) / math.sqrt(variances[k] + noise[i])
            )
            density += shares[i, k]
        for k in range(means.size):
            shares[i, k] /= density
        likelihood += top + math.log(density)
    return likelihood


@kernel
def improve_prior(y: Array, noise: Array, prior: tuple[Array, Array, Array], shares: Array) -> None:
    """One step of Fisher scoring, with the pulls aᵢₖ = shareᵢₖ / (τₖ² + noiseᵢ).

    μₖ moves by the a-weighted mean of the gaps yᵢ − μₖ. τₖ² becomes the mean of gap² − noise,
    weighted by a / (τₖ² + noise), or else 0. The arguments are those of ``posterior_shares``, and
    ``prior`` is changed.
    """
    weights, means, variances = prior
    for k in range(means.size):
        members = 0.0
        pulls = 0.0
        gaps = 0.0
        second_pulls = 0.0
        excesses = 0.0
        for i in range(y.size):
            precision = 1 / (variances[k] + noise[i])
            pull = shares[i, k] * precision
            gap = y[i] - means[k]
            members += shares[i, k]
            pulls += pull
            gaps += pull * gap
            second_pulls += pull * precision
            excesses += pull * precision * (gap * gap - noise[i])
        weights[k] = max(members / y.size, 1e-12)
        means[k] += gaps / (pulls + 1e-300)
        variances[k] = max(excesses / (second_pulls + 1e-300), 0.0)
