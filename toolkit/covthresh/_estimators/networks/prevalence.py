"""Rare columns: leaving them out, and warning where they make false pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._inputs.study import Study

RARE = 0.2  # a share of nonzero rows, chosen on the Twins table of gut genera


def prevalence(study: Study, number: int = 0) -> Array:
    """The share of its observed rows in which each chosen column of a table is nonzero."""
    sample = study.tables[number]
    values = sample.values
    n = values.shape[0]
    nonzero = np.asarray((values != 0).sum(axis=0), np.float64)
    gaps = np.asarray((values != values).sum(axis=0)) if sample.has_missing else 0
    shares = (nonzero - gaps) / np.maximum(n - gaps, 1)
    chosen = study.chosen[number]
    return shares if chosen is None else shares[chosen]


def common_columns(shares: Array, min_prevalence: float, widths: Sequence[int] = ()) -> Array:
    """Marks the columns to test. Two tables, of these ``widths``, each need one."""
    is_kept = shares >= min_prevalence * (1 - 1e-12)
    each_has_one = not widths or (is_kept[: widths[0]].any() and is_kept[widths[0] :].any())
    if min_prevalence and (is_kept.sum() < 2 or not each_has_one):
        raise ValueError(
            f"min_prevalence={min_prevalence:g} leaves no pair to test: {is_kept.sum():,} of "
            f"{shares.size:,} columns are nonzero in that share of the rows. Lower it."
        )
    return is_kept


def prevalence_facts(is_kept: Array, min_prevalence: float) -> dict[str, str]:
    """A line for the summary."""
    if not min_prevalence:
        return {}
    count = np.count_nonzero(~is_kept)
    return {"left out": f"{count:,} columns, nonzero in under {100 * min_prevalence:g}% of rows"}


@dataclass(frozen=True)
class RareColumns:
    """Warns of pairs among the variables that ``is_rare`` marks.

    Under "clr" a zero becomes minus its row's mean, so rare columns all follow that mean. Between
    groups, a rare column's correlation rests on the few rows where it is nonzero.
    """

    is_rare: Array

    def __call__(self, degrees: Array, cutoff: float) -> str | None:
        linked = np.count_nonzero(degrees[self.is_rare])
        if not linked:
            return None
        return (
            f"Pairs were found for {linked:,} columns that are zero in over {1 - RARE:.0%} of "
            "the rows. Here such rare columns make false pairs. Leave them out with "
            f"{option('min_prevalence', RARE)}."
        )
