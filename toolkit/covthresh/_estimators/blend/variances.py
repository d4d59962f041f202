"""Variances that borrow from one another, as far as the data show them to be alike."""

import math

import numpy as np
from scipy import special

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.mixture import improve_prior, posterior_shares
from ..._linalg.structured import Structured

_MOST_COMPONENTS = 5
_MAIN_FACTORS = 8
FEW_COLUMNS = 10  # too few to learn a prior from
_MOST_STEPS = 60
_LEAST_GAIN = 1e-3  # a smaller gain in log-likelihood ends the search
_SLIGHT_PULL = 0.15
_HOPELESS_FALL = 10.0  # in penalised log-likelihood, after which no more components are tried


def shrunk_variances(variances: Array, noise: Array) -> Array:
    """Empirical Bayes, with a mixture of normal priors on the log variance.

    ``noise`` is each log's sampling variance. Mixtures of each size are averaged by their BIC, so
    unrelated units get one wide component, which moves next to nothing.
    """
    if variances.size < FEW_COLUMNS:
        return variances
    observed = np.log(variances) + noise / 2
    scores = []
    estimates = []
    for count in range(1, _MOST_COMPONENTS + 1):
        likelihood, estimate = _posterior(observed, noise, count)
        scores.append(likelihood - 1.5 * count * math.log(variances.size))
        estimates.append(estimate)
        if scores[-1] < max(scores) - _HOPELESS_FALL:
            break
    return special.softmax(scores) @ np.array(estimates)


def explained_shares(standardised: Structured) -> Array:
    """The main factors' share of each variance."""
    factors = standardised.loadings[:, :_MAIN_FACTORS]
    return np.minimum(np.vecdot(factors, factors), 1.0)


def log_noise(data: Array, u: Array, explained: Array) -> Array:
    """Var(log σ̂ᵢᵢ) = Var(x²) / (n − 5), less what columns share: no pooling removes that.

    ``data`` has a standardised variable in each row, and ``u`` weighs its samples.
    """
    n = u.sum()
    # The samples' squared lengths, centred and at unit length: a volatility that all columns feel.
    volatility = np.vecdot(data.T, data.T)
    volatility -= volatility @ u / n
    volatility *= u / (math.sqrt(volatility**2 @ u) or 1.0)

    whole = np.empty(len(data))  # Var(x²)
    common = np.empty(len(data))  # the part of it that follows that volatility
    for part in strips(*data.shape):
        squares = np.square(data[part])
        means = squares @ u / n
        whole[part] = (squares - means[:, None]) ** 2 @ u / n
        common[part] = (squares @ volatility) ** 2 / n
    specific = whole - np.maximum(common, whole * explained**2)
    return np.maximum(specific, 1e-6) / max(n - 5, 1)


def fit_mixture(
    y: Array, noise: Array, means: Array, prior_variances: Array
) -> tuple[float, Array]:
    """Improve each normal component's mean and variance in place, by EM with Fisher scoring.

    y has variance ``noise`` about a draw from the mixture. Returns the log-likelihood, and each
    y's posterior chance of each component.
    """
    prior = (np.full(means.size, 1 / means.size), means, prior_variances)
    shares = np.empty((y.size, means.size))
    likelihood = posterior_shares(y, noise, prior, shares)
    for _ in range(_MOST_STEPS - 1):
        improve_prior(y, noise, prior, shares)
        previous = likelihood
        likelihood = posterior_shares(y, noise, prior, shares)
        if abs(likelihood - previous) < _LEAST_GAIN:
            break
    return likelihood, shares


def _posterior(observed: Array, noise: Array, count: int) -> tuple[float, Array]:
    """The log-likelihood of a prior with so many components, and the variances that it gives.

    ``observed`` are the log variances, and ``noise`` their sampling variances.
    """
    means = np.quantile(observed, (np.arange(count) + 0.5) / count)
    prior_variances = np.full(count, observed.var() / count**2)
    likelihood, shares = fit_mixture(observed, noise, means, prior_variances)
    # A spread within one standard error of 0 is taken as 0.
    members = shares.sum(axis=0)
    prior_variances[prior_variances * np.sqrt(members / 2) < np.median(noise)] = 0.0
    pull = noise[:, None] / (prior_variances + noise[:, None])
    # A prior fitted to few columns is mostly noise, so pooling starts at four and is full at nine.
    pull *= np.clip((members - 3) / 6, 0, 1)
    # A slight pull gains little, and can cost the few largest variances more.
    trust = 1 - pull * np.minimum(pull / _SLIGHT_PULL, 1)
    # Under a wide prior this leaves a well-measured variance as it is. It raises one that rests
    # on a few rows, since those are far more often too low than too high.
    debiased = observed + noise * (2 * np.minimum(noise, 1) - 0.5)
    logs = means + trust * (debiased[:, None] - means)
    return likelihood, np.vecdot(shares, np.exp(np.where(shares > 0, logs, 0)))
