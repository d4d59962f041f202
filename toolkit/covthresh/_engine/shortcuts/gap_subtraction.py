"""Cross-validation on a table with gaps, with the training sums as the whole less the fold's."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..._kernels.shared_rows import subtract
from ..records import Split, SplitTile
from ..scales import Scale
from ..statistics.protocol import TileStatistic
from ..tables.data_table import Block
from ..tiles import Panel

_KEPT_SAMPLES = 2**12  # of a strip's variables over all splits, to keep from tile to tile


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
    if table.n * len(splits) <= _KEPT_SAMPLES:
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
