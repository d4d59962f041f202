"""Theorem 3: below τ = 2 a false pair appears, ever more surely as p grows."""

import math
from bisect import bisect_left
from functools import partial

import numpy as np
import pandas as pd

from covthresh.checks import at_least, exponent, nearer, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject
from .designs import tail_condition

_TAUS = np.arange(24, 47) / 20
_BELOW = 1.6


def limit_law(tau: np.ndarray, p: int) -> np.ndarray:
    """P(max |t| > τ√(log p)), by the extreme-value law in the proof of Lemma 3."""
    x = (tau**2 - 4) * math.log(p) + math.log(math.log(p))
    return -np.expm1(-np.exp(-x / 2) / math.sqrt(8 * math.pi))


def _first_clean(subject: Subject, n: int, p: int, rng: np.random.Generator) -> float:
    """The smallest τ of the grid that keeps no pair of pure noise, or one step past the grid."""
    X = rng.standard_normal((n, p))
    at = bisect_left(_TAUS.tolist(), True, key=lambda tau: subject.fit(X, tau).n_pairs == 0)
    return (24 + at) / 20


def run(context: Context) -> Result:
    n, sizes, replications = context.size((250, (20, 400), 200), (550, (30, 300, 3000), 200))
    figure, (ax,) = figures.panels(1, 1, 6.2, 4.2)
    rows, clean = [], []
    for k, p in enumerate(sizes):
        clean.append(
            context.replicate(
                f"theorem3 {p}", partial(_first_clean, context.subject, n, p), replications
            )
        )
        points = [
            {
                "p": p,
                "tau": tau,
                "limit": limit_law(tau, p),
                **proportion(clean[-1] > tau)._asdict(),
            }
            for tau in _TAUS
        ]
        figures.series(ax, k, _TAUS, pd.DataFrame(points), f"p = {p:,}")
        fine = np.linspace(_TAUS[0], _TAUS[-1], 200)
        figures.theory(ax, k, fine, limit_law(fine, p))
        rows += points
    figures.theory(ax, None, [], [], "limit law")
    ax.axvline(2, color="0.5", linewidth=1)
    ax.set(xlabel="τ", ylabel="P(a false pair is kept)", title=f"Σ = I, n = {n}")
    ax.legend()
    largest, at_two = sizes[-1], float(limit_law(np.array(2.0), sizes[-1]))
    return Result(
        "Theorem 3",
        "The probability of a false pair against τ, beside the limit law, which steepens and "
        "moves towards 2 as p grows.",
        {"n": n, "p": sizes, "replications": replications, "rule": context.subject.rule.name},
        {"theorem3": pd.DataFrame(rows)},
        {"theorem3": figure},
        # Σ = I has s₀ = 1, Gaussian data meet (C3), and Remark 4 then needs only (C1).
        hypotheses=tail_condition("Gaussian, Σ = I", [(n, p) for p in sizes]),
        claims=[
            nearer(
                f"P(false pair) at τ = {_BELOW}, p = {largest}",
                proportion(clean[-1] > _BELOW),
                1,
                0,
            ),
            nearer(f"P(false pair) at τ = 2, p = {largest}", proportion(clean[-1] > 2), at_two, 1),
            at_least("exponent in p of the τ that clears the noise", exponent(sizes, clean), 0),
        ],
    )
