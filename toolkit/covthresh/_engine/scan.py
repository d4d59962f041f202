"""A statistic over a region of pairs. This is where short cuts are chosen, and what a pass sees.

What a method yields is valid until it yields the next item.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.aliases import Array
from .._kernels.listing import list_exceeding
from .memo import Memo
from .records import Candidates, Pairs, Split, SplitTile, concatenated, marked
from .scales import T_SCALE, Scale
from .shortcuts.screen import Screen, is_wide, may_pay
from .shortcuts.screen_choice import screen_for
from .shortcuts.screened_fold import ScreenedFold
from .shortcuts.subtraction import gapped_tiles_by_subtraction, tiles_by_subtraction
from .shortcuts.switch import shortcuts_are_on
from .statistics.protocol import Envelope, PairTest, TileStatistic
from .tables.centring import CentredTable
from .tables.data_table import Block
from .tiles import SCREEN_TILE, Panel, Region, scratch

_ENVELOPE_MARGIN = 1 - 1e-9  # so that rounding cannot take a pair out of an envelope
_SAMPLED_PAIRS = 2**18
_SAMPLED_SIDE = 64


class Scan:
    """The estimates and standard errors of a tile statistic. The region is all pairs by default."""

    def __init__(
        self, statistic: TileStatistic, region: Region | None = None, shortcuts: bool = True
    ) -> None:
        self.statistic = statistic
        self.table = statistic.table
        self.region = region or Region.whole(self.table.p)
        self.lists_pairs = statistic.lists_pairs
        self.uses_shortcuts = shortcuts and shortcuts_are_on()
        self._memo = Memo()

    def forget(self) -> None:
        """Drop whatever was kept to speed up the passes so far."""
        self._memo.clear()
        for table in self.statistic.tables:
            table.memo.clear()

    # Every pair, tile by tile

    def panels(self, passes: int = 1) -> list[Panel]:
        """The cut of the region that suits a task which visits each tile so many times."""
        return self.table.panels(self.region, passes)

    def tiles(self, panel: Panel, scale: Scale) -> Iterator[tuple[slice, Array, Array]]:
        """Each tile's columns, its estimates, and their units on this scale."""
        for left, right in self._blocks(panel):
            estimates, units = self._with_units(left, right, scale)
            yield right.columns, estimates, units

    def _blocks(self, panel: Panel) -> Iterator[tuple[Block, Block]]:
        left = self.statistic.block(panel.rows)
        for columns in panel.tiles():
            right = left if columns == panel.rows else self.statistic.block(columns)
            yield left, right

    def _with_units(self, left: Block, right: Block, scale: Scale) -> tuple[Array, Array]:
        if scale.studentised:
            return self.statistic.tile(left, right)
        left_deviations = self.statistic.block_deviations(left)
        right_deviations = self.statistic.block_deviations(right)
        return self.statistic.estimates(left, right), scale.units(left_deviations, right_deviations)

    # The pairs above a cutoff

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        """The cut of the region that suits ``candidates``."""
        if self._screen(scale, cutoff) is None:
            return self.panels()
        return self.region.panels(self.table.n, SCREEN_TILE)

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        """Lists that hold every pair with |estimate| > cutoff · unit, and perhaps some others."""
        screen = self._screen(scale, cutoff)
        if screen is None:
            yield from self._exceeding(panel, scale, cutoff)
            return
        for columns, passed in screen.passed(panel):
            if passed is None:  # so many pass that the whole tile is quicker
                yield from self._exceeding(replace(panel, columns=columns), scale, cutoff)
            else:
                yield self.statistic.pairs(passed[0], passed[1])

    def _screen(self, scale: Scale, cutoff: float) -> Screen | None:
        if not self.uses_shortcuts or not is_wide(self.table.p):
            return None
        make = partial(screen_for, self.statistic, scale, cutoff)
        return self._memo.latest("screen", (scale.key, cutoff), make)

    def _exceeding(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        """Each tile's pairs with |estimate| > cutoff · unit, with no screen."""
        deviations = self.statistic.deviations
        for left, right in self._blocks(panel):
            sigma, standard_error = self.statistic.tile(left, right)
            if scale.studentised:
                unit = standard_error
            else:
                unit = scale.units(deviations[left.columns], deviations[right.columns])
            indices = scratch("indices", (2, sigma.size), np.int32)
            values = scratch("values", (2, sigma.size))
            corner = (left.columns.start, right.columns.start)
            count = list_exceeding(sigma, standard_error, unit, cutoff, corner, indices, values)
            yield Candidates(
                indices[0, :count], indices[1, :count], values[0, :count], values[1, :count]
            )

    def units(self, found: Candidates, scale: Scale) -> Array:
        """The unit of each listed pair on this scale."""
        if scale.studentised:
            return found.standard_error
        deviations = self.statistic.deviations
        left = scale.factors(deviations.take(found.rows))
        right = scale.factors(deviations.take(found.columns))
        return left * right

    # Listed pairs

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        """Only if the statistic ``lists_pairs``."""
        return self.statistic.pairs(rows, columns)

    def random_pairs(self) -> Candidates | None:
        """A fixed random sample of the region's pairs, or None if there is no way to draw one."""
        rng = np.random.default_rng(0)
        if self.lists_pairs:
            rows, columns = self.region.sample(_SAMPLED_PAIRS, rng)
            return self.pairs(rows, columns)
        if not self.table.takes_any_columns or self.region != Region.whole(self.table.p):
            return None
        tiles = []
        for _ in range(_SAMPLED_PAIRS // _SAMPLED_SIDE**2):
            left, right = rng.choice(self.table.p, (2, _SAMPLED_SIDE), replace=False)
            sigma, error = self.statistic.tile(
                self.statistic.block(left), self.statistic.block(right)
            )
            rows = np.repeat(left, right.size)
            columns = np.tile(right, left.size)
            tiles.append(Candidates(rows, columns, sigma.flatten(), error.flatten()))
        return concatenated(tiles)

    # Cross-validation

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        """Each tile of the panel in turn, under each split in turn."""
        table = self._table_for_fold_shortcuts()
        if table is None or not any(split.exhaustive for split in splits):
            for columns in panel.tiles():
                for split in splits:
                    yield self._split_tile(scale, panel.rows, columns, split)
        elif table.has_gaps:
            yield from gapped_tiles_by_subtraction(self.statistic, panel, scale, splits)
        else:
            plain_tile = partial(self._split_tile, scale)
            yield from tiles_by_subtraction(
                self.statistic, table, panel, scale, splits, plain_tile, self._memo
            )

    def screened_fold(self, split: Split) -> ScreenedFold | None:
        """One split, to be visited through a screen on t. None if there is no such screen."""
        table = self._table_for_fold_shortcuts()
        if table is None or table.has_gaps or not may_pay(split.train.size, table.p, np.inf):
            return None
        key = (split.train.tobytes(), split.validation.tobytes())
        plain_tile = partial(self._split_tile, T_SCALE)
        make = partial(ScreenedFold, self.statistic, table, split, plain_tile)
        return self._memo.latest("fold", key, make)

    def _table_for_fold_shortcuts(self) -> CentredTable | None:
        """The short cuts for folds make the paper's moments themselves, from the centred data."""
        table = self.table
        if not (self.uses_shortcuts and self.statistic.uses_table_moments):
            return None
        return table if isinstance(table, CentredTable) and table.ddof == 1 else None

    def _split_tile(self, scale: Scale, rows: slice, columns: slice, split: Split) -> SplitTile:
        block = self.statistic.block
        left = block(rows, split.train)
        left_held = block(rows, split.validation)
        right = left if columns == rows else block(columns, split.train)
        right_held = left_held if columns == rows else block(columns, split.validation)
        sigma, unit = self._with_units(left, right, scale)
        target = self.statistic.estimates(left_held, right_held, "target")
        return SplitTile(sigma, unit, target, columns.start == rows.start)


class PairScan:
    """The t statistics of a pair test. Its cutoffs are on t, whatever ``scale`` it is given."""

    def __init__(self, test: PairTest, region: Region) -> None:
        self.test = test
        self.table = test.table
        self.region = region
        self.lists_pairs = test.lists_pairs
        self.uses_shortcuts = shortcuts_are_on()
        self._envelope_scan = Scan(test.envelope(0.0).statistic, region)

    def forget(self) -> None:
        self._envelope_scan.forget()

    def _envelope(self, cutoff: float) -> Envelope:
        envelope = self.test.envelope(cutoff)
        if not self.uses_shortcuts:
            return Envelope.of_every_pair(envelope.statistic)
        return envelope._replace(cutoff=_ENVELOPE_MARGIN * envelope.cutoff)

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        """The cut of the region that suits ``candidates``."""
        envelope = self._envelope(cutoff)
        return self._envelope_scan.candidate_panels(envelope.scale, envelope.cutoff)

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Pairs]:
        """Lists that hold every pair with |t| above the cutoff, and perhaps some others."""
        envelope = self._envelope(cutoff)
        scan = self._envelope_scan
        for found in scan.candidates(panel, envelope.scale, envelope.cutoff):
            # Much of what passes a screen falls short in float64, and needs no more work.
            is_inside = np.abs(found.sigma) > envelope.cutoff * scan.units(found, envelope.scale)
            yield self.test.refine(found if is_inside.all() else marked(found, is_inside))

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        """Only if the test ``lists_pairs``."""
        return self.test.pairs(rows, columns)

    def random_pairs(self) -> Pairs | None:
        """A fixed random sample of the region's pairs, or None if there is no way to draw one."""
        found = self._envelope_scan.random_pairs()
        return None if found is None else self.test.refine(found)
