"""The curves behind a threshold: its risk, its rule, and the t statistics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from .._base.aliases import RuleName, TableLike
from .._estimators.networks import Network
from .._estimators.unthresholded import t_statistics as _t_statistics
from .._fit import Estimate, Fit, PrecisionFit
from .._inputs.tables.sample import FILL_ADVICE, Named
from .._simulation.validation import CrossValidation
from ..rules import Rule, resolve
from ..selectors import TStatistics
from ._style import COLOURS, DASHES, axes, plain, short


def risk_curve(
    fit: Estimate | CrossValidation,
    *,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cross-validation risk over the grid, with the chosen level marked.

    Parameters
    ----------
    fit : Fit or CrossValidation
        A cross-validated fit, or the result of :func:`covthresh.cross_validate`, whose risks get a
        bar or a band of one standard error.
    labels : dict, optional
        For the result of ``cross_validate``: text to show in place of the name of a candidate, of
        the loss, or of "value". It may hold mathematics between dollar signs.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0])
    >>> ct.plots.risk_curve(fit).get_xlabel()
    'δ'
    """
    if isinstance(fit, CrossValidation):
        return _risks_of_candidates(fit, labels or {}, axes(ax))
    if not isinstance(fit, Fit | PrecisionFit) or fit.selection is None:
        raise ValueError(
            "This result has no risk curve. There is one in a thresholded fit or a graphical lasso "
            'whose level was given as "cv", and in the result of cross_validate.'
        )
    ax = axes(ax)
    level: float | None
    if isinstance(fit, PrecisionFit):
        symbol, level, loss = "penalty", fit.penalty, "deviance"
        ax.set_xscale("log")
    else:
        symbol, level = ("λ", fit.threshold) if fit.delta is None else ("δ", fit.delta)
        loss = "squared Frobenius norm"
    grid = fit.selection.grid
    risk = fit.selection.risk
    estimated = fit.selection.estimated
    ax.plot(grid[~estimated], risk[~estimated], color=COLOURS[0])
    count = np.count_nonzero(estimated)
    if count:
        style: dict[str, Any] = {
            "color": COLOURS[0],
            "fillstyle": "none",
            "markevery": slice(count),
        }
        ax.plot(
            grid[: count + 1], risk[: count + 1], "o:", label="estimated from a sample", **style
        )
    ax.axvline(level or 0, color=COLOURS[1], linestyle="--", label=f"chosen {symbol} = {level:.3g}")
    ax.set(xlabel=symbol, ylabel=f"cross-validation risk ({loss})")
    ax.legend()
    return ax


def _risks_of_candidates(result: CrossValidation, labels: Mapping[str, str], ax: Axes) -> Axes:
    """Draw risks as a curve over numbers, or as points over any other candidates."""

    def text(name: object) -> str:
        return labels.get(str(name)) or plain(short(str(name)))

    table = result.table.replace({"risk": {np.inf: np.nan}})
    if table["value"].dtype.kind in "iuf":
        x, risk, se = table.sort_values("value").to_numpy(float).T
        ax.plot(x, risk, color=COLOURS[0])
        ax.fill_between(x, risk - se, risk + se, color=COLOURS[0], alpha=0.2, linewidth=0)
        if 0 < 50 * x[0] < x[-1] and np.median(x) < x[-1] / 4:  # the grid is geometric
            ax.set_xscale("log")
        chosen_at = result.best
        chosen = f"{result.best:.3g}"
        ax.set_xlabel(text("value"))
    else:
        ax.errorbar(table.index, table["risk"], table["se"], fmt="o", color=COLOURS[0])
        names = [text(value) for value in table["value"]]
        ax.set_xticks(table.index, names, rotation=30, ha="right")
        chosen_at = table["risk"].idxmin()
        chosen = text(result.best)
    ax.axvline(chosen_at, color=COLOURS[1], linestyle="--", label=f"chosen: {chosen}")
    ax.set_ylabel(f"cross-validation risk ({text(result.loss)})")
    ax.legend()
    return ax


def rules(
    rules: Sequence[RuleName | Rule] = ("hard", "soft", "scad", "adaptive_lasso"),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each rule's s_λ(z) against z, in units of λ.

    Parameters
    ----------
    rules : sequence of str or Rule
        The four built-in rules by default.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.plots.rules(["soft", ct.rules.SCAD(a=3)]).get_legend_handles_labels()[1]
    ['soft', 'scad(a=3)']
    """
    chosen = [resolve(rule) for rule in ([rules] if isinstance(rules, str | Rule) else rules)]
    ax = axes(ax)
    z = np.linspace(-5, 5, 2001)
    ax.plot(z, z, color="0.85", linewidth=0.8)
    for k, rule in enumerate(chosen):
        ax.plot(z, rule(z, 1.0), DASHES[k % 4], color=COLOURS[k % 5], label=rule.name)
    ax.set(xlabel="z / λ", ylabel="s(z) / λ", aspect="equal")
    ax.legend()
    return ax


def t_statistics(X: TableLike, *, delta: float | None = 2.0, ax: Axes | None = None) -> Axes:
    """A histogram of |t| over all pairs, against what uncorrelated columns would give.

    Under sparsity the two agree except in the tail. A histogram that is wider throughout points
    to factors or to dependent rows.

    Parameters
    ----------
    X : array-like of shape (n, p), or TStatistics
        The table, with a row for each sample.
    delta : float or None, default 2
        Mark the cutoff δ√(log p).
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.plots.t_statistics(ct.datasets.srbct(subset=True)[0]).get_yscale()
    'log'
    """
    if isinstance(X, Estimate | Network | CrossValidation):
        raise TypeError(f"plots.t_statistics takes the table itself; got a {type(X).__name__}.")
    statistics = (
        X if isinstance(X, TStatistics) else _t_statistics(Named(X, None, gap_advice=FILL_ADVICE))
    )
    if statistics.p < 2:
        raise ValueError("One variable has no pairs to plot.")
    pairs = statistics.p * (statistics.p - 1) // 2
    root = math.sqrt(math.log(statistics.p))
    edges = np.linspace(0, max(5.0, 3 * root, 1.2 * (delta or 0) * root), 61)
    above = np.concatenate([[pairs], statistics.count_above(edges[1:-1]), [0]])
    ax = axes(ax)
    ax.stairs(-np.diff(above), edges, fill=True, color=COLOURS[0], alpha=0.5, label="observed")
    null = -2 * pairs * np.diff(special.ndtr(-edges))
    ax.plot((edges[1:] + edges[:-1]) / 2, null, color="black", label="standard normal")
    if delta is not None:
        ax.axvline(delta * root, color=COLOURS[1], linestyle="--", label=f"δ = {delta:g}")
    ax.set(yscale="log", ylim=(0.5, None), xlim=(0, edges[-1]), ylabel="pairs")
    ax.set_xlabel("|t| (the last bin holds all beyond)")
    ax.legend()
    return ax
