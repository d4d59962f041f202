"""From kept pairs to a symmetric sparse matrix, within the memory that there is."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._base import memory
from ..._base.aliases import Array
from ..running.runner import Runner
from ..tiles import Region
from .survivors import Pairs, Threshold
from .triangle import Triangle

_BYTES_PER_PAIR = 36  # two entries and a t, and a little for the strip in progress
_PILOT_VARIABLES = 1024
_FORESIGHT = 1.5  # on the number of pairs that the strips so far foretell


class Thresholded(NamedTuple):
    matrix: csr_array
    t: Array  # of its upper triangle, in row order
    collapsed: int


def sparse_estimate(runner: Runner, task: Threshold, advice: str) -> Thresholded:
    triangle, collapsed = kept_pairs(runner, task, advice)
    return Thresholded(*triangle.symmetric(runner.source.variances), collapsed)


def kept_pairs(
    runner: Runner, task: Threshold, advice: str, pair_bytes: int = _BYTES_PER_PAIR
) -> tuple[Triangle, int]:
    """And how many rest on a collapsed θ̂. ``pair_bytes`` is what each will come to need."""
    runner = runner.for_cutoff(task.scale, task.scale.cutoff(task.level))
    source = runner.source
    panels = task.panels(source)
    all_pairs = sum(panel.pairs for panel in panels)
    worst = all_pairs * pair_bytes
    room = memory.available_bytes() if worst > memory.ALWAYS_FITS else worst

    def refuse(pairs: float) -> MemoryError:
        what = f"Keeping about {pairs:,.0f} pairs at level {task.level:g}"
        return memory.refusal(what, pairs * pair_bytes, room, advice)

    if worst > room and source.p > _PILOT_VARIABLES and source.region == Region.whole(source.p):
        expected = _pilot_share(runner, task) * all_pairs
        if expected * pair_bytes > room:
            raise refuse(expected)

    triangle = Triangle(source.p)
    results = runner.map(task, panels, "Thresholding")
    kept = seen = collapsed = 0
    for _, strip in groupby(zip(panels, results, strict=True), lambda done: done[0].rows):
        pieces: list[Pairs] = []
        for panel, (tiles, doubtful) in strip:
            pieces += tiles
            kept += sum(tile.rows.size for tile in tiles)
            collapsed += doubtful
            seen += panel.pairs
            expected = kept / max(seen, 1) * all_pairs
            if kept * pair_bytes > room:  # the pilot can miss a small dense corner
                raise refuse(expected)
        triangle.add(pieces, int(min(_FORESIGHT * expected, all_pairs, room / pair_bytes)))
    return triangle, collapsed


def _pilot_share(runner: Runner, task: Threshold) -> float:
    """The share of pairs kept among a fixed random sample of the variables."""
    chosen = np.random.default_rng(0).choice(runner.source.p, _PILOT_VARIABLES, replace=False)
    pilot = runner.source.subset(np.sort(chosen))
    kept = sum(tile.rows.size for panel in task.panels(pilot) for tile in task(pilot, panel).tiles)
    return kept / (_PILOT_VARIABLES * (_PILOT_VARIABLES - 1) / 2)
