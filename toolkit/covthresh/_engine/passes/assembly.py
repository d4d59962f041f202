"""From kept pairs to a symmetric sparse matrix, within the memory that there is."""

from itertools import groupby
from typing import Any, NamedTuple

from scipy.sparse import csr_array

from ..._base import memory
from ..._base.aliases import Array
from ..records import Pairs
from ..runner import Runner
from ..scan import Scan
from .survivors import SurvivorTask, Threshold
from .triangle import Triangle

_BYTES_PER_PAIR = 36  # two entries and a t, and a little for the strip in progress
_FEW_PAIRS = 2**19  # a pass over so few is as quick as a pilot
_RESERVE = 1.5  # times the number of pairs that the strips so far predict


class SparseEstimate(NamedTuple):
    matrix: csr_array
    t: Array  # of its upper triangle, in row order
    collapsed: int  # the pairs that rest on a collapsed θ̂


def sparse_estimate(runner: Runner[Scan], task: Threshold, advice: str) -> SparseEstimate:
    """The thresholded matrix, with the variances on its diagonal."""
    triangle, collapsed = kept_pairs(runner, task, advice)
    matrix, t = triangle.symmetric(runner.scan.statistic.variances)
    return SparseEstimate(matrix, t, collapsed)


def kept_pairs(
    runner: Runner[Any], task: SurvivorTask, advice: str, pair_bytes: int = _BYTES_PER_PAIR
) -> tuple[Triangle, int]:
    """Collect the task's pairs, and count those that rest on a collapsed θ̂.

    Each pair will come to need ``pair_bytes``. If they would not all fit, a MemoryError gives the
    ``advice``, and where possible it is raised before the pass.
    """
    runner = runner.for_cutoff(task.scale, task.scale.cutoff(task.level))
    scan = runner.scan
    panels = task.panels(scan)
    all_pairs = sum(panel.pairs for panel in panels)
    worst_case = all_pairs * pair_bytes
    available = memory.available_bytes() if worst_case > memory.ALWAYS_FITS else worst_case
    most_pairs = available / pair_bytes

    def refusal(pairs: float) -> MemoryError:
        what = f"Keeping about {pairs:,.0f} pairs at level {task.level:g}"
        return memory.refusal(what, pairs * pair_bytes, available, advice)

    if all_pairs > max(most_pairs, _FEW_PAIRS):
        expected = _pilot_share(scan, task) * all_pairs
        if expected > most_pairs:
            raise refusal(expected)

    triangle = Triangle(scan.table.p)
    results = zip(panels, runner.map(task, panels, "Thresholding"), strict=True)
    n_kept = 0
    n_seen = 0
    collapsed = 0
    for _, strip in groupby(results, key=lambda result: result[0].rows):
        tiles: list[Pairs] = []
        for panel, kept in strip:
            for tile in kept.tiles:
                tiles.append(tile)
                n_kept += tile.rows.size
            n_seen += panel.pairs
            collapsed += kept.collapsed
            expected = n_kept / max(n_seen, 1) * all_pairs
            if n_kept > most_pairs:  # the pilot can miss a small dense corner
                raise refusal(expected)
        triangle.add(tiles, int(min(_RESERVE * expected, all_pairs, most_pairs)))
    return triangle, collapsed


def _pilot_share(scan: Any, task: SurvivorTask) -> float:
    """The share of a random sample of pairs that is kept; 0 if the scan cannot be sampled."""
    sample = scan.random_pairs()
    if sample is None:
        return 0.0
    kept, _ = task.keep(scan, sample)
    return kept.rows.size / sample.rows.size
