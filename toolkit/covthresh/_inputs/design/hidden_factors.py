"""Takes the leading principal components as further covariates."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from ..._base.aliases import Array
from ..._base.messages import warn
from ..._linalg.spectrum import MOST_FACTORS, count_factors
from ..tables.sample import Sample
from .regression import LEAST_ROWS_LEFT, Design

_SMALL_SIDE = 600  # up to which every component is quicker than the first few
_NOTICEABLE_T = 0.75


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
    wanted = MOST_FACTORS + 1 if isinstance(factors, str) else factors
    vectors, eigenvalues = _leading_components(sample, design, wanted)
    count = factors
    if isinstance(count, str):
        rank = min(n - design.n_covariates - 1, p)
        count = min(count_factors(eigenvalues[:rank], min(n, p)), most)
    count = min(count, int(np.sum(eigenvalues > 1e-12 * eigenvalues[0])))

    # What is left of p columns is orthogonal to K sets of loadings, which shifts r by about √K / p.
    if math.sqrt(n * count) / p > _NOTICEABLE_T:
        warn(
            f"Removing factors from only {p:,} columns leaves them slightly correlated, which "
            f"{n:,} rows can detect. To ignore that, pass min_correlation="
            f"{min(2 * math.sqrt(count) / p, 0.9):.1g} (--min-correlation)."
        )
    return replace(
        design,
        span=design.span.joined_by(vectors[:, :count]),
        facts=design.facts | {"factors": f"{count} removed"},
    )


def _leading_components(sample: Sample, design: Design, count: int) -> tuple[Array, Array]:
    """At least ``count`` unit vectors over the rows, and all the eigenvalues, largest first.

    Eigenvalues that were not computed share what is left of the trace.
    """
    n, p = sample.values.shape
    is_small = min(n, p) <= max(_SMALL_SIDE, 2 * count)
    needs_dense = is_small or sample.has_missing or design.span.groups.shape[1]
    if sparse.issparse(sample.values) and not needs_dense:
        standardised, trace = _sparse_standardised(sample, design)
    else:
        standardised = np.nan_to_num(design.residuals(sample), copy=False)
        standardised /= np.maximum(np.abs(standardised).max(axis=0), 1e-300)
        lengths = np.linalg.norm(standardised, axis=0)
        standardised /= np.maximum(lengths, 1e-300)
        trace = int(np.count_nonzero(lengths))
    if is_small:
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
