"""What each step of the blend is worth, on known populations and on a real table."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..paper import published as paper
from . import heldout
from .populations import structures

_STEPS = "tempering", "factors", "neighbours", "thresholding", "shrinkage", "floor", "variances"
_ESTIMATORS: dict[str, Any] = {
    "blend": ct.blend,
    **{step: partial(ct.blend_without, step=step) for step in _STEPS},
}


def run(context: Context) -> Result:
    p, replications = context.size((40, 2), (200, 12))
    banded = ct.models.banded(p)
    heavy = banded.with_tails(ct.models.StudentT(5), name="banded, t(5)")
    models = [banded, heavy, *structures(p, context.rng("structures"))]
    simulated = context.simulate(models, _ESTIMATORS, paper.N, replications, ["frobenius"])
    whole = simulated.pivot("frobenius")["blend"].droplevel(["p", "n"])
    known = simulated.differences("blend").rename(columns={"model": "data", "metric": "measure"})
    known[["mean", "se"]] = known[["mean", "se"]].div(known["data"].map(whole), axis=0)
    scored, parameters = heldout.scores(context, _ESTIMATORS)
    real = scored.query("estimator != 'blend' and measure != 'risk'").assign(
        mean=scored["less_blend"],
        se=scored["less_blend_se"],
        data=f"{parameters['data']}, " + scored["measure"],
    )
    table = pd.concat([real, known])[["data", "measure", "estimator", "mean", "se"]]
    table = table.rename(columns={"estimator": "without"})
    worst = table.sort_values("mean", ascending=False).drop_duplicates("without")
    return Result(
        "The blend, less one step",
        "Each step matters most on: "
        + "; ".join(f"{r.without}, {r.data}" for r in worst.itertuples())
        + ".",
        {"n": paper.N, "p": p, "replications": replications, "held out": parameters},
        {"ablation": table},
        {"ablation": _figure(table)},
    )


def _figure(table: pd.DataFrame) -> Figure:
    figure, (ax,) = figures.panels(1, 1, 8.5, 5.2)
    rises = table.pivot(index="data", columns="without", values="mean")
    rises = rises.loc[table["data"].unique(), list(_STEPS)]
    ax.imshow(rises, cmap="RdBu_r", vmin=-0.6, vmax=0.6, aspect="auto")
    for (i, j), rise in np.ndenumerate(rises):
        colour = "white" if abs(rise) > 0.4 else "black"
        ax.text(j, i, f"{round(rise, 2) + 0:+.2f}", ha="center", va="center", color=colour)
    ax.set_xticks(range(len(_STEPS)), _STEPS)
    ax.set_yticks(range(len(rises)), rises.index, parse_math=False)
    ax.set(
        xlabel="step left out", title="Rise in held-out score, or relative rise in Frobenius loss"
    )
    return figure
