"""Figures 1 and 2: how often each entry is estimated as nonzero."""

import pandas as pd

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from . import published as paper

_P = 60
_PANELS = {
    "hard adaptive_cv": "adaptive, CV, hard",
    "adaptive_lasso adaptive_cv": "adaptive, CV, adaptive lasso",
    "hard adaptive_2": "adaptive, δ = 2",
    "hard universal_cv": "universal, CV, hard",
    "adaptive_lasso universal_cv": "universal, CV, adaptive lasso",
}


def run(context: Context) -> Result:
    replications, models = context.size(20, 100), paper.models(_P, context.seed)
    estimators = {name: paper.columns()[name] for name in _PANELS}
    simulation = context.simulate(models, estimators, paper.N, replications, paper.RATES)
    drawn = {}
    for model in models:
        figure, axes = figures.panels(2, 3, 3.1, 3.1, sharex=True, sharey=True)
        shares = {
            title: simulation.frequencies(name, model.name) for name, title in _PANELS.items()
        }
        for ax, (title, share) in zip(
            axes, {"truth": model.covariance != 0, **shares}.items(), strict=True
        ):
            image = ax.imshow(
                share.toarray(), cmap="Greys", vmin=0, vmax=1, interpolation="nearest"
            )
            ax.set(xlabel="variable", ylabel="variable", title=title)
            ax.title.set_fontsize(11)
            ax.label_outer()
        figure.colorbar(image, ax=axes, shrink=0.6, label="share of replications nonzero")
        number = paper.PAPER_MODEL[model.name]
        figure.suptitle(f"Model {number} ({model.name}), n = {paper.N}, p = {_P}")
        drawn[f"heatmaps_{model.name}"] = figure
    rates: pd.DataFrame = simulation.table
    return Result(
        "Figures 1 and 2",
        f"The supports found in {replications} replications: white is never, and black is always.",
        {"n": paper.N, "p": _P, "replications": replications},
        {"heatmaps": rates},
        drawn,
    )
