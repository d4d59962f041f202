"""The records that tables, statistics and passes hand to one another."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.aliases import Array


class Candidates(NamedTuple):
    """Listed pairs (rows[k], columns[k]), each with its estimate σ̂ and its standard error."""

    rows: Array
    columns: Array
    sigma: Array
    standard_error: Array

    @property
    def t(self) -> Array:
        """σ̂ over its standard error, where 0/0 is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.sigma / self.standard_error
        if not self.standard_error.all():
            t[self.sigma == 0] = 0.0
        return t


class Pairs(NamedTuple):
    """Listed pairs (rows[k], columns[k]), each with its final estimate and its t statistic."""

    rows: Array
    columns: Array
    values: Array
    t: Array


class Split(NamedTuple):
    """The positions of the training samples and of the validation samples."""

    train: Array
    validation: Array
    exhaustive: bool  # whether each sample is in exactly one of the two


class SplitTile(NamedTuple):
    """A tile under one split: σ̂ and its unit on the training samples, and σ̂ on the others."""

    sigma: Array
    unit: Array
    target: Array
    diagonal: bool  # if so, only the strict upper triangle holds pairs


Listing = TypeVar("Listing", Candidates, Pairs)


def marked(pairs: Listing, is_kept: Array) -> Listing:
    """A copy of the pairs for which ``is_kept`` is true."""
    (positions,) = is_kept.nonzero()
    return type(pairs)(*[array.take(positions) for array in pairs])


def concatenated(parts: Sequence[Listing]) -> Listing:
    """One list of pairs from several, in their order. A single one is not copied."""
    if len(parts) == 1:
        return parts[0]
    fields = zip(*parts, strict=True)
    return type(parts[0])._make(np.concatenate(arrays) for arrays in fields)
