"""A network as nodes and links."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph, csr_array

from .._base.aliases import Array
from .._base.messages import listing
from .._estimators.networks.graph import Network
from .._estimators.networks.modules import NO_MODULE, find_modules
from .._fit import Estimate
from .._inputs.tables.matching import are_row_numbers
from .._linalg.components import component_labels
from .._linalg.csr import with_data
from ._style import COLOURS, axes, plain, short

_DRAWN_LINKS = 250
_DRAWN_NODES = 150
_NAMED_NODES = 25
_LINKS_OF_NODE = 6
# None is the red or the blue of the links.
_MODULE_COLOURS = "#117733 #332288 #DDAA33 #AA4499 #44AA99 #000000 #88CCEE #882255 #999933".split()  # noqa: SIM905
_GREY = "0.6"
_SIGNS = ("positive", "negative")
_SIGNS_OF_PARTIAL = ("positive, partial", "negative, partial")
_ROWS_IF_UNKNOWN = 1000  # for the modules of a bare matrix
_STEPS = 150
_GAP = 1.0  # between components, in lengths of a link


class _Graph(NamedTuple):
    """What is drawn, of a network or of a sparse estimate."""

    ends: Array  # (2, links)
    weights: Array
    labels: Array
    modules: Array
    signs: tuple[str, str]  # what the legend calls a positive link, and a negative one

    @property
    def degrees(self) -> Array:
        return np.bincount(self.ends.ravel(), minlength=self.labels.size)


def network(
    found: Network | Estimate,
    *,
    groups: ArrayLike | Mapping[Any, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The strongest pairs as links, red where positive and blue where negative.

    A stronger link is wider and darker, and pulls its ends closer. It draws up to 250 links, and
    names the variables with the most. A line below says what is left out. :func:`heatmap` shows
    every pair.

    Parameters
    ----------
    found : Network, or an Estimate with no low-rank part
        A graphical lasso is drawn by its partial correlations, and a thresholded fit by its
        correlations.
    groups : array-like, Series or dict, optional
        Each variable's group, which sets its colour: in order, or by the variables' names. By
        default they are coloured by module. The nine largest groups that are drawn get a colour,
        and any others are grey.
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
    graph = _graph_of(found)
    group_of = None if groups is None else _groups_in_order(groups, graph.labels)
    degrees = graph.degrees
    n_pairs = graph.weights.size
    linked = np.count_nonzero(degrees)
    ax = axes(ax)
    ax.set_axis_off()
    title = f"{n_pairs:,} {'pair' if n_pairs == 1 else 'pairs'} among {linked:,} variables"
    ax.set_title(title if linked else "No pairs were found")
    if not linked:
        return ax

    drawn = _strongest(graph)
    shown, ends = np.unique(graph.ends[:, drawn], return_inverse=True)
    ends = ends.reshape(2, -1).astype(np.int32)  # older SciPy's graphs take no other
    weights = graph.weights[drawn]
    # Against a high quantile, or one outstanding link would leave all the others alike.
    strengths = np.clip(np.abs(weights) / np.quantile(np.abs(weights), 0.95), 0.01, 1.3)
    links = sparse.csr_array((strengths, tuple(ends)), shape=(shown.size,) * 2)
    points = layout(links + links.T)
    _draw_links(ax, points[ends.T], np.sign(weights) * strengths, graph.signs)
    if group_of is None:
        colours = _colours(graph.modules[shown], uncoloured=NO_MODULE)
        node_colours = [colours.get(module, _GREY) for module in graph.modules[shown]]
    else:
        colours = _colours(group_of[shown], uncoloured=None)
        node_colours = [colours.get(group, _GREY) for group in group_of[shown]]
        for group, colour in colours.items():
            ax.plot([], [], "o", color=colour, label=plain(short(group)))
        if _GREY in node_colours:
            ax.plot([], [], "o", color=_GREY, label="other groups")
    sizes = 14 + 40 * degrees[shown] / degrees.max()
    if shown.size <= _NAMED_NODES:  # a few nodes have room to be larger
        sizes *= 2
    ax.scatter(points[:, 0], points[:, 1], s=sizes, c=node_colours, linewidths=0, zorder=3)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.08)
    prominence = np.bincount(ends.ravel()) + degrees[shown] / degrees.max()
    _name_hubs(ax, points, prominence, graph.labels[shown])

    caption = "Every pair is drawn."
    if drawn.size < n_pairs:
        caption = (
            f"Drawn: {drawn.size:,} of the strongest pairs, with dense modules thinned.\nLeft out: "
            f"{n_pairs - drawn.size:,} pairs and {linked - shown.size:,} linked variables."
        )
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2 if group_of is None else 4,
        frameon=False,
        fontsize=8,
        title=caption,
        title_fontsize=8,
    )
    return ax


def _graph_of(found: Any) -> _Graph:
    if isinstance(found, Network):
        return _graph_of_network(found)
    if not isinstance(found, Estimate) or found.loadings.shape[1]:
        raise TypeError(
            f"plots.network draws a network or a sparse estimate, and this {type(found).__name__} "
            "is neither. For a matrix or a dense estimate, use plots.heatmap."
        )
    return _graph_of_estimate(found)


def _graph_of_network(found: Network) -> _Graph:
    if found._is_direct:
        signs = _SIGNS_OF_PARTIAL
    elif isinstance(found.n_samples, tuple):
        signs = ("higher in a", "higher in b")
    else:
        signs = _SIGNS
    ends = np.array([found._edges["source"], found._edges["target"]])
    return _Graph(ends, found._weights, found._distinct_labels, found._modules["module"], signs)


def _graph_of_estimate(found: Estimate) -> _Graph:
    edges = found._edge_columns()
    is_partial = "partial_correlation" in edges
    weights = edges["partial_correlation" if is_partial else "correlation"]
    ends = np.array([edges["source"], edges["target"]])
    upper = sparse.csr_array((weights, tuple(ends)), found.shape)
    n = found.n_samples or _ROWS_IF_UNKNOWN
    columns = find_modules(upper + upper.T, n, alpha=0, signed=not is_partial, resolution=1, seed=0)
    labels = np.array(found.names or range(found.shape[0]), object)
    signs = _SIGNS_OF_PARTIAL if is_partial else _SIGNS
    return _Graph(ends, weights, labels, columns["module"], signs)


def _groups_in_order(groups: Any, labels: Array) -> Array:
    """Each variable's group, as text."""
    is_by_name = hasattr(groups, "items") and (
        isinstance(groups, Mapping) or not are_row_numbers(tuple(map(str, groups.index)))
    )
    if is_by_name:
        group_of = {str(name): group for name, group in groups.items()}
        lacking = [label for label in labels if str(label) not in group_of]
        if lacking:
            raise ValueError(f"groups has no entry for {listing(map(repr, lacking))}.")
        groups = [group_of[str(label)] for label in labels]
    if np.shape(groups) != labels.shape:
        raise ValueError(f"groups must have an entry for each of the {labels.size:,} variables.")
    return np.array([str(group) for group in groups], object)


def _colours(groups: Array, uncoloured: object) -> dict[Any, str]:
    """A colour for each of the largest groups."""
    sizes = Counter(group for group in groups if group != uncoloured)
    largest = [group for group, _ in sizes.most_common()]
    return dict(zip(largest, _MODULE_COLOURS, strict=False))


def _draw_links(ax: Axes, lines: Array, strengths: Array, signs: tuple[str, str]) -> None:
    """``strengths`` have the links' signs, and are near 1 for the strongest."""
    widest = np.clip(40 / math.sqrt(strengths.size), 1.5, 4)
    blue, red = COLOURS[:2]
    positive = (strengths > 0, red, signs[0])
    negative = (strengths <= 0, blue, signs[1])
    for has_sign, colour, word in (positive, negative):
        if has_sign.any():
            sizes = np.abs(strengths[has_sign])
            colours = to_rgba_array(colour, np.clip(0.1 + 0.8 * sizes, 0, 0.9))
            widths = np.maximum(widest * sizes**1.5, 0.4)
            ax.add_collection(
                LineCollection(list(lines[has_sign]), colors=colours, linewidths=widths)
            )
            ax.plot([], [], color=colour, label=word)


def _strongest(graph: _Graph) -> Array:
    """Edges by falling size. A full variable takes no more, or one module would take them all."""
    sizes = np.abs(graph.weights)
    if sizes.size <= _DRAWN_LINKS and np.count_nonzero(graph.degrees) <= _DRAWN_NODES:
        return np.arange(sizes.size)
    best = np.argpartition(-sizes, min(sizes.size - 1, 100 * _DRAWN_LINKS))[: 100 * _DRAWN_LINKS]
    drawn = []
    links = Counter[int]()
    for k in best[np.argsort(-sizes[best], kind="stable")]:
        ends = graph.ends[:, k].tolist()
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
    """Stress majorisation on the graph's distances, from their principal coordinates.

    A link's length is the inverse of its strength, and 1 for the usual link.
    """
    distances = csgraph.shortest_path(with_data(links, np.median(links.data) / links.data))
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
