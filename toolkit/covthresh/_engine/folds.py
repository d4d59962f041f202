"""The tiles that cross-validation compares: a training σ̂, its unit, and a validation σ̂."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels.folds import GROUP, Side, side, split_moments
from .._kernels.moments import CANCELLATION
from .._typing import Array
from .scales import Scale
from .sources import SampleSource, Source
from .survivors import universal_units
from .tiles import Panel, product, scratch

_LEAST_NORM_SHARE = 0.1  # in the training rows, so that the subtraction loses at most two digits


class Split(NamedTuple):
    train: Array
    validation: Array
    exhaustive: bool  # whether each row is in exactly one part


class Tile(NamedTuple):
    sigma: Array
    unit: Array
    target: Array
    diagonal: bool


def split_tiles(
    source: Source, panel: Panel, scale: Scale, splits: Sequence[Split]
) -> Iterator[Tile]:
    """Each tile of the panel under each split, valid until the next is asked for."""
    if not (isinstance(source, SampleSource) and any(split.exhaustive for split in splits)):
        for columns in panel.tiles():
            yield from (_direct(source, scale, panel.rows, columns, split) for split in splits)
        return
    left = _Variables(source, panel.rows)
    for columns in panel.tiles():
        right = left if columns == panel.rows else _Variables(source, columns)
        whole = product("whole", source.data[panel.rows], source.data[columns])
        for split in splits:
            tile = _by_subtraction(scale, left, right, split, whole)
            yield tile or _direct(source, scale, panel.rows, columns, split)


def _direct(source: Any, scale: Scale, rows: slice, columns: slice, split: Split) -> Tile:
    left = [source.block(rows, part) for part in split[:2]]
    right = left if columns == rows else [source.block(columns, part) for part in split[:2]]
    if scale.studentised:
        sigma, unit = source.moments(left[0], right[0])
    else:
        sigma = source.covariance(left[0], right[0])
        unit = universal_units(scale, source.deviations(left[0]), source.deviations(right[0]))
    return Tile(sigma, unit, source.covariance(left[1], right[1], "target"), columns == rows)


class _Variables:
    """A run of variables, laid out for splitting."""

    def __init__(self, source: SampleSource, columns: slice) -> None:
        self.scale = source.scale[columns]
        self.least_norm = _LEAST_NORM_SHARE * source.norm[columns]
        self.train_norm = np.empty(self.scale.size)
        self.samples = np.zeros((source.n, -(-self.scale.size // GROUP) * GROUP))
        self.samples[:, : self.scale.size] = source.data[columns].T

    def under(self, split: Split) -> Side | None:
        parts = side(self.samples, split.train, split.validation, self.train_norm)
        return None if np.count_nonzero(self.train_norm < self.least_norm) else parts


def _by_subtraction(
    scale: Scale, left: _Variables, right: _Variables, split: Split, whole: Array
) -> Tile | None:
    """The same as ``_direct`` and faster, or None where it would lose digits."""
    first = left.under(split) if split.exhaustive else None
    second = first and (first if left is right else right.under(split))
    if first is None or second is None:
        return None
    sigma, unit, target = scratch("split", (3, *whole.shape))
    options = left is right, scale.studentised, CANCELLATION
    if not split_moments(
        whole, first, second, left.scale, right.scale, *options, sigma, unit, target
    ):
        return None
    if not scale.studentised:
        root = math.sqrt(split.train.size - 1)
        unit = universal_units(scale, *(k.train_norm * k.scale / root for k in (left, right)))
    return Tile(sigma, unit, target, left is right)
