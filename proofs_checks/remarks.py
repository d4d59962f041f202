"""Rates that the paper states in passing, for other rules and other estimators."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import covthresh as ct
from covthresh.checks import Claim, Context, at_most, check, exponent, mean, nearer
from covthresh.models import Model, StudentT
from experiments.probes.designs import cliques, rate, with_variances

Estimator = Callable[[np.ndarray], Any]


def _loss(estimator: Estimator, model: Model, n: int, rng: np.random.Generator) -> float:
    return ct.metrics.spectral_loss(estimator(model.sample(n, rng)), model)


def _has_the_optimal_rate(context: Context, name: str, estimator: Estimator) -> Iterator[Claim]:
    """That is s₀√(log p / n). Its rivals are no fall with n, and the sample covariance's √p."""

    def losses(n: int, p: int) -> np.ndarray:
        model = with_variances(cliques(p, 5, 0.7), 4)
        trial = partial(_loss, estimator, model, n)
        return context.replicate(f"{name} {n} {p}", trial, context.size(80, 160))

    sizes = context.size((400, 6400), (400, 1600, 6400))
    slope = exponent(sizes, [losses(n, 40) for n in sizes])
    yield nearer(f"exponent in n of the loss, {name}", slope, -0.5, 0)
    widths = context.size((20, 400), (40, 400, 4000))
    slope = exponent(widths, [losses(800, p) / rate(800, p) for p in widths])
    yield nearer(f"exponent in p of loss / √(log p / n), {name}", slope, 0, 0.4)


@check("few-rows", "no-threshold")
def hard_rule(context: Context) -> Iterator[Claim]:
    """Section 2: Theorem 1's rate holds for the hard rule, which breaks condition (i)."""
    subject = replace(context.subject, rule=ct.rules.Hard())
    yield from _has_the_optimal_rate(context, "the hard rule", subject.fit)


def _on_correlations(constant: float, X: np.ndarray) -> ct.Fit:
    return ct.universal_threshold(X, constant * rate(*X.shape), "hard", "correlation")


@check({"constant": 0.0})
def correlation_rate(context: Context, constant: float = 2.5) -> Iterator[Claim]:
    """Section 6: thresholding correlations at C√(log p / n) has that rate too, for a large C."""
    estimator = partial(_on_correlations, constant)
    yield from _has_the_optimal_rate(context, "thresholded correlations", estimator)


@check({"constant": 0.0})
def bickel_levina(context: Context, constant: float = 1.0) -> Iterator[Claim]:
    """Section 3.3: under (C2) a universal λ = p^(1/(1 + γ + ε/2)) / √n loses at most s₀λ.

    Here p = n/2, so γ = 1, and t(11) has 4γ + 4 + ε moments for ε = 2.
    """
    widths = context.size((50, 400), (50, 200, 1600))
    shares = []
    for p in widths:
        n = 2 * p
        level = p ** (1 / 3) / math.sqrt(n)
        model = cliques(p, 5, 0.9).with_tails(StudentT(11))
        estimator = partial(ct.universal_threshold, threshold=constant * level, rule="hard")
        trial = partial(_loss, estimator, model, n)
        losses = context.replicate(f"Bickel and Levina {p}", trial, context.size(150, 300))
        shares.append(losses / (5 * level))
    yield at_most(f"loss / s₀λ, p = {widths[-1]:,}", mean(shares[-1]), 1)
    yield at_most("exponent in p of that share", exponent(widths, shares), 0)
