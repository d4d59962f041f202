"""Data and jobs that asv and the table of ratios share."""

import os
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import covthresh as ct

SMALL = os.environ.get("COVTHRESH_BENCH_SMALL") == "1"
RULES = ["hard", "soft", "scad", "adaptive_lasso"]
MAIN_JOB = (
    "-m",
    "covthresh",
    "estimate",
    "--dataset",
    "srbct200",
    *(["--delta", "2"] if SMALL else []),
)


def banded(n: int, p: int) -> np.ndarray:
    """A sample of Model 1."""
    return ct.models.banded(max(60, p // 100) if SMALL else p).sample(n, random_state=0)


def factors_and_band(n: int, p: int) -> np.ndarray:
    X, rng = banded(n, p), np.random.default_rng(0)
    return X + rng.normal(size=(n, 3)) @ rng.normal(size=(3, X.shape[1]))


def eight_factors(n: int, p: int) -> np.ndarray:
    """Correlated throughout, as an expression table is."""
    rng, p = np.random.default_rng(0), max(60, p // 100) if SMALL else p
    weights = np.array([0.6, 0.45, 0.35, 0.3, 0.25, 0.2, 0.2, 0.2])
    shared = rng.normal(size=(n, 8)) @ (rng.normal(size=(8, p)) * weights[:, None])
    return shared + rng.normal(size=(n, p))


def require(name: str) -> Any:
    """A public name. asv skips a benchmark whose setup finds that an old commit lacks it."""
    if not hasattr(ct, name):
        raise NotImplementedError(f"This commit has no covthresh.{name}.")
    return getattr(ct, name)


def sparse_counts() -> scipy.sparse.csr_array:
    """40,000 × 8,000, with 3% of the values nonzero."""
    rng, (n, p) = np.random.default_rng(0), (400, 80) if SMALL else (40_000, 8000)
    runs = (scipy.sparse.csr_array(rng.poisson(0.0305, (n // 40, p)) * 1.0) for _ in range(40))
    return scipy.sparse.vstack(list(runs), format="csr")


def srbct() -> np.ndarray:
    return ct.datasets.srbct(subset=SMALL)[0]


def paper_columns() -> dict[str, Any]:
    """The six columns of the paper's tables."""
    methods: dict[str, Any] = {
        "universal": ct.universal_threshold,
        "adaptive": ct.adaptive_threshold,
        "fixed": partial(ct.adaptive_threshold, delta=2),
    }
    rules = "adaptive_lasso", "hard"
    return {
        f"{rule} {name}": partial(fit, rule=rule) for rule in rules for name, fit in methods.items()
    }


def python(*arguments: str, **environment: str) -> str:
    """Run a fresh interpreter, and return what it prints."""
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=os.environ | environment, check=True, capture_output=True, text=True
    ).stdout
