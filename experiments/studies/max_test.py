"""The size and the power of ``covariance_test``, by its limit and by permutations."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result

LEVEL = 0.05
_CHANGED, _CORRELATION = 4, 0.5  # pairs, under the alternatives


def rejects(result: Any, truth: Any) -> bool:
    return result.pvalue <= LEVEL


def _models(p: int) -> list[Any]:
    """Under t(5), a row's columns share one scale: they are uncorrelated, yet dependent."""
    linked = np.eye(p)
    for k in range(0, 2 * _CHANGED, 2):
        linked[k, k + 1] = linked[k + 1, k] = _CORRELATION
    models = []
    for law, tails in (("Gaussian", ct.models.Gaussian()), ("t(5)", ct.models.StudentT(5))):
        null, other, band = (
            ct.models.Model(matrix).with_tails(tails, name=f"one table, {law}, {measure}")
            for matrix, measure in (
                (np.eye(p), "size"),
                (linked, "power"),
                (ct.models.banded(p), ""),
            )
        )
        models += [
            null,
            other,
            ct.models.two_groups(band, band, f"two groups, {law}, size"),
            ct.models.two_groups(null, other, f"two groups, {law}, power"),
        ]
    return models


def run(context: Context) -> Result:
    p, sizes, count, replications = context.size(
        (12, (20, 150), 19, 8), (50, (20, 50, 100, 200), 39, 500)
    )
    tests = {
        "limit": partial(ct.covariance_test, permutations=0),
        "permutations": partial(ct.covariance_test, permutations=count),
    }
    simulation = context.simulate(_models(p), tests, sizes, replications, [rejects])
    parts = simulation.table["model"].str.split(", ", expand=True)
    table = simulation.table.assign(test=parts[0], tails=parts[1], measure=parts[2])
    worst = table.query("measure == 'size'").groupby("estimator")["mean"].max()
    return Result(
        "The max-type test",
        f"At a level of {LEVEL}, the largest size is {worst['limit']:.3f} by the limit, and "
        f"{worst['permutations']:.3f} by permutations.",
        {"p": p, "n": sizes, "replications": replications, "permutations": count, "level": LEVEL},
        {"covariance_test": table.drop(columns=["model", "metric"])},
        {"covariance_test": _figure(table, sizes)},
        {"Share of rejections": simulation.pivot("rejects").reset_index()},
        {"covariance_test.tex": simulation.to_latex("rejects")},
    )


def _figure(table: pd.DataFrame, sizes: tuple[int, ...]) -> Figure:
    figure, axes = figures.panels(2, 2, 4.6, 3.0, sharex=True)
    reach = 2 * table["se"]
    table = table.assign(value=table["mean"], low=table["mean"] - reach, high=table["mean"] + reach)
    panels = table.groupby(["test", "measure"], sort=False)
    for ax, ((test, measure), rows) in zip(axes, panels, strict=True):
        for k, (labels, part) in enumerate(rows.groupby(["tails", "estimator"], sort=False)):
            figures.series(ax, k, part["n"], part, ", ".join(labels), linestyle="-")
        if measure == "size":
            figures.theory(ax, None, sizes, [LEVEL] * len(sizes))
        ax.set(xlabel="n", ylabel=f"{measure} ± 2 standard errors", title=test, ylim=(0, None))
        figures.log_x(ax, sizes)
    axes[-1].legend()
    return figure
