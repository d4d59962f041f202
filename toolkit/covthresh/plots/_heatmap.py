"""A matrix as a picture."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.sparse import csgraph, csr_array
from scipy.spatial.distance import squareform

from .._base.aliases import Array, MatrixLike
from .._base.arrays import refitted
from .._base.messages import percent
from .._base.slices import strips
from .._estimators.networks.graph import Network
from .._estimators.networks.modules import NO_MODULE, module_order
from .._fit import BlendFit, Estimate, PrecisionFit
from .._inputs.arguments import check_choice
from .._inputs.tables.containers import unwrapped
from .._linalg.csr import entry_rows, with_data
from .._linalg.structured import Structured
from ._style import axes, short

_PIXELS = 400  # a side; more variables share a pixel
_NAMED_TICKS = 50
_SPARSE = 0.9  # with more zeros than this, shares need a log scale and a floor of colour
_FULL = 0.1  # with fewer zeros than this, the support says nothing
_LINKAGE_LIMIT = 3000  # variables; average linkage needs all their distances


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


def _as_estimate(given: Any) -> Estimate:
    """A matrix with nothing on its diagonal, such as an adjacency, is taken as correlations."""
    matrix = Structured.of(unwrapped(given)[0]).sparse
    if matrix.diagonal().any():
        return Estimate.from_matrix(given)
    return Estimate.from_matrix(matrix + sparse.eye_array(matrix.shape[0]), unwrapped(given)[1])


def heatmap(
    fit: Estimate | Network | MatrixLike,
    *,
    show: Literal["support", "correlation"] = "support",
    order: Literal["cluster"] | ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The kept pairs, or their correlations.

    Past 400 variables a pixel covers several. It then shows their share of kept pairs, or their
    strongest correlation, so a lone pair never fades away.

    Parameters
    ----------
    fit : Estimate, Network, Model, or a symmetric matrix
        What to draw.
    show : {"support", "correlation"}, default "support"
        The pairs of the sparse part, or the correlations of the whole estimate. Where the support
        says nothing, as for a blend or a dense matrix, the values are shown in its place. So are a
        network's. Those of direct links and of a graphical lasso are partial correlations.
    order : "cluster" or array-like, optional
        Put correlated variables side by side, or use this permutation. By default a network is in
        the order of its modules, which are outlined. Anything else is in its own order.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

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
    fit = refitted(fit)
    modules = None
    if isinstance(fit, Network) and order is None:
        order = module_order(fit._modules)
        modules = fit._modules["module"][order]
    is_ours = isinstance(fit, Estimate | Network)
    result = fit if isinstance(fit, Estimate | Network) else _as_estimate(fit)
    matrix, quantity = _what_to_show(result, show)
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
    if quantity != "support":
        image = np.ma.masked_equal(np.where(high >= -low, high, low), 0)
        limit = 1.0
        if quantity == "partial correlation":  # which are small, and would be pale
            limit = float(np.abs(sparse.triu(matrix.sparse, 1).data).max(initial=0.1))
        style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        label = quantity if step == 1 else f"strongest {quantity} among {step} × {step}"
    else:
        image = np.ma.masked_equal(counts / step**2, 0)
        style = {"cmap": "Greys", "vmin": 0, "vmax": 1}
        label = "" if step == 1 else f"share of {step} × {step} pairs kept"
        if step > 1 and result.sparsity < _SPARSE:
            style["cmap"] = "Blues"
        elif step > 1:
            blues = ListedColormap(colormaps["Blues"](np.linspace(0.45, 1, 128)))
            style = {"cmap": blues, "norm": LogNorm(1 / step**2, 1)}
    ax = axes(ax)
    edge = side * step - 0.5
    picture = ax.imshow(
        image.reshape(side, side), extent=(-0.5, edge, edge, -0.5), interpolation="nearest", **style
    )
    if label:
        ax.figure.colorbar(picture, ax=ax, label=label, shrink=0.8)
    axis = "variable" if order is None else "variable, reordered"
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5), xlabel=axis, ylabel=axis)
    rank = 0 if isinstance(result, PrecisionFit) else result._parts.rank
    rest = f", beside a part of rank {rank}" if rank else f"; {percent(result.sparsity)} zeros"
    pairs = "pairs kept" if is_ours else "pairs"
    ax.set_title(f"{result.n_pairs:,} {pairs}{rest}")
    if modules is not None:
        _outline(ax, modules)
    if modules is not None and p > _NAMED_TICKS and modules.max() != NO_MODULE:
        numbers, starts, sizes = np.unique(modules, return_index=True, return_counts=True)
        ax.set(xlabel="module", ylabel="module")
        labels = ["none" if k == NO_MODULE else str(k) for k in numbers]
        _label(ax, starts + (sizes - 1) / 2, labels, 7)
    elif result.names:
        ticks = np.unique(np.linspace(0, p - 1, min(p, _NAMED_TICKS)).round().astype(int))
        _label(ax, ticks, [short(result.names[k]) for k in variables[ticks]], 9 if p <= 20 else 5.5)
    return ax


def _what_to_show(result: Estimate | Network, show: str) -> tuple[Structured, str]:
    """The matrix to draw, and the name of its entries, or "support"."""
    if isinstance(result, Network):
        name = "partial correlation" if result._is_direct else "correlation"
        return result._parts.unit_free(), name
    if show == "correlation":
        return result._parts.unit_free(), "correlation"
    is_full = result.sparsity < _FULL
    if isinstance(result, PrecisionFit):
        partial = -Structured.of(result.precision).unit_free().sparse
        partial.setdiag(1.0)
        name = "partial correlation" if is_full else "support"
        return Structured.of(partial), name
    correlations = result._parts.unit_free()
    is_low_rank_alone = correlations.rank and not result.n_pairs
    if is_full or is_low_rank_alone or isinstance(result, BlendFit):
        return correlations, "correlation"
    return Structured.of(correlations.sparse), "support"


def _outline(ax: Axes, modules: Array) -> None:
    """A square around each module. ``modules`` is in the order that is drawn."""
    numbers, starts, sizes = np.unique(modules, return_index=True, return_counts=True)
    for start, size in zip(starts[numbers != NO_MODULE], sizes[numbers != NO_MODULE], strict=True):
        ax.add_patch(Rectangle((start - 0.5, start - 0.5), size, size, fill=False, linewidth=0.6))


def _label(ax: Axes, places: Array, labels: list[str], size: float) -> None:
    """Label both axes, leaving out any label that would touch an earlier one."""

    def show(chosen: list[int]) -> None:
        # A name with dollar signs is text, not mathematics.
        text: dict[str, Any] = {"fontsize": size, "parse_math": False}
        ax.set_xticks(places[chosen], [labels[k] for k in chosen], rotation=90, **text)
        ax.set_yticks(places[chosen], [labels[k] for k in chosen], **text)

    show(list(range(len(labels))))
    figure: Any = ax.get_figure()
    figure.figure.draw_without_rendering()  # which settles the room that the labels leave
    height = max(label.get_window_extent().height for label in ax.get_yticklabels())
    least_distance = 1.1 * height * np.ptp(ax.get_ylim()) / ax.bbox.height
    chosen: list[int] = []
    for k, place in enumerate(places):
        if (np.abs(places[chosen] - place) >= least_distance).all():
            chosen.append(k)
    show(chosen)


def cluster_order(matrix: Structured) -> Array:
    """Connected groups by falling size, each ordered by clustering on 1 − |r|.

    A large matrix with a low-rank part goes by each variable's strongest factor instead.
    """
    if matrix.rank and matrix.p > _LINKAGE_LIMIT:
        strongest = np.abs(matrix.loadings).argmax(axis=1)
        return np.lexsort((matrix.loadings[range(matrix.p), strongest], strongest))
    correlation = matrix.tocsr()
    _, group = csgraph.connected_components(correlation, directed=False)
    sizes = np.bincount(group)
    order = np.lexsort((group, -sizes[group]))
    strengths = abs(correlation[order][:, order])
    start = 0
    for size in np.sort(sizes[sizes > 2])[::-1]:
        part = slice(start, start + size)
        order[part] = order[part][_within(strengths[part, part])]
        start += size
    return order


def _within(strengths: csr_array) -> Array:
    if strengths.shape[0] <= _LINKAGE_LIMIT:
        distances = squareform(np.maximum(1 - strengths.toarray(), 0), checks=False)
        return hierarchy.leaves_list(hierarchy.linkage(distances, "average"))
    # Single linkage needs only the kept pairs: join runs of variables along the strongest links.
    tree = csgraph.minimum_spanning_tree(with_data(strengths, 1 / strengths.data)).tocoo()
    runs = [[k] for k in range(strengths.shape[0])]
    for link in np.argsort(tree.data, kind="stable"):
        shorter, longer = sorted((runs[tree.row[link]], runs[tree.col[link]]), key=len)
        longer += shorter
        for k in shorter:
            runs[k] = longer
    return np.array(runs[0])
