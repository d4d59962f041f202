"""How far is δ = 2 from the best that any estimator could do, on blocks of equal correlation?

The class holds the p × p matrices with one block of s variables at a correlation ρ, among noise.
Le Cam's two-point method bounds every estimator's worst spectral risk over it from below: see
Chapter 2 of Tsybakov (2009). The class and the sizes are our own choices. Add --quick for a small
run.
"""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct
from covthresh.checks import at_least, worst_case

QUICK = "--quick" in sys.argv
P = 40
S = 8
SIZES = [100, 400] if QUICK else [100, 200, 400, 800, 1600]
RHOS = np.geomspace(0.02, 0.8, 5 if QUICK else 15)


def with_a_block(rho: float) -> ct.models.Model:
    covariance = np.eye(P)
    covariance[:S, :S] = (1 - rho) * np.eye(S) + rho
    return ct.models.Model(covariance, f"ρ = {rho:.2f}")


def le_cam(n: int) -> float:
    """The best of ½ ‖Σ_ρ − I‖ (1 − TV) over ρ, with TV ≤ √(KL / 2) by Pinsker's inequality."""
    rho = np.geomspace(1e-4, 0.5, 1000)
    log_det = np.log(1 + (S - 1) * rho) + (S - 1) * np.log(1 - rho)
    divergence = -n * log_det / 2
    return np.max((S - 1) * rho * (1 - np.sqrt(divergence / 2)) / 2)


def loss(n: int, rng: np.random.Generator, model: ct.models.Model) -> float:
    estimate = ct.adaptive_threshold(model.sample(n, rng), delta=2)
    return ct.metrics.spectral_loss(estimate, model)


models = [with_a_block(rho) for rho in RHOS]
risks = []
for n in SIZES:
    risk, worst = worst_case(partial(loss, n), models, 40 if QUICK else 200)
    claim = at_least("the worst risk is above Le Cam's bound", risk, le_cam(n))
    print(f"n = {n}: worst at {worst.name}, {risk / le_cam(n)} times the bound: {claim.verdict}")
    risks.append(risk)

value, low, high = np.transpose(risks)
plt.errorbar(SIZES, value, [value - low, high - value], marker="o", label="δ = 2, at its worst ρ")
plt.plot(SIZES, [le_cam(n) for n in SIZES], "k--", label="Le Cam's bound, for any estimator")
plt.loglog()
plt.xticks(SIZES, list(map(str, SIZES)))
plt.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
plt.xlabel("n")
plt.ylabel("mean spectral loss")
plt.legend()
plt.savefig("le_cam_bound.png", dpi=120)
