"""Theorem 2: exact recovery as the signal crosses (2 + δ)√(θ log p / n)."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from covthresh.checks import nearer, proportion
from covthresh.models import Model, StudentT

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject
from .designs import pairs_at, signed_rates, tail_condition, weakest_signal
from .sharpness import limit_law

_DELTA = 2.0
_ABOVE = 4.25  # a signal above the theorem's bound
_TOO_LOW = 1.85  # a δ under which, by Theorem 3, recovery fails in the limit
_TAILS = {"Gaussian": None, "Student t(12)": StudentT(12)}


def _rates(subject: Subject, model: Model, n: int, rng: np.random.Generator) -> tuple[float, float]:
    return signed_rates(subject.estimate(model.sample(n, rng)), model)


def _if_normal(signal: np.ndarray, p: int) -> np.ndarray:
    """The probability of recovery if the t statistics were independent and normal."""
    root, pairs = math.sqrt(math.log(p)), p // 4
    no_false = (1 - 2 * ndtr(-_DELTA * root)) ** (p * (p - 1) / 2 - pairs)
    return no_false * ndtr((signal - _DELTA) * root) ** pairs


def run(context: Context) -> Result:
    n, p, replications = context.size((1000, 60, 120), (2000, 200, 200))
    signals = context.size((2, 3, _ABOVE), (2, 2.5, 2.75, 3, 3.25, 3.5, 3.75, _ABOVE, 5))
    result = Result(
        "Theorem 2",
        "The probability that δ = 2 finds exactly the support, with its signs. In theory it "
        "levels off below 1, because the chance of a false pair falls only as 1/√(8π log p).",
        {
            "n": n,
            "p": p,
            "replications": replications,
            "delta": _DELTA,
            "rule": context.subject.rule.name,
        },
    )
    figure, (ax,) = figures.panels(1, 1, 6.2, 4.2)
    rows = []
    has_a_false_pair = []
    for k, (name, tails) in enumerate(_TAILS.items()):
        result.hypotheses |= tail_condition(name, [(n, p)], tails.df if tails else None)
        for signal in signals:
            model = pairs_at(signal, n, p, tails)
            tpr, fpr = context.replicate(
                f"theorem2 {name} {signal}",
                partial(_rates, context.subject, model, n),
                replications,
            ).T
            exact = proportion((tpr == 1) & (fpr == 0))
            inside = weakest_signal(model, n) > 2 + _DELTA
            has_a_false_pair += list(fpr > 0)
            rows.append({"tails": name, "signal": signal, "above_bound": inside, **exact._asdict()})
            if signal == _ABOVE:
                result.hypotheses[f"{name}: the signal {_ABOVE} is above 2 + δ"] = inside
                result.claims += [
                    nearer(f"P(exact recovery) above the bound, {name}", exact, 1, 0),
                    nearer(
                        f"P(no true pair missed) above the bound, {name}",
                        proportion(tpr == 1),
                        1,
                        0,
                    ),
                ]
        figures.series(ax, k, np.add(signals, 0.03 * k), pd.DataFrame(rows[-len(signals) :]), name)
    # At this p recovery is likely under a lower δ too. What tells them apart is the false pairs.
    claimed, rival = limit_law(np.array([_DELTA, _TOO_LOW]), p)
    statement = f"P(false pair) in all those runs, against its limit at δ = {_TOO_LOW}"
    result.claims.append(nearer(statement, proportion(has_a_false_pair), claimed, rival))
    x = np.linspace(signals[0], signals[-1], 200)
    figures.theory(ax, None, x, _if_normal(x, p), "independent normal t")
    ax.axvline(2 + _DELTA, color="0.5", linewidth=1, label="the theorem's bound, 2 + δ")
    ax.set(
        xlabel="signal, in units of √(θ log p / n)",
        ylabel="P(exact recovery)",
        title=f"n = {n}, p = {p}, {context.subject.name}",
    )
    ax.legend(loc="lower right")
    result.data, result.figures = {"theorem2": pd.DataFrame(rows)}, {"theorem2": figure}
    return result
