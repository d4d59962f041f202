"""When each variable is a curve, does an adaptive threshold on whole blocks beat a universal one?

From Fang, Guo and Qiao (2024) comes the rule: shrink the covariance function Σ̂ⱼₖ(u, v) of two
curves as a whole, by the Hilbert–Schmidt norm of Σ̂ⱼₖ / √Θ̂ⱼₖ, where Θ̂ is θ̂ at each (u, v). The
population, the six points on a curve and the grids are our own choices. Add --quick for a small
run.
"""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct

QUICK = "--quick" in sys.argv
POINTS = 6


class Curves:
    """A model of our own. Its rows have the shape (p, POINTS), and its curves' scales differ."""

    name = "curves"

    def __init__(self, p: int) -> None:
        times = np.linspace(0, 1, POINTS)
        within = np.exp(-np.abs(np.subtract.outer(times, times)))
        scales = np.geomspace(1, 4, p)
        between = np.outer(scales, scales) * ct.models.band(p, 2).covariance.toarray()
        self.covariance = np.kron(between, within)
        self._root = np.linalg.cholesky(self.covariance)

    def sample(self, n: int, random_state: np.random.Generator) -> np.ndarray:
        rows = random_state.normal(size=(n, len(self._root))) @ self._root.T
        return rows.reshape(n, -1, POINTS)


def flattened(X: np.ndarray) -> np.ndarray:
    return X.reshape(len(X), -1)


def sample_covariance(X: np.ndarray) -> np.ndarray:
    return np.cov(flattened(X).T)


def covariance_and_norms(X: np.ndarray, adaptive: bool) -> tuple[np.ndarray, np.ndarray]:
    """Σ̂, and for each pair of curves the norm that is compared with the threshold."""
    sigma, theta = ct.reference.moments(flattened(X))
    scores = sigma / np.sqrt(theta) if adaptive else sigma
    p = X.shape[1]
    squares = scores.reshape(p, POINTS, p, POINTS) ** 2
    return sigma, np.sqrt(squares.mean(axis=(1, 3)))


def soft_blocks(prepared: tuple[np.ndarray, np.ndarray], level: float) -> np.ndarray:
    sigma, norms = prepared
    shrinkage = np.maximum(1 - level / norms, 0)
    np.fill_diagonal(shrinkage, 1)
    return sigma * np.kron(shrinkage, np.ones((POINTS, POINTS)))


def tuned(X: np.ndarray, adaptive: bool) -> ct.CrossValidation:
    levels = np.linspace(0, 0.5 if adaptive else 5, 21)
    prepare = partial(covariance_and_norms, adaptive=adaptive)
    return ct.cross_validate(soft_blocks, X, levels, prepare=prepare, target=sample_covariance)


run = ct.simulate(
    Curves,
    {
        "adaptive": partial(tuned, adaptive=True),
        "universal": partial(tuned, adaptive=False),
        "sample": sample_covariance,
    },
    n=[50, 100, 200],
    replications=2 if QUICK else 30,
    metrics=["frobenius", "tpr", "fpr"],
    over={"p": [8] if QUICK else [40]},
)
print(run.pivot("frobenius").round(1))
ct.plots.simulation(run, "frobenius")
plt.savefig("functional_blocks.png", dpi=120)
