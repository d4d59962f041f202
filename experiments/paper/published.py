"""The design of the paper's Section 5.1, and its published numbers."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import covthresh as ct

N = 100
SIZES = (30, 100, 200)
RULES = ("adaptive_lasso", "hard")
ESTIMATORS = ("universal_cv", "adaptive_cv", "adaptive_2")
RATES = ("tpr", "fpr")
CELL = ["model", "p", "rule", "estimator", "metric"]

METHODS: dict[str, Callable[..., ct.Fit]] = {
    "universal_cv": ct.universal_threshold,
    "adaptive_cv": ct.adaptive_threshold,
    "adaptive_2": partial(ct.adaptive_threshold, delta=2),
    "correlation_cv": partial(ct.universal_threshold, on="correlation"),
    "fisher_z_cv": partial(ct.universal_threshold, on="fisher_z"),
}
PAPER_MODEL = {"banded": 1, "scattered": 2, "blocks": 2}


def models(p: int, seed: int) -> list[ct.models.Model]:
    return [ct.models.banded(p), ct.models.scattered(p, seed), ct.models.blocks(p, seed)]


def columns(rules: Iterable[str] = RULES, estimators: Iterable[str] = ESTIMATORS) -> dict[str, Any]:
    """Estimators under the names "rule estimator"."""
    return {
        f"{rule} {name}": partial(METHODS[name], rule=rule) for rule in rules for name in estimators
    }


def beside_published(ours: pd.DataFrame) -> pd.DataFrame:
    """Add ``published``, ``published_se`` and ``agrees``, which are missing for our own columns.

    A loss agrees within three combined standard errors or 3%; 10% for Model 2, whose matrix is
    one random draw. A TPR agrees within 0.03, or 0.07 for Model 2. An FPR agrees within its
    rounding, 0.005, plus 3√2 of our standard errors.
    """
    published = pd.read_csv(Path(__file__).with_name("published_tables.csv"))
    published = published.rename(
        columns={"model": "number", "mean": "published", "se": "published_se"}
    )
    both = ours.assign(number=ours["model"].map(PAPER_MODEL)).merge(published, "left")
    first = both.pop("number") == 1
    share = np.where(first, 0.03, 0.10)
    for_loss = np.maximum(3 * np.hypot(both["se"], both["published_se"]), share * both["published"])
    for_rates = np.where(first, 0.03, 0.07), 0.005 + 3 * np.sqrt(2) * both["se"]
    allowed = np.select([both["metric"] == rate for rate in RATES], for_rates, for_loss)
    agrees = (both["mean"] - both["published"]).abs() <= allowed
    return both.assign(agrees=agrees.astype("boolean").mask(both["published"].isna()))
