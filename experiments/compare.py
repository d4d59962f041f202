"""Every estimator here against the sample covariance, Ledoit–Wolf, OAS and the known support."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from sklearn.covariance import ledoit_wolf, oas

import covthresh as ct

from . import paper
from .harness import figures
from .harness.context import Context
from .harness.result import Result

_FACTORS, _MISSING = 3, 0.2
_RIVALS = ("sample", "Ledoit–Wolf", "OAS")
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
    banded, loadings = ct.models.banded(p), context.rng("loadings").normal(size=(p, _FACTORS))
    return [
        *paper.models(p, context.seed),
        banded.with_tails(ct.models.StudentT(5), name="banded, t(5)"),
        ct.models.Model(loadings @ loadings.T + np.eye(p), f"{_FACTORS} factors"),
        _WithGaps(banded),
    ]


def _filled(estimator: Callable[[np.ndarray], Any], X: np.ndarray) -> Any:
    """What one does for an estimator that takes no gaps: fill them with the column's mean."""
    return estimator(np.where(np.isnan(X), np.nanmean(X, axis=0), X))


def _estimators(model: Any) -> dict[str, Callable[[np.ndarray], Any]]:
    adaptive, support = (
        partial(ct.adaptive_threshold, missing="pairwise"),
        model.covariance.toarray() != 0,
    )
    rivals = lambda X: np.cov(X.T), lambda X: ledoit_wolf(X)[0], lambda X: oas(X)[0]
    complete_only: dict[str, Any] = {
        **dict(zip(_RIVALS, rivals, strict=True)),
        **{
            f"universal CV, {on}": partial(ct.universal_threshold, on=on)
            for on in ("covariance", "correlation", "fisher_z")
        },
        "POET, automatic": partial(ct.poet, n_factors="auto"),
    }
    return {
        **{name: partial(_filled, estimator) for name, estimator in complete_only.items()},
        **{
            f"adaptive CV, {rule}": partial(adaptive, rule=rule)
            for rule in ("adaptive_lasso", "hard", "scad", "soft")
        },
        "adaptive CV, repaired": lambda X: adaptive(X).positive_definite(),
        "adaptive, δ = 2": partial(adaptive, delta=2),
        "adaptive, Qiu": partial(adaptive, delta="qiu"),
        "adaptive, FDR 5%": partial(adaptive, delta=ct.selectors.FDR(0.05)),
        _ORACLES[1]: partial(_filled, partial(ct.oracle_threshold, theta=model.theta)),
        _ORACLES[0]: lambda X: adaptive(X, delta=0).toarray() * support,
    }


def run(context: Context) -> Result:
    p, replications = context.size((60, 8), (200, 100))
    runs = [
        context.simulate([model], _estimators(model), paper.N, replications)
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
    practical = table[~table["estimator"].isin(_ORACLES) & (table["metric"] == "spectral")]
    best = practical.sort_values("mean").drop_duplicates("model")
    winners = "; ".join(f"{row.estimator} on {row.model}" for row in best.itertuples())
    return Result(
        "Against other estimators",
        f"Lowest spectral loss, oracles aside: {winners}. compare_losing lists where one of ours "
        "is worse than a rival by over three paired standard errors.",
        {
            "n": paper.N,
            "p": p,
            "replications": replications,
            "gaps": "pairwise if adaptive, else filled with means",
        },
        {"compare": table, "compare_losing": losing},
        {"compare": _figure(table)},
    )


def _figure(table: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(1, 2, 5.6, 7.2, sharey=True)
    names, models = table["estimator"].unique(), table["model"].unique()
    for ax, metric in zip(axes, _LOSSES, strict=True):
        losses = (
            table[table["metric"] == metric]
            .pivot(index="estimator", columns="model", values="mean")
            .loc[names, models]
        )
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
