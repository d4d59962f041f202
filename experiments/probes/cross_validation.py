"""Theorem 5 and Proposition 2: the cross-validated δ, its loss and its support."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct
from covthresh.checks import exponent, mean, nearer, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject
from .designs import cliques, pairs_at, rate, signed_rates, tail_condition, weakest_signal

_S0, _STEP = 2, 0.1
_WEAK, _CLIQUE = 3.2, 5  # a signal that δ = 2 finds and δ = 4 loses, in groups of this size
_HINDSIGHT = np.arange(10, 41, 2) / 10
_MEASURES = ["delta", "loss_over_rate", "loss_over_best", "false_per_s0", "tpr"]


def _trial(
    subject: Subject, model: ct.models.Model, n: int, rng: np.random.Generator
) -> list[float]:
    X = model.sample(n, rng)
    fit = subject.fit(X, "cv")
    loss, (tpr, fpr) = ct.metrics.spectral_loss(fit, model), signed_rates(fit, model)
    best = min(
        loss, *(ct.metrics.spectral_loss(subject.fit(X, delta), model) for delta in _HINDSIGHT)
    )
    scale = model.covariance.diagonal().max() * _S0 * rate(n, model.p)
    return [fit.delta or 0.0, loss / scale, loss / best, fpr * model.p / _S0, tpr]


def run(context: Context, signal: float = 6.25) -> Result:
    n, sizes, replications = context.size((700, (30, 200), 40), (1000, (30, 100, 300, 1000), 60))
    runs, hypotheses = {}, tail_condition("Gaussian", [(n, p) for p in sizes])
    for p in sizes:
        model = pairs_at(signal, n, p)
        values = context.replicate(
            f"theorem5 {p}", partial(_trial, context.subject, model, n), replications
        )
        runs[p] = pd.DataFrame(values, columns=_MEASURES)
        hypotheses[f"p = {p}: s₀ < log p"] = ct.models.uniform_radius(model, 0) < math.log(p)
        hypotheses[f"p = {p}: the signal is above 6"] = weakest_signal(model, n) > 6
    table = pd.DataFrame(
        {"p": p, "measure": name, **mean(runs[p][name])._asdict()}
        for p in sizes
        for name in _MEASURES
    )
    weak = cliques(sizes[-1], _CLIQUE, _WEAK * rate(n, sizes[-1]))
    trial = partial(_trial, context.subject, weak, n)
    costly = mean(context.replicate("theorem5 weak", trial, replications // 2)[:, 2])
    hypotheses["weak signals: s₀ < log p"] = math.log(weak.p) > _CLIQUE
    last, where = runs[sizes[-1]], f"at p = {sizes[-1]}"
    growth = exponent(sizes, [runs[p]["loss_over_rate"] for p in sizes])
    return Result(
        "Theorem 5 and Proposition 2",
        f"The cross-validated δ averages {last['delta'].mean():.2f} {where}, against the theory's "
        f"floor of √2. Its loss is {last['loss_over_best'].mean():.2f} times that of the best δ "
        f"in hindsight, and {costly.value:.2f} times on signals that too large a δ would lose.",
        {
            "n": n,
            "p": sizes,
            "replications": replications,
            "folds": 5,
            "rule": context.subject.rule.name,
        },
        {"theorem5": table},
        {"theorem5": _figure(runs, table)},
        hypotheses=hypotheses,
        claims=[
            nearer(
                f"P(δ̂ ≥ √2 − one grid step) {where}",
                proportion(last["delta"] >= 2**0.5 - _STEP),
                1,
                0,
            ),
            nearer("exponent in p of loss / s₀√(log p / n)", growth, 0, 0.5),
            # Losing those signals would cost over twice the best loss.
            nearer(f"loss over the best δ's on weak signals {where}", costly, 1, 2),
            nearer(f"P(FPR ≤ s₀/p) {where}", proportion(last["false_per_s0"] <= 1), 1, 0),
            nearer(f"P(TPR = 1) {where}", proportion(last["tpr"] == 1), 1, 0),
        ],
    )


def _figure(runs: dict[int, pd.DataFrame], table: pd.DataFrame) -> Figure:
    figure, (spread, losses, support) = figures.panels(1, 3)
    sizes = list(runs)
    for p, frame in runs.items():
        shares = frame["delta"].value_counts(normalize=True)
        spread.scatter([p] * len(shares), shares.index, 300 * shares, figures.COLOURS[0])
    figures.theory(spread, None, sizes, [2**0.5] * len(sizes), "√2")
    spread.set(ylabel="cross-validated δ (area: share of runs)")
    for ax, labels in (
        (
            losses,
            {
                "loss_over_best": "over the best δ in hindsight",
                "loss_over_rate": "over max σᵢᵢ · s₀√(log p / n)",
            },
        ),
        (support, {"tpr": "TPR", "false_per_s0": "FPR over s₀/p"}),
    ):
        for k, (measure, label) in enumerate(labels.items()):
            figures.series(ax, k, sizes, table[table["measure"] == measure], label)
        figures.theory(ax, None, sizes, [1] * len(sizes))
        ax.set(ylim=(0, None), ylabel="spectral loss, as a ratio" if ax is losses else "support")
    for ax in (spread, losses, support):
        figures.log_x(ax, sizes)
        ax.set_xlabel("p")
        ax.margins(x=0.1)
        ax.legend(loc="center right" if ax is support else "best")
    return figure
