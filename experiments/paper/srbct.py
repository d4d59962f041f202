"""Section 5.2 and Figure 3: the tumour data, under both directions of the split."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from sklearn.model_selection import StratifiedKFold

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from . import published as paper

_PUBLISHED = {  # percent of zeros
    ("adaptive_cv", "hard"): 83.11,
    ("adaptive_cv", "adaptive_lasso"): 69.78,
    ("universal_cv", "hard"): 97.88,
    ("universal_cv", "adaptive_lasso"): 97.88,
}
_ONE, _REST = "one fold", "the other folds"
_TOP = 40


def _zeros_and_levels(
    folds: int, train_on: str, rng: np.random.Generator, X: np.ndarray, labels: np.ndarray
) -> list[tuple[float, float | None]]:
    splitter = StratifiedKFold(folds, shuffle=True, random_state=rng.integers(2**32))
    splits = [split[::-1] if train_on == _ONE else split for split in splitter.split(X, labels)]
    fits = [paper.METHODS[name](X, rule=rule, cv=splits) for name, rule in _PUBLISHED]
    return [(100 * fit.sparsity, fit.threshold if fit.delta is None else fit.delta) for fit in fits]


def run(context: Context) -> Result:
    X, labels = ct.datasets.srbct(subset=True)
    count = context.size(40, 400)
    draws = {
        design: context.replicate(
            "srbct", partial(_zeros_and_levels, *design, X=X, labels=labels), count
        )
        for design in product((5, 3), (_ONE, _REST))
    }
    rows = [
        (*design, *key, published, *np.percentile(values[:, k, 0], [50, 0, 5, 95, 100]))
        for design, values in draws.items()
        for k, (key, published) in enumerate(_PUBLISHED.items())
    ]
    names = [
        "folds",
        "train_on",
        "estimator",
        "rule",
        "published",
        "median",
        "min",
        "q05",
        "q95",
        "max",
    ]
    table = pd.DataFrame(rows, columns=names)
    gaps = (
        (table["median"] - table["published"])
        .abs()[table["folds"] == 5]
        .groupby(table["train_on"])
        .max()
    )
    return Result(
        "Section 5.2: the tumour data",
        f"With five folds, the median percentages of zeros are within {gaps[_ONE]:.1f} points of "
        f"the published ones when training on one fold, and within {gaps[_REST]:.1f} when "
        "training on four.",
        {"splits": count, "folds": [5, 3], "genes": "the top 40 and bottom 160 by F"},
        {"srbct": table},
        {"srbct_supports": _supports(X, draws[5, _ONE]), "srbct_splits": _spread(table)},
    )


def _title(estimator: str, rule: str) -> str:
    return f"{estimator.removesuffix('_cv')}, {rule.replace('_', ' ')}"


def _supports(X: np.ndarray, draws: np.ndarray) -> Figure:
    # The paper does not print its order of the top genes.
    top = hierarchy.leaves_list(hierarchy.linkage(X[:, :_TOP].T, "average", "correlation"))
    order = np.append(top, np.arange(_TOP, X.shape[1]))
    figure, axes = figures.panels(2, 2, 4.2, 4.4)
    for k, ((name, rule), published) in enumerate(_PUBLISHED.items()):
        fit = paper.METHODS[name](X, np.quantile(draws[:, k, 1], 0.5, method="lower"), rule)
        ct.plots.heatmap(fit, order=order, ax=axes[k])
        title = f"{_title(name, rule)}\n{fit.sparsity:.2%} zeros (published {published}%)"
        axes[k].set(title=title, xlabel="gene", ylabel="gene")
    figure.suptitle("Supports at the median level, training on one fold of five")
    return figure


def _spread(table: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(1, 2, 4.8, 3.6, sharey=True)
    points, x = table.rename(columns={"median": "value", "q05": "low", "q95": "high"}), np.arange(4)
    for ax, (folds, rows) in zip(axes, points.groupby("folds", sort=False), strict=True):
        ax.hlines(list(_PUBLISHED.values()), x - 0.3, x + 0.3, "black", label="published")
        for k, (train_on, part) in enumerate(rows.groupby("train_on", sort=False)):
            figures.series(ax, k, x + 0.2 * k - 0.1, part, f"train on {train_on}")
        ax.set_xticks(x, [_title(*key).replace(", ", ",\n") for key in _PUBLISHED], fontsize=9)
        ax.set_title(f"{folds} stratified folds")
    axes[0].set_ylabel("% zeros: median, 5% to 95% of splits")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
