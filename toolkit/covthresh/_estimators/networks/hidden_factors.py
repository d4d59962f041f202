"""Takes the leading principal components as further covariates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from ..._base.advice import can_take, option
from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import warn
from ..._base.span import Span
from ..._inputs.design.regression import LEAST_ROWS_LEFT, Design
from ..._inputs.tables.sample import Sample
from ..._linalg.spectrum import MOST_FACTORS, count_factors

_SMALL_SIDE = 600  # up to which every component is quicker than the first few
_NOTICEABLE_T = 0.75
_MOST_ROUNDS = 300
_SETTLED = 1e-3  # the usual change in a filled value, in standard deviations


def with_factors(sample: Sample, design: Design, factors: int | str) -> Design:
    """The design with so many components of the standardised residuals, or "auto", added to it."""
    if factors == 0:
        return design
    n, p = sample.values.shape
    most = max(0, min(n - design.n_covariates - LEAST_ROWS_LEFT, p - 2))
    if not isinstance(factors, str) and factors > most:
        raise ValueError(
            f"factors can be at most {most:,} for {n:,} rows, {p:,} columns and these covariates, "
            f"so that something is left to test; got {factors}."
        )
    standardised, trace = _standardised(sample, design, factors)
    if not trace:  # every column is constant, which has its own warning
        return design
    if sample.has_missing:
        vectors, count = _components_with_gaps(standardised, design, factors, most)
        widths = np.count_nonzero(~np.isnan(densified(sample.values)), axis=1)
        p = round(1 / np.mean(1 / widths[widths > 1])) if (widths > 1).any() else 1
    else:
        vectors, count = _components(standardised, trace, design, factors, most)

    # What is left of p columns is orthogonal to K sets of loadings, which shifts r by about √K / p.
    if math.sqrt(n * count) / p > _NOTICEABLE_T:
        least = float(f"{min(2 * math.sqrt(count) / p, 0.9):.1g}")
        advice = f"To ignore that, pass {option('min_correlation', least)}."
        if not can_take("min_correlation"):
            advice = "Some pairs will be false, unless you add columns or remove fewer factors."
        warn(
            f"Removing factors from only {p:,} columns leaves them slightly correlated, which "
            f"{n:,} rows can detect. {advice}"
        )
    return replace(
        design,
        span=design.span.joined_by(vectors[:, :count]),
        factors=vectors[:, :count],
        facts=design.facts | {"factors": f"{count} removed"},
    )


def _wanted(factors: int | str) -> int:
    return MOST_FACTORS + 1 if isinstance(factors, str) else factors


def _is_small(shape: tuple[int, ...], count: int) -> bool:
    return min(shape) <= max(_SMALL_SIDE, 2 * count)


def _standardised(sample: Sample, design: Design, factors: int | str) -> tuple[Any, int]:
    """The residuals, each column at a mean square of 1/n; and the number of columns that vary."""
    is_small = _is_small(sample.values.shape, _wanted(factors))
    needs_dense = is_small or sample.has_missing or design.span.groups.shape[1]
    if sparse.issparse(sample.values) and not needs_dense:
        return _sparse_standardised(sample, design)
    residuals = design.residuals(sample)
    gaps = np.isnan(residuals)
    residuals[gaps] = 0.0
    residuals /= np.maximum(np.abs(residuals).max(axis=0), 1e-300)
    lengths = np.linalg.norm(residuals, axis=0)
    residuals *= np.sqrt(1 - gaps.mean(axis=0)) / np.maximum(lengths, 1e-300)
    residuals[gaps] = np.nan
    return residuals, int(np.count_nonzero(lengths))


def _components(
    standardised: Any, trace: float, design: Design, factors: int | str, most: int
) -> tuple[Array, int]:
    """The leading unit vectors over the rows of a complete table, and how many to remove."""
    n, p = standardised.shape
    vectors, eigenvalues = _leading_components(standardised, trace, _wanted(factors))
    count = factors
    if isinstance(count, str):
        rank = min(n - design.n_covariates - 1, p)
        count = min(count_factors(eigenvalues[:rank], min(n, p)), most)
    return vectors, min(count, int(np.sum(eigenvalues > 1e-12 * eigenvalues[0])))


def _components_with_gaps(
    standardised: Array, design: Design, factors: int | str, most: int
) -> tuple[Array, int]:
    """The same, once the gaps are filled from the components themselves.

    Zeros in a block of gaps would look like further factors, so "auto" takes the least number that
    leaves no sign of more.
    """
    gaps = np.isnan(standardised)
    standardised[gaps] = 0.0

    def components(table: Array) -> tuple[Array, int]:
        return _components(table, float(np.vdot(table, table)), design, factors, most)

    vectors, count = components(standardised)
    tried = range(1, count + 1) if isinstance(factors, str) else [count]
    for rank in tried:
        vectors, count = components(_filled(standardised, gaps, design.span, vectors[:, :rank]))
        if count <= rank:
            break
    return vectors, count


def _filled(table: Array, gaps: Array, span: Span, vectors: Array) -> Array:
    """Fit the covariates and the factors, put that fit in the gaps, and repeat.

    Each factor's part is shrunk by the share of its eigenvalue that is noise, or a row with few
    values would be fitted exactly (Josse and Husson, 2012). The table is changed in place. The
    result is what the covariates leave of it.
    """
    n, p = table.shape
    freedom = max(1, min(n - span.rank, p) - vectors.shape[1])
    for _ in range(_MOST_ROUNDS):
        left = span.residuals(table)
        vectors = np.linalg.qr(left @ (left.T @ vectors))[0]  # one step of the power method
        axes, sizes, directions = np.linalg.svd(vectors.T @ left, full_matrices=False)
        vectors = vectors @ axes
        noise = max(np.vdot(left, left) - sizes @ sizes, 0) / freedom
        shrunk = np.maximum(sizes - noise / np.maximum(sizes, 1e-150), 0)
        change = ((vectors * shrunk) @ directions - left) * gaps
        table += change
        if np.vdot(change, change) < _SETTLED**2 * np.count_nonzero(gaps) / n:
            break
    return span.residuals(table)


def _leading_components(standardised: Any, trace: float, count: int) -> tuple[Array, Array]:
    """At least ``count`` unit vectors over the rows, and all the eigenvalues, largest first.

    Eigenvalues that were not computed share what is left of the trace.
    """
    n, p = standardised.shape
    if _is_small((n, p), count):
        if p > n:  # a square with the same components
            standardised = np.transpose(np.linalg.qr(standardised.T, "r"))
        vectors, sizes, _ = np.linalg.svd(standardised, full_matrices=False)
        return vectors, sizes**2
    start = np.random.default_rng(0).normal(size=min(n, p))
    vectors, sizes, _ = svds(standardised, count, v0=start)
    order = np.argsort(-sizes)
    others = min(n, p) - count
    rest = np.full(others, (trace - sizes @ sizes) / others)
    return vectors[:, order], np.append(sizes[order] ** 2, rest)


def _sparse_standardised(sample: Sample, design: Design) -> tuple[LinearOperator, int]:
    """The residuals, with columns of length 1, as an operator. Also the number that vary."""
    values = sample.values.astype(np.float64)
    if design.row_scales is not None:
        values = sparse.diags_array(design.row_scales) @ values
    coefficients = values.T @ design.span.vectors
    totals = (values * values).sum(axis=0)
    squares = totals - np.vecdot(coefficients, coefficients)
    varies = squares > 1e-7 * totals
    units = sparse.diags_array(varies / np.sqrt(np.where(varies, squares, 1.0)))
    fitted = aslinearoperator(design.span.vectors) @ aslinearoperator(coefficients.T)
    return (aslinearoperator(values) - fitted) @ aslinearoperator(units), int(varies.sum())
