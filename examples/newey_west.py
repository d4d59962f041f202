"""A statistic: σ̂ with a Newey–West standard error, for rows in time order."""

import numpy as np


def newey_west(left: np.ndarray, right: np.ndarray, lags: int = 8) -> tuple[np.ndarray, np.ndarray]:
    x, y, n = left - left.mean(axis=0), right - right.mean(axis=0), len(left)
    sigma = x.T @ y / (n - 1)
    theta = np.zeros_like(sigma)
    for lag in range(min(lags, n - 1) + 1):
        late, early = slice(lag, n), slice(0, n - lag)
        # The sum of (xy − σ̂) at one time times (xy − σ̂) a lag earlier, as matrix products.
        total = (x[late] * x[early]).T @ (y[late] * y[early]) + (n - lag) * sigma**2
        total -= sigma * (x[late].T @ y[late] + x[early].T @ y[early])
        theta += (2 - 2 * lag / (lags + 1) if lag else 1) * total / n
    return sigma, np.sqrt(np.maximum(theta, 0) / n)
