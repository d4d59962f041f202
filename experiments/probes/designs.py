"""Populations that the probes share, and the paper's conditions on them."""

import math
from typing import Any

import numpy as np
from scipy import sparse

import covthresh as ct
from covthresh.models import Model, StudentT

from ..harness.subject import as_sparse


def rate(n: int, p: int) -> float:
    return math.sqrt(math.log(p) / n)


def least_n(p: int, power: int = 3) -> int:
    """The least n with log p < n^(1/power). With the usual power, that is condition (C1)."""
    return math.floor(math.log(p) ** power) + 1


def signed(model: Model) -> Model:
    """With every other variable negated, so that about half the covariances are negative."""
    signs = sparse.diags_array((-1.0) ** np.arange(model.p))
    return Model(signs @ model.covariance @ signs).with_tails(model.tails, name=model.name)


def cliques(p: int, size: int, correlation: float, covered: float = 1.0) -> Model:
    """Blocks of unit variance and correlation ±ρ, on the first ``covered`` share of variables."""
    count = int(covered * p) // size
    block = np.where(np.eye(size), 1.0, correlation)
    parts = [sparse.kron(sparse.eye_array(count), block), sparse.eye_array(p - count * size)]
    return signed(Model(sparse.block_diag(parts), "cliques"))


def with_variances(model: Model, largest: float) -> Model:
    """The same correlations, with variances scaled by factors from 1 to ``largest``."""
    scale = sparse.diags_array(np.geomspace(1, largest, model.p) ** 0.5)
    return Model(scale @ model.covariance @ scale).with_tails(model.tails, name=model.name)


def pairs_at(signal: float, n: int, p: int, tails: StudentT | None = None) -> Model:
    """Half the variables in pairs with σ = signal · √(θ log p / n); variances run from 1 to 9."""
    kappa = 1.0 if tails is None else (tails.df - 2) / (tails.df - 4)
    share = (signal * rate(n, p)) ** 2  # of θ = κ + (2κ − 1)ρ²
    model = cliques(p, 2, math.sqrt(share * kappa / (1 - share * (2 * kappa - 1))), covered=0.5)
    return with_variances(model.with_tails(tails) if tails else model, 9)


def weakest_signal(model: Model, n: int) -> float:
    """The smallest |σᵢⱼ| / √(θᵢⱼ log p / n) among the true pairs. The diagonal is always kept."""
    sigma = np.triu(np.abs(model.covariance.toarray()), 1)
    return float((sigma / np.sqrt(model.theta()))[sigma > 0].min() / rate(n, model.p))


def signed_rates(estimate: Any, model: Model) -> tuple[float, float]:
    """TPR and FPR. A true pair counts as found only with its sign."""
    agreeing = as_sparse(estimate).multiply(model.covariance) > 0
    return ct.metrics.support_rates(agreeing, model).tpr, ct.metrics.support_rates(
        estimate, model
    ).fpr


def recovers(estimate: Any, model: Model) -> bool:
    return signed_rates(estimate, model) == (1, 0)


def tail_condition(
    label: str, sizes: list[tuple[int, int]], df: float | None = None
) -> dict[str, bool]:
    """(C1), or (C2) for Student tails, at every (n, p). We read a = o(b) as a < b."""
    if df is None:
        return {f"{label}: (C1), log p < n^(1/3)": all(math.log(p) ** 3 < n for n, p in sizes)}
    gamma = max(math.log(p) / math.log(n) for n, p in sizes)
    return {f"{label}: (C2), p ≤ n^γ with 4γ + 4 < {df:g} moments": 4 * gamma + 4 < df}
