"""Variances that borrow from one another, as far as the data show them to be alike."""

import math

import numpy as np
from scipy import special

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.mixture import fit_mixture

_MOST_COMPONENTS = 5
_FEW_COLUMNS = 10  # too few to learn a prior from
_SLIGHT = 0.15
_HOPELESS = 10.0  # a fall in penalised log-likelihood, after which more components are not tried


def shrunk_variances(variances: Array, data: Array, explained: Array) -> Array:
    """Empirical Bayes, with a mixture of normal priors on the log variance.

    ``data`` has a standardised variable in each row, and ``explained`` is the main factors' share
    of each. Mixtures of each size are averaged by their BIC, so unrelated units get one wide
    component, which moves next to nothing.
    """
    if variances.size < _FEW_COLUMNS:
        return variances
    noise = _noise(data, explained)
    observed = np.log(variances) + noise / 2
    scores, estimates = [], []
    for count in range(1, _MOST_COMPONENTS + 1):
        likelihood, estimate = _posterior(observed, noise, count)
        scores.append(likelihood - 1.5 * count * math.log(variances.size))
        estimates.append(estimate)
        if scores[-1] < max(scores) - _HOPELESS:
            break
    return special.softmax(scores) @ np.array(estimates)


def _noise(data: Array, explained: Array) -> Array:
    """The variance of each log variance, less what columns share: no pooling removes that."""
    p, n = data.shape
    shared = np.vecdot(data.T, data.T)
    shared -= shared.mean()
    shared /= np.linalg.norm(shared) or 1.0
    squares = (np.square(data[part]) for part in strips(p, n))
    whole, common = np.hstack([(part.var(axis=1), (part @ shared) ** 2 / n) for part in squares])
    own = whole - np.maximum(common, whole * explained**2)
    return np.maximum(own, 1e-6) / max(n - 5, 1)


def _posterior(observed: Array, noise: Array, count: int) -> tuple[float, Array]:
    means = np.quantile(observed, (np.arange(count) + 0.5) / count)
    spreads, shares = np.full(count, observed.var() / count**2), np.empty((observed.size, count))
    likelihood = fit_mixture(observed, noise, means, spreads, shares)
    # A spread within one standard error of 0 is taken as 0.
    spreads[spreads * np.sqrt(shares.sum(axis=0) / 2) < np.median(noise)] = 0.0
    pull = noise[:, None] / (spreads + noise[:, None])
    # A prior fitted to few columns is mostly noise, so pooling starts at four and is full at nine.
    members = shares.sum(axis=0)
    pull *= np.clip((members - 3) / 6, 0, 1)
    # A slight pull gains little, and can cost the few largest variances more.
    trust = 1 - pull * np.minimum(pull / _SLIGHT, 1)
    # Under a wide prior this leaves a well-measured variance as it is. It raises one that rests
    # on a few rows, since those are far more often too low than too high.
    own = observed + noise * (2 * np.minimum(noise, 1) - 0.5)
    logs = means + trust * (own[:, None] - means)
    return likelihood, np.vecdot(shares, np.exp(np.where(shares > 0, logs, 0)))
