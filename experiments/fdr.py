"""The false discovery rate that ``ct.selectors.FDR`` attains."""

from functools import partial

import numpy as np
import pandas as pd

import covthresh as ct

from .harness import figures
from .harness.context import Context
from .harness.intervals import mean
from .harness.result import Result

_LEVELS = (0.05, 0.2)
_TAILS: dict[str, ct.models.Gaussian | ct.models.StudentT | ct.models.CommonScale] = {
    "Gaussian": ct.models.Gaussian(),
    "Student t(5)": ct.models.StudentT(5),
    "common scale": ct.models.CommonScale(0.3),
}


def _false_share(fit: ct.Fit, truth: np.ndarray) -> float:
    edges = fit.edges()
    return float(np.mean(truth[edges["source"], edges["target"]] == 0)) if len(edges) else 0.0


def run(context: Context) -> Result:
    p, sizes, replications = context.size(
        (100, (50, 400), 20), (200, (50, 100, 200, 400, 1600), 400)
    )
    models = [ct.models.banded(p).with_tails(tails, name=name) for name, tails in _TAILS.items()]
    estimators = {
        str(level): partial(ct.adaptive_threshold, delta=ct.selectors.FDR(level))
        for level in _LEVELS
    }
    values = context.simulate(models, estimators, sizes, replications, {"fdr": _false_share}).values
    groups = values.groupby(["estimator", "model", "n"], sort=False)["value"]
    table = pd.DataFrame(
        {"level": float(level), "tails": tails, "n": n, **mean(shares)._asdict()}
        for (level, tails, n), shares in groups
    )
    figure, axes = figures.panels(1, len(_LEVELS))
    for ax, (level, rows) in zip(axes, table.groupby("level"), strict=True):
        for k, (tails, part) in enumerate(rows.groupby("tails", sort=False)):
            figures.series(ax, k, part["n"], part, tails, linestyle="-")
        figures.theory(ax, None, sizes, [level] * len(sizes), "target")
        ax.set(
            xlabel="n",
            ylabel="false discovery rate",
            ylim=(0, None),
            title=f"level {level}, p = {p}",
        )
        figures.log_x(ax, sizes)
    axes[0].legend()
    first = table[table["level"] == _LEVELS[0]].groupby("n")["value"].agg(["min", "max"])
    spans = [
        f"{first.at[n, 'min']:.3f} to {first.at[n, 'max']:.3f} at n = {n}"
        for n in (sizes[0], sizes[-1])
    ]
    return Result(
        "The false discovery rate",
        f"At level {_LEVELS[0]}, on the banded model, the attained rate is {spans[0]}, and "
        f"{spans[1]}.",
        {"p": p, "n": sizes, "replications": replications, "levels": _LEVELS},
        {"fdr": table},
        {"fdr": figure},
    )
