"""Plots. Each draws on the matplotlib axes ``ax``, or on a new figure, and returns the axes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from scipy import sparse, special

from ._base.aliases import Array
from ._base.messages import percent
from ._base.slices import strips
from ._estimators.unthresholded import t_statistics as _t_statistics
from ._fit import Estimate, Fit, Network
from ._inputs.checks import check_choice
from ._inputs.sample import FILL_ADVICE, Named
from ._linalg.csr import entry_rows
from ._linalg.drawing import layout
from ._linalg.ordering import cluster_order
from ._linalg.structured import Structured
from .rules import Rule, resolve
from .selectors import TStatistics

__all__ = ["heatmap", "network", "risk_curve", "rules", "t_statistics"]

_PIXELS = 400  # a side; more variables share a pixel
_NAMED_TICKS = 50
_DRAWN_LINKS, _DRAWN_NODES, _NAMED_NODES, _LINKS_OF_NODE = 250, 150, 25, 6
_SPARSE = 0.9  # with more zeros than this, shares need a log scale and a floor of colour
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _positions(matrix: Structured, order: Any) -> Array:
    p = matrix.p
    if order is None:
        return np.arange(p)
    if isinstance(order, str):
        check_choice(order, "order", ("cluster",))
        return cluster_order(matrix)
    if not np.array_equal(np.sort(order), np.arange(p)):
        raise ValueError(f'order must be "cluster", or hold each of 0 to {p - 1} once.')
    return np.asarray(order)


def _entries(matrix: Structured) -> Iterator[tuple[Array, Array, Array]]:
    """Rows, columns and values, in batches."""
    if not matrix.rank:
        yield entry_rows(matrix.sparse), matrix.sparse.indices, matrix.sparse.data
        return
    for strip in strips(matrix.p, matrix.p):
        values = matrix.rows(strip)
        rows, columns = np.nonzero(values)
        yield rows + strip.start, columns, values[rows, columns]


def heatmap(
    fit: Estimate | Network, *, show: str = "support", order: Any = None, ax: Axes | None = None
) -> Axes:
    """The kept pairs, or their correlations.

    Past 400 variables a pixel covers several. It then shows their share of kept pairs, or their
    strongest correlation, so a lone pair never fades away.

    Parameters
    ----------
    fit : Estimate or Network
    show : {"support", "correlation"}, default "support"
        The pairs of the sparse part, or the correlations of the whole estimate.
    order : "cluster" or array-like, optional
        Put correlated variables side by side, or use this permutation.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> fit = ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0], delta=2)
    >>> ct.plots.heatmap(fit, order="cluster").get_title()
    '610 pairs kept; 96.93% zeros'
    """
    check_choice(show, "show", ("support", "correlation"))
    matrix = fit._parts.unit_free()
    if show == "support":
        matrix = Structured.of(matrix.sparse)
    variables = _positions(matrix, order)
    p = variables.size
    step = math.ceil(p / _PIXELS)
    side = math.ceil(p / step)
    pixel_of = np.argsort(variables) // step
    counts, high, low = np.zeros((3, side * side))
    for rows, columns, values in _entries(matrix):
        shown = slice(None) if step == 1 else rows != columns
        pixels = pixel_of[rows[shown]] * side + pixel_of[columns[shown]]
        counts += np.bincount(pixels, minlength=side * side)
        np.maximum.at(high, pixels, values[shown])
        np.minimum.at(low, pixels, values[shown])
    style: dict[str, Any]
    if show == "correlation":
        image = np.ma.masked_equal(np.where(high >= -low, high, low), 0)
        style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
        label = "correlation" if step == 1 else f"strongest correlation among {step} × {step}"
    else:
        image = np.ma.masked_equal(counts / step**2, 0)
        style = {"cmap": "Greys", "vmin": 0, "vmax": 1}
        label = "" if step == 1 else f"share of {step} × {step} pairs kept"
        if step > 1 and fit.sparsity < _SPARSE:
            style["cmap"] = "Blues"
        elif step > 1:
            blues = ListedColormap(colormaps["Blues"](np.linspace(0.45, 1, 128)))
            style = {"cmap": blues, "norm": LogNorm(1 / step**2, 1)}
    ax = _axes(ax)
    edge = side * step - 0.5
    picture = ax.imshow(
        image.reshape(side, side), extent=(-0.5, edge, edge, -0.5), interpolation="nearest", **style
    )
    if label:
        ax.figure.colorbar(picture, ax=ax, label=label, shrink=0.8)
    axis = "variable" if order is None else "variable, reordered"
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5), xlabel=axis, ylabel=axis)
    rest = (
        f", beside a part of rank {rank}"
        if (rank := fit._parts.rank)
        else f"; {percent(fit.sparsity)} zeros"
    )
    ax.set_title(f"{fit.n_pairs:,} pairs kept{rest}")
    if fit.names:
        ticks = np.unique(np.linspace(0, p - 1, min(p, _NAMED_TICKS)).round().astype(int))
        names = [_short(fit.names[k]) for k in variables[ticks]]
        # A name with dollar signs is text, not mathematics.
        text: dict[str, Any] = {"fontsize": 9 if p <= 20 else 5.5, "parse_math": False}
        ax.set_xticks(ticks, names, rotation=90, **text)
        ax.set_yticks(ticks, names, **text)
    return ax


def network(found: Network, *, ax: Axes | None = None) -> Axes:
    """The strongest pairs as links, red where positive and blue where negative.

    It draws up to 250 links, and names the variables with the most. A line below says what is left
    out. :func:`heatmap` shows every pair.

    Parameters
    ----------
    found : Network
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.plots.network(ct.network(ct.models.banded(4).sample(50, random_state=0))).get_title()
    '1 pair among 2 variables'
    """
    ax, degrees = _axes(ax), found._nodes["degree"]
    ax.set_axis_off()
    linked = np.count_nonzero(degrees)
    title = f"{found.n_pairs:,} pair{'s' * (found.n_pairs != 1)} among {linked:,} variables"
    ax.set_title(title if linked else "No pairs were found")
    if not linked:
        return ax
    drawn = _strongest(found)
    weights = found._weights[drawn]
    shown, ends = np.unique(
        [found._edges[k][drawn] for k in ("source", "target")], return_inverse=True
    )
    ends = ends.reshape(2, -1)
    links = sparse.csr_array((np.ones(drawn.size), tuple(ends)), shape=(shown.size,) * 2)
    points = layout(links + links.T)
    words = (
        ("higher in a", "higher in b")
        if isinstance(found.n_samples, tuple)
        else ("positive", "negative")
    )
    widths = (
        np.clip(20 / math.sqrt(drawn.size), 1, 3) * (np.abs(weights) / np.abs(weights).max()) ** 2
    )
    for own, colour, word in zip((weights > 0, weights <= 0), _COLOURS[1::-1], words, strict=True):
        if own.any():
            lines = list(points[ends.T[own]])
            ax.add_collection(
                LineCollection(
                    lines,
                    colors=colour,
                    linewidths=np.maximum(widths[own], 0.4),
                    alpha=0.75,
                    label=word,
                )
            )
    ax.scatter(*points.T, 8 + 32 * degrees[shown] / degrees.max(), "0.2", linewidths=0, zorder=3)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.08)
    _name_hubs(
        ax,
        points,
        np.bincount(ends.ravel()) + degrees[shown] / degrees.max(),
        found._distinct_labels[shown],
    )
    left_out = (
        f"Drawn: {drawn.size:,} of the strongest pairs, with dense modules thinned.\nLeft out: "
        f"{found.n_pairs - drawn.size:,} pairs and {linked - shown.size:,} linked variables."
    )
    caption = left_out if drawn.size < found.n_pairs else "Every pair is drawn."
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2,
        frameon=False,
        fontsize=8,
        title=caption,
        title_fontsize=8,
    )
    return ax


def _strongest(found: Network) -> Array:
    """Edges by falling size. A full variable takes no more, or one module would take them all."""
    sizes = np.abs(found._weights)
    if sizes.size <= _DRAWN_LINKS and np.count_nonzero(found._nodes["degree"]) <= _DRAWN_NODES:
        return np.arange(sizes.size)
    best = np.argpartition(-sizes, min(sizes.size - 1, 100 * _DRAWN_LINKS))[: 100 * _DRAWN_LINKS]
    drawn, links = [], Counter[int]()
    for k in best[np.argsort(-sizes[best], kind="stable")]:
        ends = found._edges["source"][k], found._edges["target"][k]
        # A link to a new variable is let in, so that a star stays a star.
        has_room = (
            max(links[end] for end in ends) < _LINKS_OF_NODE or min(links[end] for end in ends) == 0
        )
        if has_room and len(links.keys() | ends) <= _DRAWN_NODES:
            links.update(ends)
            drawn.append(k)
            if len(drawn) == _DRAWN_LINKS:
                break
    return np.array(drawn)


def _name_hubs(ax: Axes, points: Array, links: Array, labels: Array) -> None:
    """Those with the most links first, wherever there is room."""
    unit, named = np.ptp(points, axis=0).max(), []
    style: dict[str, Any] = {
        "fontsize": 7,
        "parse_math": False,
        "ha": "center",
        "textcoords": "offset points",
    }
    style["bbox"] = {"facecolor": "white", "alpha": 0.75, "pad": 0.6, "linewidth": 0}
    for k in np.argsort(-links, kind="stable"):
        name = _short(str(labels[k]))
        if len(named) < _NAMED_NODES and all(
            (abs(points[k] - point) > unit * np.array([0.009 * (len(name) + size + 2), 0.04])).any()
            for point, size in named
        ):
            named.append((points[k], len(name)))
            ax.annotate(name, points[k], (0, 5), **style)


def _short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def risk_curve(fit: Estimate, *, ax: Axes | None = None) -> Axes:
    """The cross-validation risk over the grid, with the chosen level marked.

    Parameters
    ----------
    fit : Fit
        A cross-validated one.
    ax : Axes, optional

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
    if not isinstance(fit, Fit) or fit.selection is None:
        raise ValueError('This fit has no risk curve. Fit with delta="cv" or threshold="cv".')
    ax = _axes(ax)
    symbol, level = ("λ", fit.threshold) if fit.delta is None else ("δ", fit.delta)
    grid, risk, estimated = fit.selection.grid, fit.selection.risk, fit.selection.estimated
    ax.plot(grid[~estimated], risk[~estimated], color=_COLOURS[0])
    if count := np.count_nonzero(estimated):
        style: dict[str, Any] = {
            "color": _COLOURS[0],
            "fillstyle": "none",
            "markevery": slice(count),
        }
        ax.plot(
            grid[: count + 1], risk[: count + 1], "o:", label="estimated from a sample", **style
        )
    ax.axvline(
        level or 0, color=_COLOURS[1], linestyle="--", label=f"chosen {symbol} = {level:.3g}"
    )
    ax.set(xlabel=symbol, ylabel="cross-validation risk (squared Frobenius norm)")
    ax.legend()
    return ax


def rules(
    rules: Sequence[str | Rule] = ("hard", "soft", "scad", "adaptive_lasso"),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each rule's s_λ(z) against z, in units of λ.

    Parameters
    ----------
    rules : sequence of str or Rule
        The four built-in rules by default.
    ax : Axes, optional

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
    ax = _axes(ax)
    z = np.linspace(-5, 5, 2001)
    ax.plot(z, z, color="0.85", linewidth=0.8)
    for k, rule in enumerate(chosen):
        ax.plot(z, rule(z, 1.0), _DASHES[k % 4], color=_COLOURS[k % 5], label=rule.name)
    ax.set(xlabel="z / λ", ylabel="s(z) / λ", aspect="equal")
    ax.legend()
    return ax


def t_statistics(X: Any, *, delta: float | None = 2.0, ax: Axes | None = None) -> Axes:
    """A histogram of |t| over all pairs, against what uncorrelated columns would give.

    Under sparsity the two agree except in the tail. A histogram that is wider throughout points
    to factors or to dependent rows.

    Parameters
    ----------
    X : array-like of shape (n, p), or TStatistics
    delta : float or None, default 2
        Mark the cutoff δ√(log p).
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.plots.t_statistics(ct.datasets.srbct(subset=True)[0]).get_yscale()
    'log'
    """
    statistics = (
        X if isinstance(X, TStatistics) else _t_statistics(Named(X, None, gap_advice=FILL_ADVICE))
    )
    if statistics.p < 2:
        raise ValueError("One variable has no pairs to plot.")
    pairs, root = statistics.p * (statistics.p - 1) // 2, math.sqrt(math.log(statistics.p))
    edges = np.linspace(0, max(5.0, 3 * root, 1.2 * (delta or 0) * root), 61)
    above = np.concatenate([[pairs], statistics.count_above(edges[1:-1]), [0]])
    ax = _axes(ax)
    ax.stairs(-np.diff(above), edges, fill=True, color=_COLOURS[0], alpha=0.5, label="observed")
    null = -2 * pairs * np.diff(special.ndtr(-edges))
    ax.plot((edges[1:] + edges[:-1]) / 2, null, color="black", label="standard normal")
    if delta is not None:
        ax.axvline(delta * root, color=_COLOURS[1], linestyle="--", label=f"δ = {delta:g}")
    ax.set(yscale="log", ylim=(0.5, None), xlim=(0, edges[-1]), ylabel="pairs")
    ax.set_xlabel("|t| (the last bin holds all beyond)")
    ax.legend()
    return ax
