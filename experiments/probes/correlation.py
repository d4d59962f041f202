"""Section 6: no threshold on r or on Fisher's z recovers a support that δ = 2 does."""

from functools import partial

import numpy as np
import pandas as pd

import covthresh as ct
from covthresh.checks import nearer, proportion
from covthresh.models import CommonScale, Model

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject
from .designs import cliques, rate, recovers, tail_condition, weakest_signal

_SIGNAL = 4.3
_METHODS = ("adaptive, δ = 2", "correlation, best λ", "Fisher's z, best λ")


def _trial(subject: Subject, model: Model, n: int, rng: np.random.Generator) -> list[float]:
    """Whether each method recovers the support; then the extreme true and false correlations."""
    X = model.sample(n, rng)
    size, true = np.abs(np.corrcoef(X.T)), model.covariance.toarray() != 0
    weakest, noise = size[true].min(), size[~true].max()
    level = noise * (1 + 1e-9)  # if any λ works, the one just above the noise does
    fits = (
        subject.estimate(X),
        ct.universal_threshold(X, level, subject.rule, "correlation"),
        ct.universal_threshold(X, np.arctanh(level), subject.rule, "fisher_z"),
    )
    return [*(recovers(fit, model) for fit in fits), weakest, noise]


def run(context: Context, probability: float = 0.1) -> Result:
    n, p, replications = context.size((2000, 60, 60), (2000, 200, 400))
    model = cliques(p, 2, _SIGNAL * rate(n, p), covered=0.5)
    model = model.with_tails(CommonScale(probability), columns=range(p // 2, p))
    values = context.replicate("section6", partial(_trial, context.subject, model, n), replications)
    chances = [proportion(column) for column in values[:, :3].T]
    methods = (context.subject.name, *_METHODS[1:]) if context.subject.estimator else _METHODS
    table = pd.DataFrame(chances).assign(method=methods)
    figure, (bars, sizes) = figures.panels(1, 2, 4.8, 3.8)
    figures.series(bars, 0, range(3), table, "measured")
    bars.hlines(
        [1, 0, 0], np.arange(3) - 0.3, np.arange(3) + 0.3, "black", "--", label="claimed limit"
    )
    bars.set_xticks(range(3), [name.replace(", ", ",\n") for name in methods])
    bars.set_ylabel("P(exact recovery)")
    weakest, noise = values[:, 3:].T / rate(n, p)
    sizes.scatter(weakest, noise, 8, figures.COLOURS[0], label="one replication")
    ends = [min(weakest.min(), noise.min()), max(weakest.max(), noise.max())]
    figures.theory(sizes, None, ends, ends, "some λ works below this line")
    sizes.set(xlabel="weakest true |r̂| / √(log p / n)", ylabel="largest false |r̂| / √(log p / n)")
    bars.legend()
    sizes.legend(loc="lower right")
    return Result(
        "Section 6: correlation thresholds",
        f"Where half the columns share a random scale, {context.subject.name} recovers the support "
        f"in {chances[0].value:.0%} of runs, and the best correlation threshold in hindsight in "
        f"{chances[1].value:.0%}.",
        {
            "n": n,
            "p": p,
            "replications": replications,
            "signal": _SIGNAL,
            "probability": probability,
            "rule": context.subject.rule.name,
        },
        {"section6": table},
        {"section6": figure},
        hypotheses=tail_condition("bounded scale", [(n, p)])
        | {"the signal is above 2 + δ": weakest_signal(model, n) > 4},
        claims=[
            nearer(f"P(exact recovery), {name}", chance, claimed, 1 - claimed)
            for name, chance, claimed in zip(methods, chances, (1, 0, 0), strict=True)
        ],
    )
