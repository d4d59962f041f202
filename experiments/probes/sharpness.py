"""Theorem 3: below τ = 2 a false pair appears, ever more surely as p grows."""

import math
from bisect import bisect_left
from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from covthresh.checks import Interval, at_least, at_most, exponent, nearer, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject, applied_delta
from .designs import tail_condition
from .false_pairs import (
    BLOCKS,
    IDENTITY,
    SKEWED,
    Noise,
    chance_of_any,
    chances_agree,
    count_false_pairs,
    counts_agree,
    expected_false_pairs,
)

_TAUS = np.arange(24, 47) / 20
_FINE_TAUS = np.arange(150, 216) / 100
_BELOW = 1.6
_BETWEEN = 1.8  # where a false pair is neither sure nor rare, at the sizes of whole fits


def limit_law(tau: np.ndarray, p: int) -> np.ndarray:
    """P(max |t| > τ√(log p)), by the extreme-value law in the proof of Lemma 3."""
    x = (tau**2 - 4) * math.log(p) + math.log(math.log(p))
    return -np.expm1(-np.exp(-x / 2) / math.sqrt(8 * math.pi))


def run(context: Context, parts: Collection[str] = ("fits", "limit", "others")) -> Result:
    result = Result(
        "Theorem 3",
        "The probability of a false pair against τ, which becomes a step at 2 as p grows. Points "
        "are whole fits. Bands come from one pair's tail, by the Poisson approximation.",
        {"rule": context.subject.rule.name},
    )
    figure, axes = figures.panels(1, 3, 4.3, 4.1, sharey=True)
    steps = {"fits": _whole_fits, "limit": _limit, "others": _other_populations}
    for ax, (name, step) in zip(axes, steps.items(), strict=True):
        if name in parts:
            step(context, result, ax)
            ax.legend(loc="lower left", fontsize=8)
        ax.axvline(2, color="0.5", linewidth=1)
        ax.set_xlabel("τ")
    axes[0].set_ylabel("P(a false pair is kept)")
    result.figures = {"theorem3": figure}
    return result


def _first_clean(subject: Subject, n: int, p: int, rng: np.random.Generator) -> float:
    """The smallest τ of the grid that keeps no pair of pure noise, or one step past the grid."""
    X = rng.standard_normal((n, p))
    at = bisect_left(_TAUS.tolist(), True, key=lambda tau: subject.fit(X, tau).n_pairs == 0)
    return (24 + at) / 20


def _whole_fits(context: Context, result: Result, ax: Axes) -> None:
    n, sizes, replications = context.size((250, (20, 400), 200), (550, (30, 300, 3000), 200))
    tables = []
    clean = []
    for k, p in enumerate(sizes):
        trial = partial(_first_clean, context.subject, n, p)
        clean.append(context.replicate(f"theorem3 {p}", trial, replications))
        points = pd.DataFrame([proportion(clean[-1] > tau) for tau in _TAUS])
        tables.append(points.assign(p=p, tau=_TAUS, limit=limit_law(_TAUS, p)))
        figures.series(ax, k, _TAUS, points, f"p = {p:,}")
        fine = np.linspace(_TAUS[0], _TAUS[-1], 200)
        figures.theory(ax, k, fine, limit_law(fine, p))
    figures.theory(ax, None, [], [], "limit law")
    ax.set_title(f"Whole fits: Σ = I, n = {n}")

    largest = sizes[-1]
    at_two = float(limit_law(np.array(2.0), largest))
    below = proportion(clean[-1] > _BELOW)
    result.parameters |= {"n": n, "p": sizes, "replications": replications}
    result.data["theorem3"] = pd.concat(tables)[["p", "tau", "limit", *Interval._fields]]
    # Σ = I has s₀ = 1, Gaussian data meet (C3), and Remark 4 then needs only (C1).
    result.hypotheses |= tail_condition(IDENTITY.name, [(n, p) for p in sizes])
    result.claims += [
        nearer(f"P(false pair) at τ = {_BELOW}, p = {largest}", below, 1, 0),
        nearer(f"P(false pair) at τ = 2, p = {largest}", proportion(clean[-1] > 2), at_two, 1),
        at_least("exponent in p of the τ that clears the noise", exponent(sizes, clean), 0),
    ]


def _limit(context: Context, result: Result, ax: Axes) -> None:
    """Gaussian noise, with the least n that (C1) allows. A quick run stops short of τ = 1.9."""
    efforts = context.size({3: 1.0, 5: 0.3}, {3: 1.0, 6: 0.6, 9: 0.4, 12: 0.3})  # by log₁₀ p
    curves = []
    for k, (power, effort) in enumerate(efforts.items()):
        p = 10**power
        curves.append(_curve(context, IDENTITY, p, effort))
        label = f"p = $10^{{{power}}}$, n = {IDENTITY.least_n(p):,}"
        figures.band(ax, k, _FINE_TAUS, _chances(curves[-1]), label)
    ax.set_title("From one pair's tail: Σ = I, n = log³ p")
    result.data["theorem3_limit"] = pd.concat(curves)
    sizes = [(IDENTITY.least_n(10**power), 10**power) for power in efforts]
    result.hypotheses |= tail_condition("the limit", sizes)
    _compare_with_fits(context, result, IDENTITY, curves[0])

    failing = context.size(1.7, 1.9)
    chance = chance_of_any(_at(curves[-1], applied_delta(context.subject, failing)))
    # The expected count is an upper bound on the chance, with no approximation.
    bound = _at(curves[-1], applied_delta(context.subject, 2.0))
    result.claims += [
        at_least(f"P(false pair) at τ = {failing}, p = {p:.0e}", chance, 0.9),
        at_most(f"P(false pair) at τ = 2, p = {p:.0e}, at most", bound, context.size(0.2, 0.1)),
    ]


def _other_populations(context: Context, result: Result, ax: Axes) -> None:
    """Each has whole fits at its first p."""
    sizes = context.size(
        {SKEWED: [30], BLOCKS: [200]}, {SKEWED: [100, 1000], BLOCKS: [1000, 10**6]}
    )
    curves: list[pd.DataFrame] = []
    for noise, widths in sizes.items():
        for p in widths:
            curve = _curve(context, noise, p, effort=1.0 if p == widths[0] else 0.4)
            label = f"{noise.name}, p = {p:,}"
            figures.band(ax, len(curves), _FINE_TAUS, _chances(curve), label)
            if p == widths[0]:
                points = _compare_with_fits(context, result, noise, curve)
                figures.series(ax, len(curves), [_BELOW, _BETWEEN], points, None)
            curves.append(curve)
    ax.set_title("Another law, and another Σ")
    result.data["theorem3_others"] = pd.concat(curves)


def _curve(context: Context, noise: Noise, p: int, effort: float) -> pd.DataFrame:
    """The expected number of false pairs, at each of the fine τ."""
    n = noise.least_n(p)
    expected = expected_false_pairs(context, noise, n, p, _FINE_TAUS.tolist(), effort)
    return pd.DataFrame(expected).assign(population=noise.name, n=n, p=p, tau=_FINE_TAUS)


def _chances(curve: pd.DataFrame) -> pd.DataFrame:
    return -np.expm1(-curve[list(Interval._fields)])


def _at(curve: pd.DataFrame, tau: float) -> Interval:
    """At the nearest τ of the curve. A broken estimator's may lie beyond an end."""
    nearest = np.abs(_FINE_TAUS - tau).argmin()
    return Interval(*curve[list(Interval._fields)].iloc[nearest])


def _compare_with_fits(
    context: Context, result: Result, noise: Noise, curve: pd.DataFrame
) -> pd.DataFrame:
    """Claim that whole fits agree with the curve, and return their chances of a false pair."""
    n, p = curve[["n", "p"]].iloc[0].tolist()
    trial = partial(
        count_false_pairs, context.subject, noise, noise.model(p), n, [_BELOW, _BETWEEN]
    )
    # A narrow table has few false pairs, and is quick to fit.
    replications = context.size(300, 1000) * (3 if p <= 200 else 1)
    counts = context.replicate(f"theorem3 {noise.name}", trial, replications)
    where = f"{noise.name}, n = {n:,}, p = {p:,}"
    result.claims += [
        counts_agree(f"τ = {_BELOW}, {where}", counts[:, 0], _at(curve, _BELOW)),
        chances_agree(f"τ = {_BETWEEN}, {where}", counts[:, 1], _at(curve, _BETWEEN)),
    ]
    return pd.DataFrame([proportion(column > 0) for column in counts.T])
