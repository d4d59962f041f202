"""Is it better to threshold R̂₁ − R̂₂ directly than to estimate each correlation matrix apart?

From Cai and Zhang (2016) come the threshold, which is the sum of the two groups' own, and the
cross-validation against the held-out difference. The population, the grid and the five folds are
our own choices. Add --quick for a small run.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct

QUICK = "--quick" in sys.argv
TAUS = np.linspace(0, 2, 21)


def correlation_and_unit(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """r̂, and the threshold at τ = 1: √(log p / n) (√ξᵢⱼ + |r̂ᵢⱼ| (√ξᵢᵢ + √ξⱼⱼ) / 2)."""
    n, p = X.shape
    sigma, theta = ct.reference.moments(X)
    scale = np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))
    r = sigma / scale
    root_xi = np.sqrt(theta) / scale
    of_variances = np.add.outer(root_xi.diagonal(), root_xi.diagonal()) / 2
    return r, np.sqrt(np.log(p) / n) * (root_xi + np.abs(r) * of_variances)


def difference_and_unit(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    r_a, unit_a = correlation_and_unit(A)
    r_b, unit_b = correlation_and_unit(B)
    return r_a - r_b, unit_a + unit_b


def thresholded(prepared: tuple[np.ndarray, np.ndarray], tau: float) -> np.ndarray:
    estimate, unit = prepared
    return ct.reference.soft(estimate, tau * unit)


def sample_difference(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    return np.corrcoef(A.T) - np.corrcoef(B.T)


def direct(A: np.ndarray, B: np.ndarray) -> ct.CrossValidation:
    return ct.cross_validate(
        thresholded, (A, B), TAUS, prepare=difference_and_unit, target=sample_difference
    )


def apart(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    first = ct.adaptive_threshold(A, rule="soft").correlation
    second = ct.adaptive_threshold(B, rule="soft").correlation
    return (first - second).toarray()


def two_dense_groups(p: int) -> ct.models.TwoGroups:
    """Both matrices are dense, and they differ only within one block of ten variables."""
    first = np.full((p, p), 0.2) + 0.8 * np.eye(p)
    second = first.copy()
    second[:10, :10] = 0.8 + 0.2 * np.eye(10)
    groups = ct.models.Model(first, name="first"), ct.models.Model(second, name="second")
    return ct.models.two_groups(*groups, name="dense, with one changed block")


run = ct.simulate(
    two_dense_groups,
    {"direct": direct, "apart": apart, "sample": sample_difference},
    n=[100, 200, 400],
    replications=2 if QUICK else 50,
    metrics=["frobenius", "spectral"],
    over={"p": [20] if QUICK else [100]},
    truth="correlation",
)
print(run.pivot("frobenius").round(2))
ct.plots.simulation(run, "frobenius")
plt.savefig("differential_correlation.png", dpi=120)
