"""Theorem 1, Proposition 1 and Remark 3: the loss against n, p and s₀."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import covthresh as ct
from covthresh.checks import exponent, mean, nearer
from covthresh.models import Model, StudentT, banded, decaying

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject, as_dense
from .designs import cliques, rate, signed, tail_condition, with_variances

_TAILS = StudentT(12)
_XI = 0.25  # Proposition 1 asks for p ≥ n^ξ and δ ≥ 7 + 1/ξ
_AXES = {"n": "n", "p": "p", "s0": "s₀"}
_TICKS = {"n": 400 * 4 ** np.arange(5), "p": 50 * 4 ** np.arange(4), "s0": 2 ** np.arange(8)}


@dataclass(frozen=True)
class _Series:
    axis: str
    label: str
    points: Sequence[tuple[Model, int]]
    q: float = 0.0
    correlation: bool = False
    squared: bool = False
    is_noisy: bool = False  # its loss rests on a few of the variables

    @property
    def delta(self) -> float:
        return 7 + 1 / _XI if self.squared else 2.0

    @property
    def rival(self) -> float:
        """The exponent of an inconsistent estimator, the sample covariance, or a universal λ."""
        return {"n": 0.0, "p": 0.5, "s0": 2 - self.q}[self.axis]


def _series(context: Context) -> list[_Series]:
    ns = context.size((400, 1600, 6400), (400, 800, 1600, 3200, 6400, 12800))
    # A squared loss is noisy, so even a quick run needs the whole span of n.
    large = context.size((6400, 102_400), (6400, 12_800, 25_600, 51_200, 102_400))
    ps = context.size((50, 200, 800), (50, 200, 800, 3200))
    blocks = context.size((8, 24, 72), (8, 16, 32, 64, 128))
    p, n = context.size((40, 1000), (100, 1600))
    wide = 2 * blocks[-1]

    def in_n(label: str, model: Model, **options: float) -> _Series:
        return _Series("n", label, [(model, size) for size in ns], **options)  # type: ignore[arg-type]

    def smooth(size: int) -> Model:
        return signed(decaying(size, q=0.5, strength=1.0, bandwidth=40))

    band = signed(banded(p))
    return [
        in_n("q = 0, (C1)", band),
        in_n("q = 0, (C2)", band.with_tails(_TAILS)),
        in_n("q = 0.5, (C1)", smooth(p), q=0.5),
        in_n("q = 0.5, (C2)", smooth(p).with_tails(_TAILS), q=0.5),
        in_n("correlation (Remark 3)", with_variances(band, 100), correlation=True),
        # The noise is so small here that a bias of a few percent stops the fall.
        _Series("n", "very large n", [(cliques(20, 5, 0.9), size) for size in large]),
        _Series(
            "n",
            "squared loss (Proposition 1)",
            [(cliques(20, 5, 0.9), size) for size in large],
            squared=True,
        ),
        # Far above the threshold at every p. Nearer to it, a rule's bias sets in as p grows, and
        # that passes for a steeper rate.
        _Series("p", "q = 0, (C1)", [(cliques(k, 5, 0.9), n) for k in ps]),
        _Series("p", "q = 0, (C2)", [(cliques(k, 5, 0.9).with_tails(_TAILS), n) for k in ps]),
        _Series("p", "q = 0.5, (C1)", [(smooth(k), n) for k in ps], q=0.5),
        _Series(
            "p",
            "variances up to p",
            [(with_variances(cliques(k, 5, 0.9), k), n) for k in ps],
            is_noisy=True,
        ),
        _Series("s0", "q = 0, (C1)", [(cliques(wide, k, 0.5), n) for k in blocks]),
        _Series(
            "s0", "q = 0, (C2)", [(cliques(wide, k, 0.5).with_tails(_TAILS), n) for k in blocks]
        ),
        # Entries just under the threshold are the hardest case for q > 0.
        _Series(
            "s0", "q = 0.5, (C1)", [(cliques(wide, k, rate(n, wide)), n) for k in blocks], q=0.5
        ),
    ]


def _truth(series: _Series, model: Model) -> Model:
    if not series.correlation:
        return model
    deviations = np.sqrt(model.covariance.diagonal())
    return Model(model.covariance / np.outer(deviations, deviations))


def _loss(
    subject: Subject, series: _Series, model: Model, truth: Model, n: int, rng: np.random.Generator
) -> float:
    X = model.sample(n, rng)
    estimate = subject.fit(X, series.delta) if series.squared else subject.estimate(X)
    if series.correlation:
        dense = as_dense(estimate)
        estimate = dense / np.sqrt(np.outer(dense.diagonal(), dense.diagonal()))
    return ct.metrics.spectral_loss(estimate, truth) ** (2 if series.squared else 1)


def run(
    context: Context,
    s0_exponent: float = 1.0,
    against: Sequence[str] = tuple(_AXES),
    replications: int = 40,
    only: str = "",
) -> Result:
    result = Result(
        "Theorem 1, Proposition 1 and Remark 3",
        "The spectral loss against n, p and s₀, with the claimed rate s₀(log p / n)^((1−q)/2) "
        "dashed through the last point. The rate is an upper bound, so a faster fall agrees with "
        "it.",
        {
            "replications": replications,
            "rule": context.subject.rule.name,
            "delta": 2,
            "xi": _XI,
            "df": _TAILS.df,
        },
    )
    figure, axes = figures.panels(1, 3, 4.4, 5.2)
    tables, exponents = [], []
    for series in _series(context):
        if series.axis not in against or only not in series.label:
            continue
        name = f"against {_AXES[series.axis]}, {series.label}"
        ax = axes[list(_AXES).index(series.axis)]
        if series.squared and context.subject.estimator:
            result.skipped.append(f"Proposition 1, which is about δ = {series.delta:g}")
            continue
        count = replications
        if series.is_noisy:
            count *= context.size(10, 3)  # a quick run has a short span of p, too
        rows, samples = [], []
        for k, (model, n) in enumerate(series.points):
            truth, power = _truth(series, model), 2 if series.squared else 1
            s0 = ct.models.weighted_radius(truth, series.q)
            trial = partial(_loss, context.subject, series, model, truth, n)
            losses = context.replicate(f"{name} {k}", trial, count)
            # Where s₀ is not the subject it may still move, so it is divided out.
            unit = 1.0 if series.axis == "s0" else s0**power
            samples.append(losses / unit)
            bound = (s0**s0_exponent * rate(n, model.p) ** (1 - series.q)) ** power / unit
            rows.append(
                {
                    "series": name,
                    "n": n,
                    "p": model.p,
                    "s0": s0,
                    "rate": bound,
                    **mean(samples[-1])._asdict(),
                }
            )
        table = pd.DataFrame(rows)
        x = table[series.axis]
        fitted, claimed = exponent(x, samples), np.polyfit(np.log(x), np.log(table["rate"]), 1)[0]
        rival = series.rival - (1 - s0_exponent) * (series.axis == "s0")
        result.claims.append(nearer(f"exponent of the loss {name}", fitted, claimed, rival))
        result.hypotheses |= _hypotheses(name, series)
        tables.append(table)
        readings = {name: fitted}
        if series.axis == "s0" and series.q:  # s₀ counts the diagonal, which adds little loss
            readings[f"{name}, against s₀ − 1"] = exponent(table["s0"] - 1, samples)
        exponents += [{"series": k, "claimed": claimed, **v._asdict()} for k, v in readings.items()]
        k = len(ax.containers)
        figures.series(ax, k, x, table, f"{series.label}: {fitted.value:.2f} ({claimed:.2f})")
        figures.theory(ax, k, x, table["rate"] * table["value"].iloc[-1] / table["rate"].iloc[-1])
    for ax, (axis, symbol) in zip(axes, _AXES.items(), strict=True):
        ax.set(xlabel=symbol, ylabel="spectral loss" if axis == "s0" else "spectral loss / s₀")
        if axis not in against:
            continue
        low, high = ax.dataLim.intervalx
        figures.log_x(ax, [int(tick) for tick in _TICKS[axis] if low <= tick <= high])
        figures.log_y(ax)
        ax.legend(
            title="fitted exponent (claimed)",
            fontsize=9,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.17),
        )
    result.data = {"theorem1": pd.concat(tables), "theorem1_exponents": pd.DataFrame(exponents)}
    result.figures = {"theorem1": figure}
    return result


def _hypotheses(name: str, series: _Series) -> dict[str, bool]:
    sizes = [(n, model.p) for model, n in series.points]
    met = tail_condition(name, sizes, getattr(series.points[0][0].tails, "df", None))
    if series.squared:
        met[f"{name}: p ≥ n^ξ"] = all(p >= n**_XI for n, p in sizes)
    return met
