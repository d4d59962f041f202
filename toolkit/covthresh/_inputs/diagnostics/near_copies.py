"""Notices rows that are near copies of others, wherever they stand, as replicates are."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.advice import can_take, option
from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import warn
from ..._base.slices import evenly_spread
from ..design.regression import Design
from ..tables.sample import Sample

_PROBES = 60  # rows that are compared with all the others, which keeps the time linear
_MOST_COLUMNS = 200
_LEAST_COLUMNS = 8
_LEAST_ROWS = 20
_NEIGHBOURS = 18  # a set of copies lies among the first half of these
_CLOSER = 0.5  # a copy's squared distance, over that of the next row
_BY_CHANCE = 0.01
_HARMFUL_SHARE = 0.2  # of the rows


def warn_of_near_copies(table: Sample, design: Design, samples: Sequence[Any], whose: str) -> None:
    """A row has copies if the distances to its nearest rows jump, by more than chance allows."""
    n, p = table.values.shape
    if n < _LEAST_ROWS or p < _LEAST_COLUMNS or _is_mostly_tied(table):
        return
    z = design.residuals_of_some(table, _MOST_COLUMNS)
    if z.shape[1] < _LEAST_COLUMNS:
        return
    z /= np.linalg.norm(z, axis=0)
    z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
    probes = np.random.default_rng(0).permutation(n)[:_PROBES]
    distances = np.maximum(2 - 2 * z[probes] @ z.T, 1e-12)
    distances[np.arange(probes.size), probes] = np.inf
    nearest = np.sort(np.partition(distances, _NEIGHBOURS)[:, :_NEIGHBOURS])

    # In d dimensions the k-th squared distance grows as k^(2/d), which the farther rows show. The
    # ratio of two neighbours' is then under c with a chance of at most c^(d/2).
    half = _NEIGHBOURS // 2
    growth = np.mean(np.log(nearest[:, -1] / nearest[:, half - 1])) / math.log(2)
    cutoff = min(_CLOSER, _BY_CHANCE**growth)
    jumps = (nearest[:, : half - 1] / nearest[:, 1:half]).min(axis=1)
    share = np.mean(jumps < cutoff)
    if share >= _HARMFUL_SHARE:
        clearest = jumps.argmin()
        pair = sorted([probes[clearest], distances[clearest].argmin()])
        naming = ""
        if can_take("subjects"):
            naming = f"name the unit of each in {option('subjects')}, or "
        warn(
            f"About {share:.0%} of {whose} have a near copy, such as {samples[pair[0]]!r} and "
            f"{samples[pair[1]]!r}, which makes false pairs. If they are replicates, "
            f"{naming}average them."
        )


def _is_mostly_tied(table: Sample) -> bool:
    """Rows of rare events or of 0s and 1s resemble each other by chance."""
    n, p = table.values.shape
    some: Array = densified(table.values[:, evenly_spread(p, 20)][evenly_spread(n, 100)])
    ties = np.mean(np.diff(np.sort(some, axis=0), axis=0) == 0)
    return bool(np.mean(some == 0) > 0.8 or (ties > 0.9 and p < _MOST_COLUMNS // 2))
