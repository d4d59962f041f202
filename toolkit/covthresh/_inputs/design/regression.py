"""A study's design: what to regress out, and which rows depend on each other."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.arrays import densified
from ..._base.memory import require_memory
from ..._base.messages import warn
from ..._base.slices import strips
from ..._files.missing_labels import is_missing_label
from ..tables.labels import row_labels
from ..tables.sample import Sample
from .bends import bent_regressors

if TYPE_CHECKING:
    import pandas

LEAST_ROWS_LEFT = 4
_MANY_ROWS = 200
_SAMPLED_VALUES = 2**18
_LEAST_SAMPLED_COLUMNS = 24
_ROUNDING = 1e-9  # relative to a column's spread, a residual this small is none
_NAMES_CATEGORIES = re.compile(
    r"batch|plate|site|cent(re|er)|cohort|lane|chip|run\b|group|class|cluster|type|donor|subject"
    r"|patient|(\b|_)id\b",
    re.I,
)


def as_annotation(given: Any, what: str) -> tuple["pandas.DataFrame", Names]:
    """Covariates or subjects as a frame, and its rows' labels."""
    import pandas

    if isinstance(given, str):
        raise TypeError(f"{what} needs a value for each row, such as metadata[{given!r}].")
    labels = row_labels(given)
    if isinstance(given, list | tuple) and given and all(hasattr(k, "iloc") for k in given):
        given = pandas.concat(given, axis=1)
        labels = row_labels(given)
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    for method in ("to_pandas", "to_frame"):
        given = getattr(given, method)() if hasattr(given, method) else given
    if hasattr(given, "__array__") and not np.iterable(given):
        given = np.asarray(given)
    try:
        frame = pandas.DataFrame(densified(given))
    except ValueError as error:
        raise ValueError(f"{what} must have a row for each sample ({error}).") from None
    return frame.infer_objects(), labels or (row_labels(frame) if isinstance(given, dict) else None)


def looks_like_codes(name: str, values: Array) -> bool:
    """Whole numbers that stand for categories, by their column's name."""
    few = 2 < np.unique(values).size <= values.size / 2
    return bool(few and not (values % 1).any() and _NAMES_CATEGORIES.search(name))


def _require_values(column: "pandas.Series", what: str, samples: Sequence[Any]) -> None:
    missing = np.array(column.isna() | column.isin([np.inf, -np.inf]))
    missing |= [isinstance(value, str) and is_missing_label(value) for value in column]
    if missing.any():
        raise ValueError(
            f"{what} has no value for sample {samples[int(missing.argmax())]!r}, and for "
            f"{missing.sum():,} in all. Fill them in, or drop those samples."
        )


def _regressors(name: Any, column: "pandas.Series", samples: Sequence[Any]) -> tuple[Array, str]:
    """A covariate's columns in the design, and its description."""
    name = name if isinstance(name, str) else f"covariate {name}"
    _require_values(column, f"The covariate {name!r}", samples)
    if column.dtype.kind in "mM":
        raise ValueError(
            f"The covariate {name!r} holds times. Make it text if each is a batch, or a number of "
            "days for a trend."
        )
    if column.dtype.kind not in "biuf":
        codes, categories = column.factorize()
        indicators = codes[:, None] == np.arange(1, len(categories))
        return 1.0 * indicators, f"{name} ({len(categories):,} categories)"
    values = column.to_numpy(np.float64)
    if looks_like_codes(name, values):
        warn(
            f"The covariate {name!r} holds numbers, so only a straight line in it is removed. If "
            "they stand for categories, make them text, as with .astype(str)."
        )
    return values[:, None], f"{name} (a number)"


def _powers_of(depth: Array) -> Array:
    """Regressors for log depth. A low count's log bends with it, so many rows get a cubic."""
    degree = 3 if depth.size >= _MANY_ROWS else 1
    if np.ptp(depth) <= _ROUNDING:
        degree = 0
    return np.vander(depth - depth.mean(), degree + 1)[:, :-1]


def _for_ranks(regressors: list[Array]) -> list[Array]:
    """The categories as they are, and curves in place of the numbers."""
    numbers = []
    indicators = []
    for values in regressors:
        if values.shape[1] == 1 and np.unique(values).size > 2:
            numbers.append(values[:, 0])
        else:
            indicators.append(values)
    return [*indicators, bent_regressors(numbers, indicators)] if numbers else regressors


def _basis(regressors: Array) -> Array:
    """Orthonormal columns, of which the first is constant. Redundant covariates cost nothing."""
    n = len(regressors)
    varying = regressors[:, np.ptp(regressors, axis=0) > 1e-13 * np.abs(regressors).max(axis=0)]
    centred = varying - varying.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(centred / np.abs(centred).max(axis=0), full_matrices=False)
    return np.column_stack([np.full(n, n**-0.5), vectors[:, sizes > _ROUNDING * sizes[:1]]])


@dataclass(frozen=True)
class Design:
    """What is regressed out, and which rows depend on each other.

    ``basis`` spans the covariates, ``runs`` numbers the sets of dependent rows, and ``facts`` are
    lines for a summary. If there are ``row_scales``, each row is multiplied by its scale before the
    regression, and ``basis`` spans the covariates scaled alike.
    """

    basis: Array
    runs: Array | None
    has_covariates: bool  # of the user's own
    is_series: bool
    facts: dict[str, str]
    subjects: Sequence[Any] = ()  # the label of each run, if the runs are subjects
    row_scales: Array | None = None

    @classmethod
    def of(
        cls,
        samples: Sequence[Any],
        covariates: "pandas.DataFrame | None",
        depths: Sequence[Array],
        subjects: "pandas.DataFrame | None" = None,
        series: bool = False,
        is_ranked: bool = False,
    ) -> "Design":
        """The design of the rows that ``samples`` names. The frames have them in that order."""
        n = len(samples)
        facts = {}
        parts = []
        if covariates is not None:
            parts = [_regressors(name, column, samples) for name, column in covariates.items()]
        regressors = [values for values, _ in parts]
        if is_ranked:
            regressors = _for_ranks(regressors)
        regressors += [_powers_of(depth) for depth in depths]
        basis = _basis(np.hstack([np.empty((n, 0)), *regressors]))
        descriptions = [text for _, text in parts]
        if depths:
            descriptions.append("depth")
        if descriptions:
            facts["adjusted"] = ", ".join(dict.fromkeys(descriptions))
        if covariates is not None and n + 1 - basis.shape[1] < LEAST_ROWS_LEFT:
            raise ValueError(
                f"Adjusting for {facts['adjusted']} uses up {basis.shape[1] - 1:,} of the {n:,} "
                "rows, which leaves too few. Drop a covariate, or merge rare categories."
            )
        if n + 1 - basis.shape[1] < LEAST_ROWS_LEFT:  # on so few rows nothing is found anyway
            basis = basis[:, :1].copy()
        runs = np.zeros(n, np.intp) if series else None
        distinct = ()
        if subjects is not None:
            if subjects.shape[1] != 1:
                raise ValueError(f"subjects must be one label for each row; got {subjects.shape}.")
            _require_values(subjects.iloc[:, 0], "subjects", samples)
            runs, distinct = subjects.iloc[:, 0].factorize()
            facts["subjects"] = f"{len(distinct):,}"
        if series:
            facts["rows"] = "in time order"
        return cls(basis, runs, covariates is not None, series, facts, tuple(distinct))

    @property
    def n_covariates(self) -> int:
        """The degrees of freedom that the covariates use."""
        return self.basis.shape[1] - 1

    @property
    def changes_values(self) -> bool:
        """Whether the residuals are more than the centred columns."""
        return self.n_covariates > 0 or self.row_scales is not None

    def residuals_of_some(self, sample: Sample, most: int) -> Array:
        """The residuals of evenly spread columns that vary, at most 1 in size and 0 in any gaps."""
        n, p = sample.values.shape
        step = math.ceil(p / min(most, max(_LEAST_SAMPLED_COLUMNS, _SAMPLED_VALUES // n)))
        some = Sample(sample.values[:, ::step], None, sample.has_missing)
        with np.errstate(over="ignore", invalid="ignore"):  # the range is checked elsewhere
            values = np.nan_to_num(self.residuals(some), copy=False)
        sizes = np.abs(values).max(axis=0)
        return values[:, sizes > 0] / sizes[sizes > 0]

    def residuals(self, sample: Sample) -> Array:
        """The dense residuals. A column with gaps is regressed on its observed rows."""
        n, p = sample.values.shape
        basis = self.basis
        require_memory(f"Adjusting the {n:,} × {p:,} data", 16 * n * p, "Use fewer columns.")
        values = densified(sample.values)
        left = np.empty((p, n))
        for part in strips(p, n * (basis.shape[1] if sample.has_missing else 1), 2**17):
            x = left[part]
            x[:] = values[:, part].T
            x -= np.fmin.reduce(x, axis=1, keepdims=True)
            spread = np.fmax.reduce(x, axis=1)
            if self.row_scales is not None:
                x *= self.row_scales
            if sample.has_missing:
                seen = basis * ~np.isnan(x)[:, :, None]
                inverse = np.linalg.pinv(seen.mT @ seen, _ROUNDING, hermitian=True)
                x -= np.vecdot(inverse, (np.nan_to_num(x) @ basis)[:, None]) @ basis.T
            else:
                x -= x @ basis @ basis.T
            x[np.fmax.reduce(x, axis=1) <= _ROUNDING * spread] *= 0.0
        return left.T


def residuals_of(sample: Sample, design: Design | None) -> Any:
    """The residuals, or the sample's own values where there is nothing to regress out."""
    return design.residuals(sample) if design and design.changes_values else sample.values
