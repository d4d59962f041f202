"""The level and the power of ``network(direct=True)``, on known graphs and on a real null."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct
from covthresh.checks import mean, proportion

from ..harness import figures
from ..harness.context import Context

Array = np.ndarray
Generator = np.random.Generator

_REAL_COLUMNS = 20  # among more of them, the 63 tumours show hardly any link


def _cascade(p: int) -> Array:
    """Each variable is unit noise plus two earlier ones, so all are strongly correlated."""
    rng = np.random.default_rng(0)
    noise_of = np.eye(p)
    for variable in range(1, p):
        parents = rng.choice(variable, min(2, variable), replace=False)
        noise_of[variable, parents] = -rng.uniform(0.5, 1, parents.size)
    return noise_of.T @ noise_of


def _graphs(p: int) -> dict[str, ct.models.Model]:
    lag = np.abs(np.subtract.outer(range(p), range(p)))
    hub = np.eye(10)
    hub[0, 1:] = hub[1:, 0] = -0.3
    precisions: dict[str, Any] = {
        "chain": np.select([lag == 0, lag == 1], [1, -0.45]),
        "band": np.select([lag == 0, lag == 1, lag == 2], [1, 0.6, 0.3]),
        "grid": ct.models.grid(p).precision,
        "hubs": np.kron(np.eye(p // 10), hub),
        "cascade": _cascade(p),
        "no links": np.eye(p),
    }
    return {name: ct.models.from_precision(matrix) for name, matrix in precisions.items()}


def _rate_and_power(model: Any, n: int, level: float, rng: Generator) -> Array:
    upper = np.triu_indices(model.p, 1)
    network = ct.network(model.sample(n, rng), level, direct=True)
    found = network.adjacency.toarray()[upper] != 0
    real = model.precision.toarray()[upper] != 0
    false_share = np.sum(found & ~real) / max(found.sum(), 1)
    return np.array([false_share, np.sum(found & real) / max(real.sum(), 1)])


def _links_between(X: Array, level: float, rng: Generator) -> Array:
    """Two blocks of real columns, one with its rows shuffled. Every link between them is false."""
    first, second = np.split(rng.choice(X, _REAL_COLUMNS, replace=False, axis=1), 2, axis=1)
    network = ct.network(np.hstack([first, rng.permutation(second)]), level, direct=True)
    half = _REAL_COLUMNS // 2
    between = network.adjacency[:half, half:].nnz
    return np.array([between / max(network.n_pairs, 1), network.n_pairs])


def measure(context: Context, replications: int, level: float) -> pd.DataFrame:
    p, sizes = context.size((20, (100, 300)), (100, (50, 200, 1000)))
    rows = []
    for graph, gaussian in _graphs(p).items():
        heavy = gaussian.with_tails(ct.models.StudentT(5))
        for tails, model in {"Gaussian": gaussian, "t(5)": heavy}.items():
            for n in sizes:
                trial = partial(_rate_and_power, model, n, level)
                # With no links, a run shows only whether it found any, so more are needed.
                count = replications if graph == "no links" else context.size(replications, 40)
                values = context.replicate(f"direct {graph} {tails} {n}", trial, count)
                shares, powers = values.T
                rate = proportion(shares > 0) if graph == "no links" else mean(shares)
                rows.append((graph, tails, n, "false discovery rate", *rate))
                if graph != "no links":
                    rows.append((graph, tails, n, "TPR", *mean(powers)))
    X = ct.datasets.srbct()[0]
    values = context.replicate("direct, shuffled", partial(_links_between, X, level), replications)
    for name, column in zip(("share between the blocks", "links"), values.T, strict=True):
        rows.append(("SRBCT, shuffled", "real", len(X), name, *mean(column)))
    return pd.DataFrame(rows, columns=["graph", "tails", "n", "measure", "value", "low", "high"])


def figure(table: pd.DataFrame, level: float) -> Figure:
    simulated = table[table["tails"] != "real"]
    sizes = sorted(set(simulated["n"]))
    figure, axes = figures.panels(2, 2, 4.8, 3.3, sharex=True)
    panels = simulated.groupby(["tails", "measure"], sort=False)
    for ax, ((tails, name), rows) in zip(axes, panels, strict=True):
        for k, (graph, part) in enumerate(rows.groupby("graph", sort=False)):
            figures.series(ax, k, part["n"] * 1.04 ** (k - 2), part, graph, linestyle="-")
        if name != "TPR":
            figures.theory(ax, None, sizes, [level] * len(sizes))
        ax.set(xlabel="n", ylabel=name, title=f"direct links, {tails}")
        ax.set_ylim(0, 1.03 if name == "TPR" else 3 * level)
        figures.log_x(ax, sizes)
    axes[0].legend(ncols=3)
    return figure
