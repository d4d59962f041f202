"""A study's design: what to regress out, and which rows depend on each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.memory import require_memory
from ..._base.slices import strips
from ..._base.span import Span
from ..tables.sample import Sample
from .annotation import Covariate, covariate_of, subjects_of

if TYPE_CHECKING:
    import pandas

LEAST_ROWS_LEFT = 4

_MANY_ROWS = 200
_MANY_LEVELS = 40  # from which a factor is absorbed by its group means
_SAMPLED_VALUES = 2**16
_LEAST_SAMPLED_COLUMNS = 24
_ROUNDING = 1e-9  # relative to a column's spread, a residual this small is none
_SINGLE_ROUNDING = 4 * 2.0**-24  # the same for a float32 column, relative to its size
_ROWS_PER_TERM = 3  # the least, for a cubic in every covariate
_ROWS_PER_INTERACTION = 15
_ROWS_FOR_BENDS = 500  # from which a bend beyond a cubic can be detected


@dataclass(frozen=True)
class Design:
    """What is regressed out, and which rows depend on each other.

    ``span`` is that of the covariates, ``runs`` numbers the sets of dependent rows, and ``facts``
    are lines for a summary. If there are ``row_scales``, each row is multiplied by its scale before
    the regression, and ``span`` is that of the covariates scaled alike.
    """

    span: Span
    runs: Array | None
    has_covariates: bool  # of the user's own
    is_series: bool
    facts: dict[str, str]
    subjects: Sequence[Any] = ()  # the label of each run, if the runs are subjects
    row_scales: Array | None = None
    factors: Array | None = None  # the span's unit vectors that are principal components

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
        given = []
        if covariates is not None:
            given = [covariate_of(name, column, samples) for name, column in covariates.items()]
        span = _span(n, given, depths, is_ranked)
        facts = {}
        descriptions = [covariate.description for covariate in given]
        if depths:
            descriptions.append("depth")
        if descriptions:
            facts["adjusted"] = ", ".join(dict.fromkeys(descriptions))
        if n + 1 - span.rank < LEAST_ROWS_LEFT:
            if given:
                raise ValueError(
                    f"Adjusting for {facts['adjusted']} uses up {span.rank - 1:,} of the {n:,} "
                    "rows, which leaves too few. Drop a covariate, or merge rare categories."
                )
            span = Span.of_intercept(n)  # on so few rows nothing is found anyway

        runs = np.zeros(n, np.intp) if series else None
        labels: list[Any] = []
        if subjects is not None:
            runs, labels = subjects_of(subjects, samples)
            facts["subjects"] = f"{len(labels):,}"
        if series:
            facts["rows"] = "in time order"
        return cls(span, runs, covariates is not None, series, facts, labels)

    @property
    def n_covariates(self) -> int:
        """The degrees of freedom that the covariates use."""
        return self.span.rank - 1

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
            if self.changes_values or sample.has_missing:
                values = self.residuals(some)
                values[np.isnan(values)] = 0.0
            else:
                values = np.array(densified(some.values), np.float64)
                values -= values[0].copy()
                values -= values.mean(axis=0)
            sizes = np.maximum(values.max(axis=0), -values.min(axis=0))
            values /= sizes
        varies = (sizes > 0) & (sizes < np.inf)
        return values if varies.all() else values[:, varies]

    def residuals(self, sample: Sample) -> Array:
        """The dense residuals. A column with gaps is regressed on its observed rows."""
        n, p = sample.values.shape
        require_memory(f"Adjusting the {n:,} × {p:,} data", 16 * n * p, "Use fewer columns.")
        values = densified(sample.values)
        left = np.empty((n, p), order="F")
        copies = 1 + self.span.vectors.shape[1] if sample.has_missing else 1
        for part in strips(p, n * copies, max(2**17, 16 * n)):
            given = values[:, part].astype(np.float64)
            x = given - np.fmin.reduce(given)
            spread = np.fmax.reduce(x)
            if self.row_scales is not None:
                x *= self.row_scales[:, None]
            x = self.span.residuals_with_gaps(x) if sample.has_missing else self.span.residuals(x)
            x[:, _is_rounding(np.fmax.reduce(x), spread, given)] *= 0.0
            left[:, part] = x
        return left


def _is_rounding(largest_residual: Array, spread: Array, given: Array) -> Array:
    """Marks the columns that the covariates explain, to the digits that those columns have."""
    is_rounding = largest_residual <= _ROUNDING * spread
    for k in np.flatnonzero(~is_rounding & (largest_residual <= 1e-3 * spread)):
        seen = given[~np.isnan(given[:, k]), k]
        size = np.abs(seen).max()
        if size < 1e38 and (seen == seen.astype(np.float32)).all():
            is_rounding[k] = largest_residual[k] <= _SINGLE_ROUNDING * size
    return is_rounding


def _span(n: int, covariates: list[Covariate], depths: Sequence[Array], is_ranked: bool) -> Span:
    """The space that is regressed out: the intercept, the covariates, and powers of any depth.

    A factor with many levels is absorbed by its group means. Ranks bend their relation to a
    numeric covariate, so for a ranked table that enters as a curve.
    """
    largest = max(covariates, key=lambda covariate: covariate.n_categories, default=None)
    absorbed = largest if largest and largest.n_categories >= _MANY_LEVELS else None
    others = [covariate for covariate in covariates if covariate is not absorbed]
    width = sum(covariate.n_categories for covariate in others)
    require_memory(f"Adjusting for {width:,} categories", 32 * n * width, "Drop a covariate.")
    numbers = []
    regressors = []
    for values, n_categories, _ in others:
        if n_categories:
            regressors.append(1.0 * (values[:, None] == np.arange(1, n_categories)))
        elif is_ranked and np.unique(values).size > 2:
            numbers.append(values)
        else:
            regressors.append(values[:, None])
    if numbers:
        regressors.append(bent_regressors(numbers, regressors))
    regressors += [_powers_of(depth) for depth in depths]
    levels = None if absorbed is None else absorbed.values
    return Span.of(np.hstack([np.empty((n, 0)), *regressors]), levels)


def _powers_of(depth: Array) -> Array:
    """Regressors for log depth. A low count's log bends with it, so many rows get a cubic."""
    degree = 3 if depth.size >= _MANY_ROWS else 1
    if np.ptp(depth) <= _ROUNDING:
        degree = 0
    return np.vander(depth - depth.mean(), degree + 1)[:, :-1]


def residuals_of(sample: Sample, design: Design | None) -> Any:
    """The residuals, or the sample's own values where there is nothing to regress out."""
    return design.residuals(sample) if design and design.changes_values else sample.values


def bent_regressors(numbers: Sequence[Array], indicators: Sequence[Array]) -> Array:
    """Polynomials in the ranks of the numeric covariates, as far as the rows allow.

    Ranks also turn effects that added up into effects that interact, so products follow.
    """
    from scipy.stats import rankdata

    n = len(numbers[0])
    ranks = [2 * rankdata(values) / (n + 1) - 1 for values in numbers]
    n_indicators = sum(part.shape[1] for part in indicators)
    if _ROWS_PER_TERM * (3 * len(ranks) + n_indicators) > n:
        return np.column_stack(ranks)
    degree = 3 if n < _ROWS_FOR_BENDS else 7
    terms = [u**power for u in ranks for power in range(1, degree + 1)]
    if n >= _ROWS_FOR_BENDS:
        terms += numbers  # a weak effect follows the covariate itself, into its far tails

    room = n // _ROWS_PER_INTERACTION
    products = []
    for total in range(2, degree + 1):
        if math.comb(len(ranks) + total, total) <= room:
            for factors in combinations_with_replacement(range(len(ranks)), total):
                if len(set(factors)) > 1:
                    products.append(np.prod([ranks[k] for k in factors], axis=0))
    if 3 * len(ranks) * n_indicators <= room:
        for part in indicators:
            products += [part * u[:, None] ** power for u in ranks for power in (1, 2, 3)]
    return np.column_stack(terms + products)
