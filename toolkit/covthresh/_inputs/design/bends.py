"""Regressors for ranked columns, whose relation to a numeric covariate is no straight line."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..._base.aliases import Array

_ROWS_PER_TERM = 3  # the least, for a cubic in every covariate
_ROWS_PER_INTERACTION = 15
_MANY_ROWS = 500  # from which a bend beyond a cubic can be detected


def bent_regressors(numbers: Sequence[Array], indicators: Sequence[Array]) -> Array:
    """Polynomials in the ranks of the numeric covariates, as far as the rows allow.

    Ranks also turn effects that added up into effects that interact, so products follow.
    """
    from scipy.stats import rankdata

    n = len(numbers[0])
    ranks = [2 * rankdata(values) / (n + 1) - 1 for values in numbers]
    n_indicators = sum(part.shape[1] for part in indicators)
    if _ROWS_PER_TERM * (3 * len(ranks) + n_indicators) > n:
        return np.column_stack(ranks)
    degree = 3 if n < _MANY_ROWS else 7
    terms = [u**power for u in ranks for power in range(1, degree + 1)]
    if n >= _MANY_ROWS:
        terms += numbers  # a weak effect follows the covariate itself, into its far tails

    room = n // _ROWS_PER_INTERACTION
    products = []
    for total in range(2, degree + 1):
        if math.comb(len(ranks) + total, total) <= room:
            for factors in combinations_with_replacement(range(len(ranks)), total):
                if len(set(factors)) > 1:
                    products.append(np.prod([ranks[k] for k in factors], axis=0))
    if 3 * len(ranks) * n_indicators <= room:
        for part in indicators:
            products += [part * u[:, None] ** power for u in ranks for power in (1, 2, 3)]
    return np.column_stack(terms + products)
