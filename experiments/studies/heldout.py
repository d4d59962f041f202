"""Every estimator on a real table, scored on rows that it never saw."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import as_dense
from .rivals import RIVALS

Estimators = Mapping[str, Callable[[np.ndarray], Any]]

MEASURES = {
    "error": "squared error, over the sample covariance's",
    "deviance": "Gaussian deviance for each variable",
    "risk": "volatility of the minimum-variance weights",
}
_WINDOW = 250  # rows in time order, about a year of trading days
_OURS: Estimators = {
    "blend": ct.blend,
    "POET, automatic": partial(ct.poet, n_factors="auto"),
    "graphical lasso": ct.graphical_lasso,
    "adaptive CV": ct.adaptive_threshold,
    "adaptive CV, FSPD": lambda X: ct.adaptive_threshold(X).positive_definite(),
    "adaptive CV, nearest": lambda X: ct.adaptive_threshold(X).positive_definite(method="nearest"),
}


def measure(estimate: np.ndarray, train: np.ndarray, test: np.ndarray) -> list[float]:
    """``MEASURES``. An estimate that is not positive definite has no deviance and no risk."""
    target, deviations = np.cov(test.T), train.std(axis=0, ddof=1)
    error = np.sum((estimate - target) ** 2) / np.sum((np.cov(train.T) - target) ** 2)
    units = np.outer(deviations, deviations)
    values, vectors = np.linalg.eigh(estimate / units)
    if values[0] <= 1e-10 * values[-1]:
        return [error, np.nan, np.nan]
    precision = vectors / values @ vectors.T / units
    deviance = np.log(values).mean() + np.sum(precision * target) / len(target)
    weights = precision.sum(axis=0) / precision.sum()
    return [error, deviance, np.sqrt(weights @ target @ weights / target.diagonal().mean())]


def _trial(
    X: np.ndarray, estimators: Estimators, columns: int, time_order: bool, rng: np.random.Generator
) -> list[list[float]]:
    if time_order:
        window = min(_WINDOW, len(X) // 3)
        start = rng.integers(len(X) - 2 * window + 1)
        train, test = np.split(X[start : start + 2 * window], 2)
    else:
        train, test = np.split(rng.permutation(X), [2 * len(X) // 3])
    chosen = rng.permutation(np.flatnonzero(np.ptp(train, axis=0)))[:columns]
    train, test = train[:, chosen], test[:, chosen]
    return [measure(as_dense(f(train.copy())), train, test) for f in estimators.values()]


def scores(context: Context, estimators: Estimators) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The mean of each measure, and its paired difference from the blend's; and the parameters."""
    columns, splits = context.size((100, 4), (400, 20))
    name, X = context.table or ("SRBCT", ct.datasets.srbct()[0])
    trial = partial(_trial, X, estimators, columns, context.time_order)
    values = context.replicate("heldout", trial, splits)
    behind = values - values[:, [list(estimators).index("blend")]]
    index = pd.MultiIndex.from_product([estimators, MEASURES], names=["estimator", "measure"])
    table = {
        "mean": values.mean(axis=0),
        "se": values.std(axis=0, ddof=1) / np.sqrt(splits),
        "less_blend": behind.mean(axis=0),
        "less_blend_se": behind.std(axis=0, ddof=1) / np.sqrt(splits),
        "undefined": np.isnan(values).mean(axis=0),
    }
    parameters = {
        "data": name,
        "shape": X.shape,
        "columns": min(columns, X.shape[1]),
        "splits": splits,
        "time_order": context.time_order,
    }
    return pd.DataFrame({k: v.ravel() for k, v in table.items()}, index).reset_index(), parameters


def run(context: Context) -> Result:
    table, parameters = scores(context, {**RIVALS, **_OURS, **context.estimators})
    best = table.sort_values("mean").drop_duplicates("measure").set_index("measure")
    leaders = "; ".join(
        f"{m}: {best.at[m, 'estimator']}, {best.at[m, 'mean']:.3f} ± {best.at[m, 'se']:.3f}"
        for m in MEASURES
    )
    return Result(
        "On held-out rows",
        f"Lowest on {parameters['data']}, {leaders}. The standard errors are over splits of this "
        "one table, so they say nothing of other tables.",
        parameters,
        {"heldout": table},
        {"heldout": _figure(table, parameters["data"])},
    )


def _figure(table: pd.DataFrame, name: str) -> Figure:
    figure, axes = figures.panels(1, len(MEASURES), 4.0, 3.8, sharey=True)
    for ax, (measure, label) in zip(axes, MEASURES.items(), strict=True):
        rows = table[table["measure"] == measure]
        for k, row in enumerate(rows.itertuples()):
            colour = figures.COLOURS[row.estimator == "blend"]
            if np.isnan(row.mean):
                place = ax.get_yaxis_transform()
                ax.text(
                    0.5,
                    k,
                    "not positive definite",
                    transform=place,
                    ha="center",
                    va="center",
                    color="0.45",
                )
            else:
                ax.errorbar(row.mean, k, xerr=row.se, marker="o", color=colour)
        ax.set(xlabel=label, title=measure, ylim=(len(rows) - 0.5, -0.5))
        if 0 < 10 * rows["mean"].min() < rows["mean"].max():
            ax.set_xscale("log")
        ax.set_yticks(range(len(rows)), rows["estimator"], parse_math=False)
    figure.suptitle(f"{name}: mean ± standard error; lower is better", parse_math=False)
    return figure
