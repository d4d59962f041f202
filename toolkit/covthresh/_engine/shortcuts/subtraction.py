"""Cross-validation on a complete table, with the training G as the whole less the fold's.

G is Σ xy. On the training samples it would be the largest product of every split.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.alignment import aligned
from ..._kernels.fold_products import GROUP, PackedSide, SplitSizes, pack, split_moments
from ..._kernels.shared_rows import subtract
from ..memo import Memo
from ..records import Split, SplitTile
from ..scales import Scale
from ..statistics.protocol import TileStatistic
from ..tables.centring import CentredTable
from ..tables.data_table import Block
from ..tiles import Panel, product, scratch

# From a tile's rows, its columns and a split to that tile, with no short cut.
PlainTile = Callable[[slice, slice, Split], SplitTile]

_LEAST_NORM_SHARE = 0.1  # in the training samples, so that the subtraction loses at most two digits
_KEPT_VALUES = 2**24  # of the whole table over all splits, to keep from strip to strip
_KEPT_SAMPLES = 2**14  # of a strip's variables over all splits, to keep from tile to tile
_KEPT_WITH_GAPS = 2**12  # the same for a table with gaps


class _PackedRun(NamedTuple):
    """A run of variables under one split, as the kernel takes it."""

    side: PackedSide
    deviations: Array  # in the training samples
    sizes: SplitSizes


def tiles_by_subtraction(
    statistic: TileStatistic,
    table: CentredTable,
    panel: Panel,
    scale: Scale,
    splits: Sequence[Split],
    plain_tile: PlainTile,
    memo: Memo,
) -> Iterator[SplitTile]:
    """Each tile of the panel under each split. One that would lose digits is made plainly."""
    key = b"".join(split.train.tobytes() + split.validation.tobytes() for split in splits)
    kept_runs: dict[tuple[int, int], list[_PackedRun | None]] = memo.latest("packed", key, dict)
    keeps_every_run = table.data.size * len(splits) <= _KEPT_VALUES

    def packed(columns: slice) -> Iterator[_PackedRun | None]:
        if not keeps_every_run:
            return _packed_runs(table, columns, splits)
        run = (columns.start, columns.stop)
        if run not in kept_runs:
            kept_runs[run] = list(_packed_runs(table, columns, splits))
        return iter(kept_runs[run])

    kept_lefts = None
    if table.n * len(splits) <= _KEPT_SAMPLES:
        kept_lefts = list(packed(panel.rows))
    weighted_strip = table.data[panel.rows] * table.u
    for columns in panel.tiles():
        whole = product("whole", weighted_strip, table.data[columns])
        lefts = kept_lefts or packed(panel.rows)
        rights = packed(columns)
        for split, left in zip(splits, lefts, strict=True):
            right = left if columns == panel.rows else next(rights)
            tile = None
            if left is not None and right is not None:
                tile = _tile(statistic, scale, left, right, whole)
            yield tile or plain_tile(panel.rows, columns, split)


def _packed_runs(
    table: CentredTable, columns: slice, splits: Sequence[Split]
) -> Iterator[_PackedRun | None]:
    """The variables under each split, or None where a subtraction would lose digits."""
    data = table.data[columns]
    scale = table.scale[columns]
    count, n = data.shape
    n_groups = math.ceil(count / GROUP)
    padded = np.zeros((n, n_groups * GROUP))
    padded[:, :count] = data.T
    least_squares = (_LEAST_NORM_SHARE * table.norm[columns]) ** 2
    for split in splits:
        train_weights = table.u[split.train]
        held_weights = table.u[split.validation]
        train_total = float(train_weights.sum())
        held_total = float(held_weights.sum())
        train_n = train_total**2 / float(train_weights @ train_weights)
        held_n = held_total**2 / float(held_weights @ held_weights)
        to_effective = train_n / train_total

        train_sums, held_sums = np.zeros((2, 3, n_groups * GROUP))
        train_squares = aligned((n_groups, split.train.size, GROUP), float)
        held_values = aligned((n_groups, split.validation.size, GROUP), float)
        pack(padded, split.train, train_weights * to_effective, True, train_sums, train_squares)
        pack(padded, split.validation, held_weights, False, held_sums, held_values)

        sum_of_squares = train_sums[1, :count]
        loses_digits = np.count_nonzero(sum_of_squares < least_squares * to_effective)
        if loses_digits or not split.exhaustive:
            yield None
            continue
        balance = math.sqrt(train_total * held_total / (train_total + held_total))
        shifts = balance * (train_sums[0] - held_sums[0])
        sizes = SplitSizes(
            n=train_n,
            to_sigma=to_effective / (train_n - 1),
            to_target=held_n / held_total / (held_n - 1),
        )
        deviations = np.sqrt(sum_of_squares / (train_n - 1)) * scale
        yield _PackedRun(PackedSide(train_squares, held_values, shifts, scale), deviations, sizes)


def _tile(
    statistic: TileStatistic, scale: Scale, left: _PackedRun, right: _PackedRun, whole: Array
) -> SplitTile | None:
    """None where θ̂ would lose digits."""
    is_diagonal = left is right
    tiles = scratch("split", (3, *whole.shape))
    workspace = scratch("groups", (2, GROUP, right.side.shifts.size))
    is_sound = split_moments(
        whole, left.side, right.side, left.sizes, is_diagonal, scale.studentised, workspace, tiles
    )
    if not is_sound:
        return None
    sigma, unit, target = tiles
    if scale.studentised:
        statistic.adjust(unit, left.deviations[:, None], right.deviations, left.sizes.n)
    else:
        unit = scale.units(left.deviations, right.deviations)
    return SplitTile(sigma, unit, target, is_diagonal)


def gapped_tiles_by_subtraction(
    statistic: TileStatistic, panel: Panel, scale: Scale, splits: Sequence[Split]
) -> Iterator[SplitTile]:
    """Each tile of the panel under each split. The statistic's table must have gaps."""
    table: Any = statistic.table

    def parts(columns: slice) -> Iterator[tuple[Block, Block]]:
        for split in splits:
            yield table.block(columns, split.train), table.block(columns, split.validation)

    whole_left = table.block(panel.rows)
    kept_lefts = None
    if table.n * len(splits) <= _KEPT_WITH_GAPS:
        kept_lefts = list(parts(panel.rows))
    for columns in panel.tiles():
        whole = table.shared_sums(whole_left, table.block(columns), "whole sums")
        lefts = kept_lefts or parts(panel.rows)
        for split, left_parts, right_parts in zip(splits, lefts, parts(columns), strict=True):
            left, left_held = left_parts
            right, right_held = right_parts
            sums = table.shared_sums(left_held, right_held)
            target = table.covariance_from(sums, left_held, right_held, "target")
            kept_its_digits = split.exhaustive and subtract(whole, sums)
            if not kept_its_digits:
                sums = table.shared_sums(left, right)
            if scale.studentised:
                sigma, unit = table.moments_from(sums, left, right)
                statistic.adjust(unit, left.deviations[:, None], right.deviations, left.n)
            else:
                sigma = table.covariance_from(sums, left, right, "sigma")
                unit = scale.units(left.deviations, right.deviations)
            yield SplitTile(sigma, unit, target, columns == panel.rows)
