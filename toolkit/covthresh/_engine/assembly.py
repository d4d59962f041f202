"""From kept pairs to a symmetric sparse matrix, within the memory that there is."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base import memory
from .._base.aliases import Array
from .._kernels.counting_sort import count_pairs, place_entries, place_values
from .runner import Runner
from .survivors import Pairs, Threshold
from .threads import thread_map

_BYTES_PER_PAIR = 64  # 24 in the tiles' output, and at most 40 in the result
_PILOT_VARIABLES = 1024
_THREADED_PAIRS = 2**16  # fewer are placed before a thread could start


class Thresholded(NamedTuple):
    matrix: csr_array
    t: Array  # of its upper triangle, in row order
    collapsed: int


def sparse_estimate(
    runner: Runner, task: Threshold, advice: str, spare_bytes: int = 0
) -> Thresholded:
    """``spare_bytes`` is what the caller will need for each pair."""
    pair_bytes = _BYTES_PER_PAIR + spare_bytes
    runner = runner.for_cutoff(task.scale, task.scale.cutoff(task.level))
    source = runner.source
    all_pairs = source.p * (source.p - 1) // 2
    worst = all_pairs * pair_bytes
    room = memory.available_bytes() if worst > memory.ALWAYS_FITS else worst

    def refuse(pairs: float) -> MemoryError:
        what = f"Keeping about {pairs:,.0f} pairs at level {task.level:g}"
        return memory.refusal(what, pairs * pair_bytes, room, advice)

    if worst > room and source.p > _PILOT_VARIABLES:
        expected = _pilot_share(runner, task) * all_pairs
        if expected * pair_bytes > room:
            raise refuse(expected)

    pieces: list[Pairs] = []
    kept = seen = collapsed = 0
    panels = task.panels(source)
    for panel, (tiles, doubtful) in zip(
        panels, runner.map(task, panels, "Thresholding"), strict=True
    ):
        pieces += tiles
        kept += sum(tile.rows.size for tile in tiles)
        collapsed += doubtful
        seen += panel.pairs
        if kept * pair_bytes > room:  # the pilot can miss a small dense corner
            raise refuse(kept / seen * all_pairs)
    threads = runner.n_jobs if kept > _THREADED_PAIRS else 1
    return Thresholded(*symmetric_csr(pieces, source.variances, threads), collapsed)


def _pilot_share(runner: Runner, task: Threshold) -> float:
    """The share of pairs kept among a fixed random sample of the variables."""
    chosen = np.random.default_rng(0).choice(runner.source.p, _PILOT_VARIABLES, replace=False)
    pilot = runner.source.subset(np.sort(chosen))
    kept = sum(tile.rows.size for panel in task.panels(pilot) for tile in task(pilot, panel).tiles)
    return kept / (_PILOT_VARIABLES * (_PILOT_VARIABLES - 1) / 2)


def symmetric_csr(
    pieces: list[Pairs], variances: Array, n_jobs: int | None
) -> tuple[csr_array, Array]:
    """Tiles come in panel order, so every row fills from left to right and needs no sort."""
    p = variances.size
    upper, lower = np.zeros(p, np.int64), np.zeros(p, np.int64)
    for piece in pieces:
        count_pairs(piece.rows, piece.columns, upper, lower)
    on_diagonal = np.flatnonzero(variances)
    indptr = np.zeros(p + 1, np.int64)
    np.cumsum(lower + upper + (variances != 0), out=indptr[1:])
    index_type = np.int32 if indptr[-1] < 2**31 else np.int64
    indices, data = np.empty(indptr[-1], index_type), np.empty(indptr[-1])
    t = np.empty(upper.sum())

    diagonal_at = (indptr[:-1] + lower)[on_diagonal]
    indices[diagonal_at], data[diagonal_at] = on_diagonal, variances[on_diagonal]
    upper_at, lower_at = indptr[1:] - upper, indptr[:-1].copy()
    t_at = np.cumsum(upper) - upper

    def fill(above_diagonal: bool) -> None:
        for rows, columns, values, statistics in pieces:
            if above_diagonal:
                place_entries(rows, columns, values, upper_at, indices, data)
                place_values(rows, statistics, t_at, t)
            else:
                place_entries(columns, rows, values, lower_at, indices, data)

    list(thread_map(fill, (True, False), n_jobs))
    matrix = csr_array((data, indices, indptr.astype(index_type)), shape=(p, p))
    matrix.has_canonical_format = True
    return matrix, t
