"""Places for the nodes of a small graph, so that linked ones lie close."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from .._base.aliases import Array
from .components import component_labels

_STEPS = 150
_GAP = 1.0  # between components, in lengths of a link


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
