"""Section 3.3: under heavy tails the t statistics stay calibrated, and the covariances do not."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import covthresh as ct
from covthresh.checks import at_least, at_most, exponent, mean, nearer, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject, as_sparse
from .designs import rate, tail_condition

_TAILS = {"Gaussian": None, "Student t(10)": 10.0, "Student t(4.5)": 4.5}
_FLOOR = 1.2  # a level that some noise always passes at these sizes
_MEASURES = {
    "universal_level": "largest |σ̂| / √(log p / n)",
    "adaptive_level": "largest |t| / √(log p)",
    "universal_loss": "universal loss off the diagonal",
    "adaptive_loss": "adaptive loss off the diagonal",
}


def _trial(
    subject: Subject, df: float | None, n: int, p: int, rng: np.random.Generator
) -> list[float]:
    """Independent columns of variance 1, so θ = 1 and λ = 2√(log p / n) is the Gaussian choice."""
    X = (
        rng.standard_normal((n, p))
        if df is None
        else rng.standard_t(df, (n, p)) * math.sqrt(1 - 2 / df)
    )
    covariances = ct.universal_threshold(X, _FLOOR * rate(n, p), "hard").edges()["covariance"]
    t = subject.fit(X, _FLOOR).edges()["t"]
    levels = covariances.abs().to_numpy() / rate(n, p), t.abs().to_numpy() / math.sqrt(math.log(p))
    fits = ct.universal_threshold(X, 2 * rate(n, p), subject.rule), subject.estimate(X)
    return [
        *(level.max(initial=_FLOOR) for level in levels),
        *(
            ct.metrics.spectral_loss(m, sparse.diags_array(m.diagonal()))
            for m in map(as_sparse, fits)
        ),
    ]


def run(context: Context, tails: Sequence[str] = tuple(_TAILS)) -> Result:
    n, sizes, replications = context.size((300, (50, 600), 100), (600, (50, 200, 800, 2400), 60))
    result = Result(
        "Section 3.3: heavy tails",
        "The level that clears the noise of independent columns, for covariances and for t "
        "statistics, and the loss that the Gaussian level 2 leaves.",
        {"n": n, "p": sizes, "replications": replications, "rule": context.subject.rule.name},
    )
    figure, axes = figures.panels(1, 3)
    rows = []
    for k, name in enumerate(tails):
        df = _TAILS[name]
        result.hypotheses |= tail_condition(name, [(n, p) for p in sizes], df)
        runs = [
            pd.DataFrame(
                context.replicate(
                    f"tails {name} {p}", partial(_trial, context.subject, df, n, p), replications
                ),
                columns=list(_MEASURES),
            )
            for p in sizes
        ]
        points = {
            measure: pd.DataFrame([mean(frame[measure]) for frame in runs]) for measure in _MEASURES
        }
        rows += [
            frame.assign(tails=name, p=sizes, measure=measure) for measure, frame in points.items()
        ]
        for ax, measure in zip(axes, _MEASURES, strict=False):
            figures.series(ax, k, sizes, points[measure], name, linestyle="-")
        figures.series(
            axes[2], k, sizes, points["adaptive_loss"], None, linestyle=":", markerfacecolor="white"
        )
        clean = proportion(runs[-1]["adaptive_loss"] == 0)
        result.claims += [
            at_most(f"largest |t| / √(log p), {name}", mean(runs[-1]["adaptive_level"]), 2),
            nearer(f"P({context.subject.name} keeps no noise), {name}", clean, 1, 0),
        ]
    gaps = [frame["universal_level"] / frame["adaptive_level"] for frame in runs]
    result.claims += [
        at_least(f"level for covariances over that for t, {name}", mean(gaps[-1]), 1),
        at_least("exponent of that ratio in p", exponent(sizes, gaps), 0),
    ]
    if context.subject.estimator:
        result.skipped = [
            claim.statement for claim in result.claims if "keeps" not in claim.statement
        ]
        result.claims = [claim for claim in result.claims if "keeps" in claim.statement]
    for ax, label in zip(axes, _MEASURES.values(), strict=False):
        ax.set(xlabel="p", ylabel=label)
        figures.log_x(ax, sizes)
    for ax in axes[:2]:
        figures.theory(ax, None, sizes, [2] * len(sizes), "Gaussian limit")
    axes[1].set_ylim(axes[0].get_ylim())
    axes[2].set_ylabel("spectral loss off the diagonal, level 2")
    for ax, title in zip(
        axes, ("universal", "adaptive", "universal (solid), adaptive (dotted)"), strict=True
    ):
        ax.set_title(title)
    axes[1].legend()
    result.data, result.figures = {"heavy_tails": pd.concat(rows)}, {"heavy_tails": figure}
    return result
