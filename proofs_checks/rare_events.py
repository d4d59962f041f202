"""Bounds that plain simulation never sees: Lemma 2's O(p⁻ᴹ), and Theorem 1 at a vast p."""

import math
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

import covthresh as ct
from covthresh.checks import (
    Claim,
    Context,
    Interval,
    Subject,
    at_most,
    check,
    equals,
    mean,
    tail,
)
from covthresh.models import Model
from experiments.probes.designs import cliques, least_n, rate, with_variances

_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)
_HALF_NORMAL_DEVIATION = math.sqrt(1 - 2 / math.pi)


@numba.njit(fastmath=True)
def _fourth_moment(z: np.ndarray) -> float:
    centre = 0.0
    for value in z:
        centre += value / z.size
    total = 0.0
    for value in z:
        total += (value - centre) ** 4
    return total / z.size


def _columns_above(subject: Subject, n: int, p: int, level: float, rng: np.random.Generator) -> int:
    """How many have a fourth moment above the level. It is θ̂ᵢᵢ + (1 − 2/n) σ̂ᵢᵢ²."""
    sigma, theta = subject.moments(rng.standard_normal((n, p)))
    fourth_moments = theta.diagonal() + (1 - 2 / n) * sigma.diagonal() ** 2
    return int(np.count_nonzero(fourth_moments > level))


@check("few-rows", {"epsilon": 4.0})
def lemma2_theta_tail(context: Context, epsilon: float = 12.0) -> Iterator[Claim]:
    """P(max |θ̂ − θ| / σᵢᵢσⱼⱼ ≥ ε) is under p⁻ᴹ, for an M that grows with p.

    For standardised Gaussian columns θ lies between 1 and 2, and θ̂ is at most the largest fourth
    moment m₄. So for ε > 2 and *every* Σ, the chance is at most p P(m₄ > 1 + ε), exactly.
    """
    powers = context.size({100: 1, 1000: 2}, {100: 1, 1000: 2, 20_000: 3})
    for p, M in powers.items():
        bound = p * tail(_fourth_moment, least_n(p), 1 + epsilon, effort=context.size(1, 2))
        yield at_most(f"P(some θ̂ strays by {epsilon:g}) ≤ p^−{M:g}, p = {p:,}", bound, 1 / p**M)
    n, p, level = 330, 100, 3.8
    trial = partial(_columns_above, context.subject, n, p, level)
    counted = mean(context.replicate("lemma2 m₄", trial, context.size(300, 1000)))
    agreement = counted / (p * tail(_fourth_moment, n, level))
    yield equals("columns that stray, whole tables over the tail", agreement, 1, within=0.35)


@numba.njit(fastmath=True)
def _half_normal_mean(z: np.ndarray) -> float:
    """Standardised, and in units of 1/√n."""
    total = 0.0
    for value in z:
        total += abs(value) - _HALF_NORMAL_MEAN
    return total / _HALF_NORMAL_DEVIATION / math.sqrt(z.size)


@numba.njit
def _minus_half_normal_mean(z: np.ndarray) -> float:
    return -_half_normal_mean(z)


def _straying_means(n: int, p: int, level: float) -> Interval:
    """Their expected number, among p half-normal columns."""
    sides = [tail(side, n, level) for side in (_half_normal_mean, _minus_half_normal_mean)]
    return p * (sides[0] + sides[1])


@check({"C": 2.0})
def lemma2_means_tail(context: Context, C: float = 3.0) -> Iterator[Claim]:
    """P(max |X̄| ≥ C√(log p / n)) ≤ p⁻² for skewed columns, by the union bound, which is exact."""
    for p in context.size((100,), (100, 10**4, 10**6)):
        bound = _straying_means(least_n(p), p, C * math.sqrt(math.log(p)))
        yield at_most(f"P(some mean strays) at C = {C:g}, p = {p:,}", bound, p**-2.0)
    n, p, level = 98, 100, 2.0
    tables = context.rng("lemma2 skewed means").standard_normal((context.size(400, 1000), p, n))
    means = (np.abs(tables).mean(axis=2) - _HALF_NORMAL_MEAN) / _HALF_NORMAL_DEVIATION
    counts = np.count_nonzero(math.sqrt(n) * np.abs(means) > level, axis=1)
    agreement = mean(counts) / _straying_means(n, p, level)
    yield equals("means that stray, whole tables over the tail", agreement, 1, within=0.35)


# Theorem 1 with variances from 1 to p, on blocks of five variables that correlate at 0.9

_EIGENVALUES = np.array([4.6, 0.1, 0.1, 0.1, 0.1])
_LOSSES = np.linspace(0.05, 10, 200)  # of a block, in units of 4.6√(2/n), its standard error


@numba.njit(fastmath=True)
def _block_loss(z: np.ndarray, n: int) -> float:
    """‖Σ̂ − Σ‖_F of one block, which is a few percent above its spectral norm.

    Bartlett's factor gives a Wishart matrix from a triangle of normals and χ² variables, whatever
    n is. Wilson and Hilferty's cube makes those of normals, to a very good approximation.
    """
    for i in range(5):
        freedom = n - 1 - i
        spread = 2 / (9 * freedom)
        z[i, i] = math.sqrt(freedom * (1 - spread + z[i, i] * math.sqrt(spread)) ** 3)
    total = 0.0
    for i in range(5):
        for j in range(5):
            entry = 0.0
            for k in range(min(i, j) + 1):
                entry += z[i, k] * z[j, k] / (n - 1)
            if i == j:
                entry -= 1
            total += _EIGENVALUES[i] * _EIGENVALUES[j] * entry**2
    return math.sqrt(total)


def _loss_over_rate(n: int, p: int, effort: float) -> Interval:
    """E max (variance × block's loss) / (s₀√(log p / n)), where s₀ is 5 times the top variance."""
    unit = _EIGENVALUES[0] * math.sqrt(2 / n)
    losses = _LOSSES[math.sqrt(2 * math.log(p)) + 2.5 > _LOSSES]  # beyond which no block goes
    tails = tail(numba.njit(lambda z: _block_loss(z, n)), (5, 5), unit * losses, effort=effort)
    ends = []
    for chances in np.array(tails).T:
        # The logs of the variances are evenly spread, with (p / 5) / log p blocks to a unit. So
        # log P(all losses ≤ x) is that density times ∫ log(1 − tail(y)) dy / y, from x upwards.
        step = losses[1] - losses[0]
        terms = np.log1p(-chances.clip(max=1 - 1e-12)) * step / losses
        log_chances = p / 5 / math.log(p) * (np.cumsum(terms[::-1])[::-1] - terms / 2)
        expected = step / 2 + step * np.sum(-np.expm1(log_chances))
        ends.append(expected * unit / (5 * rate(n, p)))
    return Interval(*ends)


def _whole_loss_over_rate(
    subject: Subject, model: Model, n: int, rng: np.random.Generator
) -> float:
    loss = ct.metrics.spectral_loss(subject.fit(model.sample(n, rng)), model)
    return loss / (ct.models.weighted_radius(model, 0) * rate(n, model.p))


@check("no-threshold", {"constant": 0.9})
def theorem1_limit(context: Context, constant: float = 1.84) -> Iterator[Claim]:
    """With variances from 1 to p, the loss over its rate stays under a constant, up to p = 10¹².

    The blocks are independent, so one block's tail gives the law of their largest loss. That takes
    the support as known. For normal errors the ratio rises to 2 × 4.6 / 5 = 1.84.
    """
    n = 1600
    p, count = context.size((400, 60), (3200, 100))
    model = with_variances(cliques(p, 5, 0.9), p)
    trial = partial(_whole_loss_over_rate, context.subject, model, n)
    effort = context.size(0.5, 1.0)
    whole = mean(context.replicate("theorem1 limit", trial, count))
    agreement = whole / _loss_over_rate(n, p, effort)
    yield equals(f"the loss, whole fits over the blocks' law, p = {p:,}", agreement, 1, within=0.35)
    for p in context.size((10**6,), (10**6, 10**9, 10**12)):
        measured = _loss_over_rate(max(n, least_n(p)), p, effort)
        yield at_most(f"loss / s₀√(log p / n), p = {p:.0e}", measured, constant)
