"""False positives on autocorrelated rows, with plain θ̂ and with Newey–West's."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import covthresh as ct
from covthresh.checks import mean
from examples.newey_west import newey_west

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result

_STATISTICS = {"plain": None, "Newey–West": newey_west}
_MEASURES = {"false pairs": "false pairs kept", "tpr": "true positive rate"}
_BURN_IN = 100


def _trial(
    model: ct.models.Model, n: int, phi: float, rng: np.random.Generator
) -> list[tuple[float, float]]:
    X = lfilter([np.sqrt(1 - phi**2)], [1, -phi], model.sample(n + _BURN_IN, rng), axis=0)[
        _BURN_IN:
    ]
    zeros = (model.p**2 - model.covariance.nnz) / 2
    fits = [ct.adaptive_threshold(X, 2, statistic=statistic) for statistic in _STATISTICS.values()]
    return [
        (fpr * zeros, tpr) for tpr, fpr in (ct.metrics.support_rates(fit, model) for fit in fits)
    ]


def run(context: Context) -> Result:
    n, model = 1000, ct.models.banded(100)
    phis, replications = context.size(((0.0, 0.6), 10), ((0.0, 0.2, 0.4, 0.6, 0.8), 200))
    rows = []
    for phi in phis:
        values = context.replicate(
            f"autocorrelation {phi}", partial(_trial, model, n, phi), replications
        )
        rows += [
            {"phi": phi, "theta": name, "measure": measure, **mean(values[:, k, m])._asdict()}
            for k, name in enumerate(_STATISTICS)
            for m, measure in enumerate(_MEASURES)
        ]
    table = pd.DataFrame(rows)
    figure, axes = figures.panels(1, 2)
    for ax, (measure, label) in zip(axes, _MEASURES.items(), strict=True):
        for k, (name, part) in enumerate(
            table[table["measure"] == measure].groupby("theta", sort=False)
        ):
            figures.series(ax, k, part["phi"], part, name, linestyle="-")
        ax.set(xlabel="autocorrelation of the rows", ylabel=label)
    axes[0].set_yscale("symlog", linthresh=1)
    axes[0].legend()
    figure.suptitle(f"Banded model, n = {n}, p = {model.p}, δ = 2")
    plain, robust = table.query("phi == 0.6 and measure == 'false pairs'")["value"]
    return Result(
        "Autocorrelated rows",
        f"At autocorrelation 0.6, δ = 2 keeps {plain:.1f} false pairs with plain θ̂, and "
        f"{robust:.1f} with Newey–West's.",
        {"n": n, "p": model.p, "phi": phis, "replications": replications, "lags": 8},
        {"autocorrelation": table},
        {"autocorrelation": figure},
    )
