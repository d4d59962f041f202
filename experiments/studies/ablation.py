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

_STEPS: tuple[Any, ...] = (
    "tempering",
    "factors",
    "neighbours",
    "thresholding",
    "shrinkage",
    "floor",
    "mending",
    "variances",
    "lift",
)
_ESTIMATORS: dict[str, Any] = {
    "blend": ct.blend,
    **{step: partial(ct.blend_without, step=step) for step in _STEPS},
}


def _collinear(rng: np.random.Generator) -> ct.models.Model:
    """Mending needs more rows than columns, and shows only in a loss that inverts."""
    mixing = np.vstack([np.eye(16), rng.normal(size=(4, 16)) / 4])
    covariance = mixing @ ct.models.banded(16).covariance @ mixing.T + 1e-3 * np.eye(20)
    return ct.models.Model(covariance, "20 collinear columns, Stein's loss")


def _relative_rise(run: ct.Simulation, metric: str) -> pd.DataFrame:
    whole = run.pivot(metric)["blend"].droplevel(["p", "n"])
    rises = run.differences("blend").rename(columns={"model": "data", "metric": "measure"})
    rises[["mean", "se"]] = rises[["mean", "se"]].div(rises["data"].map(whole), axis=0)
    return rises


def run(context: Context) -> Result:
    p, replications = context.size((40, 2), (200, 12))
    banded = ct.models.banded(p)
    heavy = banded.with_tails(ct.models.StudentT(5), name="banded, t(5)")
    models = [banded, heavy, *structures(p, context.rng("structures"))]
    collinear = _collinear(context.rng("collinear"))
    known = []
    for chosen, metric in ((models, "frobenius"), ([collinear], "stein")):
        simulation = context.simulate(chosen, _ESTIMATORS, paper.N, replications, [metric])
        known.append(_relative_rise(simulation, metric))
    scored, parameters = heldout.scores(context, _ESTIMATORS)
    real = scored.query("estimator != 'blend'").assign(
        mean=scored["less_blend"],
        se=scored["less_blend_se"],
        data=f"{parameters['data']}, " + scored["measure"],
    )
    table = pd.concat([real, *known])[["data", "measure", "estimator", "mean", "se"]]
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
    figure, (ax,) = figures.panels(1, 1, 11, 5.6)
    rises = table.pivot(index="data", columns="without", values="mean")
    rises = rises.loc[table["data"].unique(), list(_STEPS)]
    ax.imshow(rises, cmap="RdBu_r", vmin=-0.6, vmax=0.6, aspect="auto")
    for (i, j), rise in np.ndenumerate(rises):
        colour = "white" if abs(rise) > 0.4 else "black"
        ax.text(j, i, f"{round(rise, 2) + 0:+.2f}", ha="center", va="center", color=colour)
    ax.set_xticks(range(len(_STEPS)), _STEPS)
    ax.set_yticks(range(len(rises)), rises.index, parse_math=False)
    ax.set(
        xlabel="step left out",
        title="Rise in held-out score, or relative rise in loss (Frobenius unless named)",
    )
    return figure
