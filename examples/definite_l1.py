"""Is a sparse estimate better made definite by a constraint, or by a repair afterwards?

From Xue, Ma and Zou (2012) come the problem, ½‖Σ − Σ̂‖²_F + λ Σᵢ≠ⱼ |σᵢⱼ| over Σ ⪰ εI, and its
solution by alternating directions from the soft-thresholded matrix. The population, ε, the step μ,
the stopping rule and the grid are our own choices. Add --quick for a small run.
"""

import sys
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct

QUICK = "--quick" in sys.argv
LAMBDAS = np.linspace(0.05, 0.5, 10)
EPSILON = 1e-3
MU = 2.0


def soft(sigma: np.ndarray, level: float) -> np.ndarray:
    """Soft thresholding of the entries off the diagonal."""
    return ct.reference.soft(sigma, level * (1 - np.eye(len(sigma))))


def repaired(sigma: np.ndarray, level: float) -> np.ndarray:
    """Soft thresholding, with the diagonal raised until the least eigenvalue is ε."""
    estimate = soft(sigma, level)
    shortfall = max(0.0, EPSILON - np.linalg.eigvalsh(estimate)[0])
    return estimate + shortfall * np.eye(len(sigma))


def constrained(sigma: np.ndarray, level: float) -> np.ndarray:
    estimate = soft(sigma, level)
    multiplier = np.zeros_like(sigma)
    for _ in range(500):
        values, vectors = np.linalg.eigh(estimate + MU * multiplier)
        definite = (vectors * np.maximum(values, EPSILON)) @ vectors.T
        estimate = soft(MU * (sigma - multiplier) + definite, level * MU) / (1 + MU)
        multiplier -= (definite - estimate) / MU
        if np.linalg.norm(definite - estimate) < EPSILON / 2:  # so the estimate is definite too
            break
    return estimate


def tuned(method: Callable, X: np.ndarray) -> ct.CrossValidation:
    return ct.cross_validate(method, X, LAMBDAS, prepare=lambda rows: np.cov(rows.T))


def choice(result: ct.CrossValidation, truth: np.ndarray) -> dict[str, float]:
    return {"λ": result.best, "is_definite": np.linalg.eigvalsh(result.estimate)[0] > 0}


run = ct.simulate(
    lambda p: ct.models.band(p, width=9),
    {method.__name__: partial(tuned, method) for method in (soft, repaired, constrained)},
    n=50,
    replications=2 if QUICK else 20,
    metrics=["frobenius", "spectral", choice],
    over={"p": [20, 30] if QUICK else [30, 60, 100]},
)
print(run.pivot("frobenius").round(2))
print(run.pivot("λ").round(2))
print(run.pivot("is_definite"))
ct.plots.simulation(run, "frobenius", "p")
plt.savefig("definite_l1.png", dpi=120)
