"""Rare columns: leaving them out, and warning where they make false pairs."""

from collections.abc import Sequence

import numpy as np

from ..._base.aliases import Array
from ..._inputs.study import Study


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
