"""Section 2's conditions (i) to (iii) on a thresholding rule."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import covthresh as ct
from covthresh.checks import Claim, Context, check, fact, never_above

Rule = Callable[[Any, Any], np.ndarray]

_LEVELS = np.array([[2.0**-10], [1.0], [2.0**10]])
_BUILT_IN = [ct.rules.resolve(name) for name in ("soft", "scad", "adaptive_lasso")]


def smallest_c(rule: Rule) -> float:
    """The least c of condition (i), or ∞.

    The y nearest 0 has size |z| − λ, so c is the supremum of |s(z)| / (|z| − λ). It counts as
    unbounded if it still grows by over 1% as z comes a thousand times closer to λ.
    """
    gaps = np.geomspace(1e-8, 1e4, 50_001)
    z = (1 + gaps) * _LEVELS
    ratios = (np.abs([rule(z, _LEVELS), rule(-z, _LEVELS)]) / (z - _LEVELS)).max(axis=(0, 1))
    return float(ratios.max()) if ratios.max() <= 1.01 * ratios[gaps >= 1e-5].max() else math.inf


def _rules(context: Context, impostor: Rule | None) -> dict[str, Rule]:
    if impostor is not None:
        return {"impostor": impostor}
    return {rule.name: rule for rule in (*_BUILT_IN, context.subject.rule)}


def _with_hard(context: Context, impostor: Rule | None) -> dict[str, Rule]:
    return {"hard": ct.rules.Hard()} | _rules(context, impostor)


@check({"impostor": ct.rules.Hard()})
def condition_i(context: Context, impostor: Rule | None = None) -> Iterator[Claim]:
    """|s(z)| ≤ c|y| whenever |z − y| ≤ λ."""
    for name, rule in _rules(context, impostor).items():
        c = smallest_c(rule)
        yield fact(f"{name} meets (i)", "a finite c", f"smallest c = {c:.3g}", c < math.inf)


@check({"rule": ct.rules.Soft()})
def hard_violates_i(context: Context, rule: Rule | None = None) -> Iterator[Claim]:
    """Condition (i) excludes the hard rule."""
    c = smallest_c(rule or ct.rules.Hard())
    yield fact("hard violates (i)", "no finite c", f"smallest c = {c:.3g}", c == math.inf)


@check({"impostor": lambda z, lam: ct.rules.Soft()(z, 0.99 * lam)})
def condition_ii(context: Context, impostor: Rule | None = None) -> Iterator[Claim]:
    """s(z) = 0 for |z| ≤ λ."""
    for name, rule in _with_hard(context, impostor).items():
        largest = np.abs(rule(np.linspace(-1, 1, 20_001) * _LEVELS, _LEVELS)).max()
        yield fact(f"{name} meets (ii)", "0 up to λ", f"at most {largest:.3g}", largest == 0)


@check({"impostor": lambda z, lam: ct.rules.Soft()(z, 1.01 * lam)})
def condition_iii(context: Context, impostor: Rule | None = None) -> Iterator[Claim]:
    """|s(z) − z| ≤ λ."""
    sizes = np.append(np.linspace(0, 10, 10_001), np.geomspace(10, 1e4, 1000))
    z = np.append(sizes, -sizes) * _LEVELS
    for name, rule in _with_hard(context, impostor).items():
        yield never_above(f"{name} meets (iii)", np.abs(rule(z, _LEVELS) - z), _LEVELS)
