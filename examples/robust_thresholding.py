"""Does a Huber mean of the products beat σ̂ on heavy tails? Add --quick for a small run.

The statistic follows Avella-Medina, Battey, Fan and Li (2018), who clip the products at a level
that grows as √(n / log p). The constant of that level, and the ten steps, are our own choices.
"""

import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct

QUICK = "--quick" in sys.argv
P = 20 if QUICK else 60
SIZES = [30, 60, 120] if QUICK else [50, 100, 200]
REPLICATIONS = 2 if QUICK else 40


@ct.statistic
def huber(x: np.ndarray, y: np.ndarray, log_p: float) -> tuple[float, float]:
    """The Huber mean of the centred products, and its standard error."""
    products = (x - x.mean()) * (y - y.mean())
    mean = products.mean()
    limit = np.abs(products - mean).mean() * np.sqrt(x.size / log_p)
    for _ in range(10):
        clipped = np.minimum(np.maximum(products - mean, -limit), limit)
        mean += clipped.mean()
    return mean, clipped.std() / np.sqrt(x.size)


tails = ct.models.StudentT(4.5)
models = [ct.models.banded(P).with_tails(tails), ct.models.blocks(P).with_tails(tails)]
estimators: dict = {
    "Huber": partial(ct.adaptive_threshold, statistic=huber(log_p=np.log(P))),
    "Cai–Liu": ct.adaptive_threshold,
    "Ledoit–Wolf": ct.baselines.ledoit_wolf,
    "sample": ct.baselines.sample,
}
run = ct.simulate(models, estimators, SIZES, REPLICATIONS, ["spectral", "l1"])
print(run.pivot("spectral").round(2))
print(run.rate("spectral", lambda n, p: np.log(p) / n).round(2))  # the theorems give a slope of ½
table = run.to_latex(["spectral", "l1"], labels={"l1": r"matrix $\ell_1$"})
Path("robust_thresholding.tex").write_text(table, encoding="utf-8")
ct.plots.simulation(run, "spectral")
plt.savefig("robust_thresholding.png", dpi=120)
