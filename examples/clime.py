"""Does CLIME estimate a sparse inverse better than the graphical lasso does?

From Cai, Liu and Luo (2011) come the problem, min ‖ω‖₁ subject to ‖Σ̂ω − eⱼ‖∞ ≤ λ for each column,
the rule that makes the result symmetric, and the choice of λ by held-out likelihood. The population
and the grid are our own choices. Add --quick for a small run.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import covthresh as ct

QUICK = "--quick" in sys.argv
LAMBDAS = [0.05, 0.1, 0.15, 0.25]


def clime_at(X: np.ndarray, level: float) -> np.ndarray:
    sigma = np.cov(X.T)
    p = len(sigma)
    # A column is u − v, with u, v ≥ 0, which makes its problem a linear programme.
    constraints = np.block([[sigma, -sigma], [-sigma, sigma]])
    columns = []
    for unit in np.eye(p):
        bounds = level + np.concatenate([unit, -unit])
        u, v = np.split(linprog(np.ones(2 * p), constraints, bounds).x, 2)
        columns.append(u - v)
    omega = np.array(columns)
    return np.where(np.abs(omega) <= np.abs(omega.T), omega, omega.T)


def clime(X: np.ndarray) -> ct.CrossValidation:
    return ct.cross_validate(clime_at, X, LAMBDAS, loss="precision_deviance", cv=3)


def chain(p: int) -> ct.models.Model:
    lag = np.abs(np.subtract.outer(range(p), range(p)))
    return ct.models.from_precision(np.select([lag == 0, lag == 1], [1, -0.45]), name="chain")


run = ct.simulate(
    chain,
    {"CLIME": clime, "graphical lasso": ct.graphical_lasso},
    n=100,
    replications=2 if QUICK else 20,
    metrics=["spectral", "tpr", "fpr"],
    truth="precision",
    over={"p": [6, 10] if QUICK else [10, 20, 30]},
)
for metric in ("spectral", "tpr", "fpr"):
    print(metric, run.pivot(metric).round(2), sep="\n")
ct.plots.simulation(run, "spectral", "p")
plt.savefig("clime.png", dpi=120)
