"""Every estimator here against shrinkage and two oracles, on known populations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..paper import published as paper
from .populations import structures
from .rivals import RIVALS, mean_filled

_MISSING = 0.2
_RIVALS = tuple(RIVALS)
_ORACLES = ("known support", "known θ, δ = 2")  # not available in practice
_LOSSES = ("spectral", "frobenius")


@dataclass
class _WithGaps:
    """A model whose values go missing completely at random."""

    complete: ct.models.Model
    name: str = f"banded, {_MISSING:.0%} missing"

    def __post_init__(self) -> None:
        self.covariance, self.theta = self.complete.covariance, self.complete.theta

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        X = self.complete.sample(n, rng)
        return np.where(rng.random(X.shape) < _MISSING, np.nan, X)


def _models(p: int, context: Context) -> list[Any]:
    banded = ct.models.banded(p)
    return [
        *paper.models(p, context.seed),
        banded.with_tails(ct.models.StudentT(5), name="banded, t(5)"),
        _WithGaps(banded),
        *structures(p, context.rng("structures")),
    ]


def _estimators(
    model: Any, users_estimators: Mapping[str, Any]
) -> dict[str, Callable[[np.ndarray], Any]]:
    adaptive, support = (
        partial(ct.adaptive_threshold, missing="pairwise"),
        model.covariance.toarray() != 0,
    )
    complete_only: dict[str, Any] = {
        **users_estimators,
        **{
            f"universal CV, {on}": partial(ct.universal_threshold, on=on)
            for on in ("covariance", "correlation", "fisher_z")
        },
        "POET, automatic": partial(ct.poet, n_factors="auto"),
    }
    return {
        **{name: partial(mean_filled, estimator) for name, estimator in RIVALS.items()},
        "blend": partial(ct.blend, missing="pairwise"),
        **{name: partial(mean_filled, estimator) for name, estimator in complete_only.items()},
        **{
            f"adaptive CV, {rule}": partial(adaptive, rule=rule)
            for rule in ("adaptive_lasso", "hard", "scad", "soft")
        },
        "adaptive CV, FSPD": lambda X: adaptive(X).positive_definite(),
        "adaptive CV, nearest": lambda X: adaptive(X).positive_definite(method="nearest"),
        "adaptive, δ = 2": partial(adaptive, delta=2),
        "adaptive, Qiu": partial(adaptive, delta="qiu"),
        "adaptive, FDR 5%": partial(adaptive, delta=ct.selectors.FDR(0.05)),
        _ORACLES[1]: partial(mean_filled, partial(ct.oracle_threshold, theta=model.theta)),
        _ORACLES[0]: lambda X: adaptive(X, delta=0).toarray() * support,
    }


def run(context: Context) -> Result:
    p, replications = context.size((40, 4), (200, 40))
    runs = [
        context.simulate([model], _estimators(model, context.estimators), paper.N, replications)
        for model in _models(p, context)
    ]
    table = pd.concat(run.table for run in runs)
    paired = pd.concat(
        run.differences(rival).assign(rival=rival) for run in runs for rival in _RIVALS
    )
    ours = paired[~paired["estimator"].isin(_RIVALS + _ORACLES) & paired["metric"].isin(_LOSSES)]
    losing = ours[ours["mean"] > 3 * ours["se"]].sort_values("mean", ascending=False)
    losing = losing.drop_duplicates(["model", "estimator", "metric"]).sort_values(
        ["model", "metric", "estimator"]
    )
    practical = table[~table["estimator"].isin(_ORACLES) & (table["metric"] == "frobenius")]
    best = practical.sort_values("mean").drop_duplicates("model")
    winners = "; ".join(f"{row.estimator} on {row.model}" for row in best.itertuples())
    return Result(
        "Against other estimators",
        f"Lowest Frobenius loss, oracles aside: {winners}. compare_losing lists where one of ours "
        "is worse than a rival by over three paired standard errors.",
        {
            "n": paper.N,
            "p": p,
            "replications": replications,
            "gaps": "pairwise if adaptive or the blend, else filled with means",
        },
        {"compare": table, "compare_losing": losing},
        {"compare": _figure(runs)},
    )


def _figure(runs: list[ct.Simulation]) -> Figure:
    figure, axes = figures.panels(2, 1, 11, 6.4)
    for ax, metric in zip(axes, _LOSSES[::-1], strict=True):
        losses = pd.concat(run.pivot(metric) for run in runs).droplevel(["p", "n"]).T
        names, models = losses.index, losses.columns
        relative = (losses / losses.drop(list(_ORACLES)).min()).to_numpy()
        image = ax.imshow(relative, cmap="Blues", norm=LogNorm(1, 4), aspect="auto")
        for (i, j), loss in np.ndenumerate(losses):
            colour, weight = (
                "white" if relative[i, j] > 2.3 else "black",
                "bold" if relative[i, j] == 1 else "normal",
            )
            ax.text(j, i, f"{loss:.3g}", ha="center", va="center", color=colour, weight=weight)
        ax.hlines(
            [len(_RIVALS) - 0.5, len(names) - len(_ORACLES) - 0.5], -0.5, len(models) - 0.5, "black"
        )
        ax.set_xticks(range(len(models)), models, rotation=30, ha="right")
        ax.set_yticks(range(len(names)), names)
        ax.set_title(f"mean {metric.replace('frob', 'Frob')} loss")
    bar = figure.colorbar(
        image, ax=axes, shrink=0.5, extend="max", label="over the best without an oracle (bold)"
    )
    bar.set_ticks([1, 2, 3, 4], labels=["1", "2", "3", "4"])
    return figure
