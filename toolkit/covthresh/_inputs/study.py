"""A study's tables and design, matched row by row and checked once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._base.advice import can_take, refusing
from .._base.aliases import Array
from .._base.messages import listing
from .arguments import check_choice
from .design.annotation import as_annotation
from .design.outlying_rows import with_outliers_scaled
from .design.regression import Design
from .design.row_weights import row_weights
from .diagnostics.depth import warn_of_uneven_depth
from .diagnostics.placeholders import warn_of_placeholders
from .diagnostics.wrong_table import warn_of_wrong_table
from .tables.containers import is_from_a_file
from .tables.labels import row_labels
from .tables.matching import matched_rows
from .tables.sample import FILL_ADVICE, PAIRWISE_ADVICE, Named, Sample, as_sample, require_rows
from .transforms import USE_TOTALS, check_transform, transformed

_WEIGHTY = 0.01
_MOST_ADDED_TESTS = 1000


def checked_sample(
    X: Any, missing: str | None, transform: str | None = None, is_described: bool = False
) -> Sample:
    """Validate X, and warn if it seems to be the wrong kind of table.

    ``missing`` is None for a caller that has no such argument. ``is_described`` says that the
    rows have subjects or covariates.
    """
    if missing is not None:
        check_choice(missing, "missing", ("raise", "pairwise"))
    with refusing([] if missing else ["missing"]):
        advice = PAIRWISE_ADVICE if can_take("missing") else FILL_ADVICE
        sample = as_sample(X, missing == "pairwise", advice)
        warn_of_wrong_table(X, sample.values, sample.names)
        warn_of_placeholders(X, sample, is_described, transform in USE_TOTALS)
    return sample


class Study(NamedTuple):
    """Tables and annotation with the same rows, which ``samples`` names."""

    tables: list[Sample]
    chosen: list[Array | None]  # each table's columns, where it has more for the sake of its totals
    annotation: dict[str, Any]
    samples: Sequence[Any]
    matching: dict[str, str]  # how the rows of each other argument were matched

    @classmethod
    def of(
        cls,
        tables: Mapping[str, Any],
        transforms: Sequence[str | None],
        missing: str,
        **annotation: Any,
    ) -> "Study":
        """Check each table and each annotation, and keep the rows that all of them have.

        Both are keyed by their arguments' names, and the first table sets the order of the rows.
        """
        samples = {}
        chosen = []
        sizes = {}
        is_described = any(given is not None for given in annotation.values())
        for (name, table), transform in zip(tables.items(), transforms, strict=True):
            table, columns = with_totals(table, transform)
            try:
                samples[name] = checked_sample(table, missing, transform, is_described)
            except ValueError as error:
                raise ValueError(f"In {name}: {error}" if name != "X" else error) from None
            sizes[name] = samples[name].values.shape[0], row_labels(table)
            chosen.append(columns)
        frames = {}
        for name, given in annotation.items():
            if given is not None:
                frames[name], labels = as_annotation(given, name)
                sizes[name] = len(frames[name]), labels
        rows, how = matched_rows(sizes)
        main, (n, labels) = next(iter(sizes.items()))
        require_rows(rows[main].size, "that every table has")
        matched = [_with_rows(sample, rows[name]) for name, sample in samples.items()]
        frames = {name: frame.iloc[rows[name]] for name, frame in frames.items()}
        names = [(labels or range(n))[k] for k in rows[main]]
        if "totals" in frames:
            totals = _checked_totals(frames["totals"], matched[0], transforms[0], names)
            matched[0] = matched[0]._replace(totals=totals)
        return cls(matched, chosen, frames, names, how)

    def matching_facts(self, from_files: str | None) -> dict[str, str]:
        """A line for the summary. The command has matched its own annotation, and says how."""
        how = {
            name: matched_by if name == "other" else from_files or matched_by
            for name, matched_by in self.matching.items()
        }
        if len(set(how.values())) > 1:
            each = (f"{name} {matched_by}" for name, matched_by in how.items())
            return {"matched": "; ".join(each)}
        return {"matched": f"rows {min(how.values())}"} if how else {}

    @property
    def least_tests(self) -> int:
        """Columns that share a total are slightly opposed, and a handful of tests would find that.

        So a choice of columns that weighs in its totals counts as the pairs of the whole table.
        """
        counts = [0]
        for table, columns in zip(self.tables, self.chosen, strict=True):
            if columns is not None:
                sums = np.nan_to_num(table.values.sum(axis=0))
                p = table.values.shape[1]
                if sums[columns].sum() > _WEIGHTY * sums.sum():
                    counts.append(p * (p - 1) // 2)
        return min(max(counts), _MOST_ADDED_TESTS)

    def designed(
        self,
        changed: Sequence[Sample],
        transforms: Sequence[str | None],
        series: bool = False,
    ) -> tuple[list[Sample], Design]:
        """The chosen columns of the transformed tables, and the design."""
        depths = [table.depth for table in changed if table.depth is not None]
        covariates = self.annotation.get("covariates")
        subjects = self.annotation.get("subjects")
        design = Design.of(self.samples, covariates, depths, subjects, series, "rank" in transforms)
        for table, transform in zip(self.tables, transforms, strict=True):
            if transform not in USE_TOTALS and warn_of_uneven_depth(table, design.span):
                break
        tables = [
            table if columns is None else table.taking(columns)
            for table, columns in zip(changed, self.chosen, strict=True)
        ]
        return tables, design


def _checked_totals(frame: Any, sample: Sample, transform: str | None, names: list[Any]) -> Array:
    if transform not in USE_TOTALS:
        raise ValueError('totals are the library sizes for transform="counts", so pass that too.')
    if frame.shape[1] != 1 or frame.dtypes.iloc[0].kind not in "iuf":
        raise ValueError("totals must be one number for each row: the size of its library.")
    totals = frame.iloc[:, 0].to_numpy(np.float64, na_value=np.nan)
    is_wrong = ~(np.isfinite(totals) & (totals > 0))
    if is_wrong.any():
        wrong = listing((repr(names[k]) for k in np.flatnonzero(is_wrong)), 50)
        raise ValueError(f"totals must be positive numbers, and are not for the samples {wrong}.")
    return totals


def prepared(
    X: Any, transform: str | None, missing: str | None, weights: Any = None, halflife: Any = None
) -> tuple[Sample, Design | None]:
    """One table for an estimator, and the design that takes out its depth, if it has one."""
    check_transform(transform)
    table, chosen = with_totals(X, transform)
    if weights is None and halflife is None:
        sample = checked_sample(table, missing, transform)
    else:
        sample = _weighted(table, missing, weights, halflife)
    (sample,) = transformed([sample], transform)
    design = None
    if sample.depth is not None:
        rows = range(sample.values.shape[0])
        design = Design.of(rows, None, [sample.depth])
        if sample.kept_rows is None:
            design = with_outliers_scaled(sample, design, row_labels(table) or rows, None)
    return sample if chosen is None else sample.taking(chosen), design


def _weighted(table: Any, missing: str | None, weights: Any, halflife: Any) -> Sample:
    """Rows of no weight are dropped, and may have gaps."""
    whole = checked_sample(table, "pairwise" if missing in (None, "raise") else missing)
    values = row_weights(weights, halflife, whole.values.shape[0], row_labels(table))
    kept = values > 0
    sample = _with_rows(whole, np.flatnonzero(kept))
    if whole.has_missing:
        sample = as_sample(Named(sample.values, sample.names), allow_missing=True)
    if sample.has_missing and missing != "pairwise":
        checked_sample(table, missing)  # raises, with the place of a gap
    are_equal = values[kept].min() == 1
    return sample._replace(
        weights=None if are_equal else values[kept], kept_rows=None if kept.all() else kept
    )


def with_totals(table: Any, transform: str | None) -> tuple[Any, Array | None]:
    """A table that was read in part gives way to the whole, if its totals are needed."""
    if is_from_a_file(table) and getattr(table, "_read_with", None) and transform in USE_TOTALS:
        return table._whole_table()
    return table, table.chosen if isinstance(table, Named) else None


def _with_rows(sample: Sample, rows: Array) -> Sample:
    if np.array_equal(rows, np.arange(sample.values.shape[0])):
        return sample
    values = sample.values[rows]
    if sparse.issparse(values):
        values.sort_indices()
    return sample._replace(values=values)
