"""The estimators that ours are set against."""

from collections.abc import Callable

import numpy as np
from sklearn.covariance import ledoit_wolf, oas


def nonlinear_shrinkage(X: np.ndarray) -> np.ndarray:
    """Quadratic-inverse shrinkage (Ledoit and Wolf, 2022) of the correlations.

    On the covariances themselves it does far worse wherever the variances differ.
    """
    deviations, (n, p) = X.std(axis=0, ddof=1), X.shape
    values, vectors = np.linalg.eigh(np.corrcoef(X.T))
    rank = min(n - 1, np.count_nonzero(values > 1e-12 * values[-1]))
    ratio, inverse = p / (n - 1 if rank == p else rank), 1 / values[-rank:]
    width = inverse * min(ratio, 1 / ratio) ** 0.7 / p**0.35
    distance = inverse - inverse[:, None]
    kernel = inverse / (distance**2 + width**2)
    shrinker, conjugate = (kernel * distance).mean(axis=1), (kernel * width).mean(axis=1)
    if rank == p:
        shrunk = values / ((1 - ratio + ratio * shrinker) ** 2 + (ratio * conjugate) ** 2)
    else:
        shrunk = np.full(p, 1 / ((ratio - 1) * inverse.mean()))
        shrunk[-rank:] = values[-rank:] / (shrinker**2 + conjugate**2)
    root = deviations[:, None] * vectors * np.sqrt(shrunk / shrunk.mean())
    return root @ root.T


RIVALS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sample": lambda X: np.cov(X.T),
    "Ledoit–Wolf": lambda X: ledoit_wolf(X)[0],
    "OAS": lambda X: oas(X)[0],
    "nonlinear shrinkage": nonlinear_shrinkage,
}
