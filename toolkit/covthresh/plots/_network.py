"""A network as nodes and links."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse import csgraph, csr_array

from .._base.aliases import Array
from .._estimators.networks.graph import Network
from .._estimators.networks.modules import NO_MODULE
from .._linalg.components import component_labels
from ._style import COLOURS, axes, short

_DRAWN_LINKS = 250
_DRAWN_NODES = 150
_NAMED_NODES = 25
_LINKS_OF_NODE = 6
# None is the red or the blue of the links.
_MODULE_COLOURS = "#117733 #332288 #DDAA33 #AA4499 #44AA99 #000000 #88CCEE #882255 #999933".split()  # noqa: SIM905
_STEPS = 150
_GAP = 1.0  # between components, in lengths of a link


def network(found: Network, *, ax: Axes | None = None) -> Axes:
    """The strongest pairs as links, red where positive and blue where negative.

    The variables are coloured by module. It draws up to 250 links, and names the variables with the
    most. A line below says what is left out. :func:`heatmap` shows every pair.

    Parameters
    ----------
    found : Network
        What :func:`covthresh.network` returned.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.plots.network(ct.network(ct.models.banded(4).sample(50, random_state=0))).get_title()
    '1 pair among 2 variables'
    """
    ax = axes(ax)
    degrees = found._nodes["degree"]
    ax.set_axis_off()
    linked = np.count_nonzero(degrees)
    pairs = "pair" if found.n_pairs == 1 else "pairs"
    title = f"{found.n_pairs:,} {pairs} among {linked:,} variables"
    ax.set_title(title if linked else "No pairs were found")
    if not linked:
        return ax
    drawn = _strongest(found)
    weights = found._weights[drawn]
    shown, ends = np.unique(
        [found._edges[k][drawn] for k in ("source", "target")], return_inverse=True
    )
    ends = ends.reshape(2, -1).astype(np.int32)  # older SciPy's graphs take no other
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
    for own, colour, word in zip((weights > 0, weights <= 0), COLOURS[1::-1], words, strict=True):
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
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=14 + 40 * degrees[shown] / degrees.max(),
        c=_module_colours(found._modules["module"][shown]),
        linewidths=0,
        zorder=3,
    )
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


def _module_colours(modules: Array) -> list[str]:
    """A colour for each of the largest modules among these, and grey for the rest."""
    numbers, counts = np.unique(modules[modules != NO_MODULE], return_counts=True)
    largest = numbers[np.argsort(-counts, kind="stable")]
    colours = dict(zip(largest, _MODULE_COLOURS, strict=False))
    return [colours.get(module, "0.6") for module in modules]


def _strongest(found: Network) -> Array:
    """Edges by falling size. A full variable takes no more, or one module would take them all."""
    sizes = np.abs(found._weights)
    if sizes.size <= _DRAWN_LINKS and np.count_nonzero(found._nodes["degree"]) <= _DRAWN_NODES:
        return np.arange(sizes.size)
    best = np.argpartition(-sizes, min(sizes.size - 1, 100 * _DRAWN_LINKS))[: 100 * _DRAWN_LINKS]
    drawn = []
    links = Counter[int]()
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
    unit = np.ptp(points, axis=0).max()
    named: list[tuple[Array, int]] = []
    style: dict[str, Any] = {
        "fontsize": 7,
        "parse_math": False,
        "ha": "center",
        "textcoords": "offset points",
    }
    style["bbox"] = {"facecolor": "white", "alpha": 0.75, "pad": 0.6, "linewidth": 0}
    for k in np.argsort(-links, kind="stable"):
        name = short(str(labels[k]))
        if len(named) < _NAMED_NODES and all(
            (abs(points[k] - point) > unit * np.array([0.009 * (len(name) + size + 2), 0.04])).any()
            for point, size in named
        ):
            named.append((points[k], len(name)))
            ax.annotate(name, points[k], (0, 5), **style)


def layout(links: csr_array) -> Array:
    """A point for each node. Components stand on shelves, the largest first."""
    labels = component_labels(links)
    points = np.empty((links.shape[0], 2))
    groups = [np.flatnonzero(labels == k) for k in np.argsort(-np.bincount(labels), kind="stable")]
    shapes = [_component(links[members][:, members]) for members in groups]
    sizes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    width = max(sizes[:, 0].max(), 1.2 * np.sqrt(sizes.prod(axis=1).sum()))
    x = 0.0
    y = 0.0
    height = 0.0
    for members, shape, (across, down) in zip(groups, shapes, sizes, strict=True):
        if x + across > width:
            x = 0.0
            y = y + height
            height = 0.0
        points[members] = shape + np.array([x, y])
        x = x + across
        height = max(height, down)
    return points * [1, -1]


def _component(links: csr_array) -> Array:
    """Stress majorisation on the graph's distances, from their principal coordinates."""
    distances = csgraph.shortest_path(abs(links), unweighted=True)
    # Crowded nodes get more spacing.
    spacing = np.diff(links.indptr) ** 0.25
    distances *= np.add.outer(spacing, spacing) / 2
    centred = distances**2 - np.mean(distances**2, axis=0)
    values, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]) / 2)
    points += 0.01 * np.random.default_rng(0).standard_normal(points.shape)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_STEPS):
        pull = weights * distances / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points - points.min(axis=0)
