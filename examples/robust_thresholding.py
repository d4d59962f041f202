"""Does a Huber mean of the products beat σ̂ on heavy tails? Add --quick for a small run."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import covthresh as ct

P, SIZES, REPLICATIONS = (
    (20, [30, 60, 120], 2) if "--quick" in sys.argv else (60, [50, 100, 200], 40)
)
LOG_P = np.log(P)


@ct.statistic
def huber(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """After Avella-Medina, Battey, Fan and Li (2018): clip at a level that grows as √(n/log p)."""
    products = (x - x.mean()) * (y - y.mean())
    mean = products.mean()
    limit = np.abs(products - mean).mean() * np.sqrt(x.size / LOG_P)
    for _ in range(10):
        clipped = np.minimum(np.maximum(products - mean, -limit), limit)
        mean += clipped.mean()
    return mean, clipped.std() / np.sqrt(x.size)


tails = ct.models.StudentT(4.5)
models = [ct.models.banded(P).with_tails(tails), ct.models.blocks(P).with_tails(tails)]
estimators: dict = {
    "Huber": partial(ct.adaptive_threshold, statistic=huber),
    "Cai–Liu": ct.adaptive_threshold,
    "Ledoit–Wolf": ct.baselines.ledoit_wolf,
    "sample": ct.baselines.sample,
}
run = ct.simulate(models, estimators, SIZES, REPLICATIONS, ["spectral"])
print(run.pivot("spectral").round(2), run.rate("spectral", "n").round(2), sep="\n")
Path("robust_table.tex").write_text(run.to_latex("spectral", bold="min"), encoding="utf-8")
ct.plots.simulation(run, "spectral").figure.savefig("robust_rates.png", dpi=150)  # type: ignore[union-attr]
