"""The graphical lasso of one dense correlation matrix S, and the inverses of other matrices.

It minimises tr(SΩ) − log det Ω + λ Σᵢ≠ⱼ |ωᵢⱼ|. Its dual maximises log det W + p over the W that lie
within λ of S off the diagonal. The *gap* between the two bounds how far Ω is from the best.
"""

import math
from concurrent.futures import CancelledError
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import splu

from .._base.aliases import Array
from .._base.messages import warn
from .._base.slices import strips
from .._kernels.lasso_sweep import sweep
from .components import batches, component_labels, dense_blocks, from_blocks
from .csr import entry_rows, require_dense_memory, to_correlation, with_data
from .structured import Structured

TOLERANCE = 1e-4  # of the gap, for each variable
LEAST_PENALTY = 1e-6  # without one, a singular S would have no solution
ROUND_OFF = 1e-10  # of an entry, over the root of its two diagonal entries' product

_MOST_SWEEPS = 500
_BETWEEN_INTERRUPTS = 2**17  # entries of W that one call of the kernel updates


class Start(NamedTuple):
    """A solution at a higher penalty, to start from."""

    W: Array
    slopes: Array
    penalty: float


class Solution(NamedTuple):
    precision: Array
    log_determinant: float  # of the precision
    gap: float  # for each variable
    start: Start


def solve(
    S: Array, penalty: float, start: Start | None = None, stop: Event | None = None
) -> Solution:
    """The precision is always definite, and the gap says whether it has converged.

    ``stop`` lets Ctrl-C reach a solve on another thread.
    """
    p = len(S)
    penalty = max(penalty, LEAST_PENALTY)
    W, slopes, earlier = start or Start(np.eye(p), np.zeros((p, p)), np.abs(S - np.eye(p)).max())
    # A mean of S and a definite matrix is definite, and this one is within the penalty of S.
    W = S + (W - S) * (penalty / max(earlier, penalty))
    tolerance = penalty / 20
    due = 0.05 * penalty  # the mean change in W at which the gap is next worth computing
    for number in range(1, _MOST_SWEEPS + 1):
        squares = 0.0
        for part in strips(p, p, _BETWEEN_INTERRUPTS):
            if stop is not None and stop.is_set():
                raise CancelledError
            squares += sweep(S, W, slopes, part.start, part.stop, penalty, tolerance)
        change = math.sqrt(squares) / p
        is_stuck = number == _MOST_SWEEPS or (change == 0 and tolerance < 1e-12)
        if change <= due or is_stuck:
            precision = _precision(W, slopes)
            log_determinant = _restore_variances(precision)
            gap = _gap(S, W, precision, log_determinant, penalty)
            if gap <= TOLERANCE or is_stuck:
                break
            due = change * max(0.1, min(0.5, 2 * TOLERANCE / gap))
        tolerance = max(min(tolerance / 2, change / 10), 1e-13)
    if log_determinant == -math.inf:
        lowest = linalg.eigvalsh(precision, subset_by_index=(0, 0))[0]
        precision += np.eye(p) * (2 * abs(lowest) + ROUND_OFF * precision.trace())
        log_determinant = _restore_variances(precision)
        gap = _gap(S, W, precision, log_determinant, penalty)
    return Solution(precision, log_determinant, gap, Start(W, slopes, penalty))


def _precision(W: Array, slopes: Array) -> Array:
    """ωⱼⱼ is 1 over what j's slopes leave of its variance, and ωᵢⱼ is −ωⱼⱼ times a slope."""
    diagonal = 1 / np.maximum(1 - np.vecdot(W, slopes), ROUND_OFF)
    halves = slopes * (-diagonal[:, None] / 2)
    precision = halves + halves.T
    np.fill_diagonal(precision, diagonal)
    return precision


def _restore_variances(precision: Array) -> float:
    """Rescale it in place, so that its inverse has 1 on the diagonal, as the solution's has.

    Returns its log determinant, which is −∞ unless it is definite.
    """
    root, failure = lapack.dpotrf(precision.T, lower=True)
    if failure:
        return -math.inf
    log_root = np.log(root.diagonal()).sum()
    inverse_root, _ = lapack.dtrtri(root, lower=True, overwrite_c=True)
    deviations = np.linalg.norm(inverse_root, axis=0)
    precision *= np.outer(deviations, deviations)
    return 2 * float(log_root + np.log(deviations).sum())


def _log_determinant(matrix: Array) -> float:
    """−∞ unless the symmetric matrix is definite."""
    root, failure = lapack.dpotrf(matrix.T, lower=True, clean=False)
    return -math.inf if failure else 2 * float(np.log(root.diagonal()).sum())


def _gap(S: Array, W: Array, precision: Array, log_determinant: float, penalty: float) -> float:
    if log_determinant == -math.inf:
        return math.inf
    size = np.abs(precision).sum() - precision.trace()
    primal = np.vdot(S, precision) - log_determinant + penalty * size
    dual = _log_determinant(S + np.clip(W - S, -penalty, penalty)) + len(S)
    return max(float(primal - dual) / len(S), 0.0)


def inverse_by_components(matrix: csr_array) -> csr_array:
    """The inverse of a sparse symmetric matrix. It is dense within each connected group."""
    labels = component_labels(matrix)
    require_dense_memory(int(np.bincount(labels).max()), copies=6)
    stacks = []
    for members in batches(labels):
        inverses = np.linalg.inv(dense_blocks(matrix, members))
        stacks.append((members, (inverses + inverses.mT) / 2))
    inverse = from_blocks(stacks, matrix.shape[0])
    inverse.eliminate_zeros()
    return inverse


def sparse_log_determinant(matrix: csr_array) -> float:
    """Of a definite matrix, from the pivots of its sparse factors."""
    factors = splu(
        to_correlation(matrix).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return math.fsum(np.log(factors.U.diagonal())) + math.fsum(np.log(matrix.diagonal()))


def precision_of(owner: Any) -> csr_array:
    """A fit's or a model's own precision; or else its covariance's inverse, less round-off."""
    if getattr(owner, "precision", None) is not None:
        return csr_array(owner.precision)
    try:
        inverse = inverse_by_components(Structured.of(owner).tocsr())
    except np.linalg.LinAlgError:
        raise ValueError("The covariance is singular, so it has no precision matrix.") from None
    return with_data(inverse, inverse.data * (relative_sizes(inverse) > ROUND_OFF))


def relative_sizes(matrix: csr_array) -> Array:
    """|aᵢⱼ| / √|aᵢᵢaⱼⱼ| for each stored entry. The largest entry stands in for a diagonal 0."""
    sizes = np.abs(matrix.data)
    roots = np.sqrt(np.abs(matrix.diagonal()))
    roots[roots == 0] = math.sqrt(sizes.max(initial=1e-300))
    return sizes / roots[entry_rows(matrix)] / roots[matrix.indices]


def warn_of_round_off(truth: Any) -> bool:
    """Warn if some of a truth's nonzeros are round-off, and return whether they are.

    Round-off stands apart from the real entries, which a matrix that merely decays does not.
    """
    matrix = truth if hasattr(truth, "loadings") else getattr(truth, "covariance", truth)
    is_dense = (isinstance(matrix, np.ndarray) or hasattr(matrix, "iloc")) and matrix.ndim == 2
    if not (issparse(matrix) or (is_dense and np.asarray(matrix).dtype.kind == "f")):
        return False
    entries = np.abs(csr_array(matrix).data if issparse(matrix) else np.asarray(matrix))
    spans_enough = entries[entries > 0].min(initial=np.inf) < ROUND_OFF * entries.max(initial=0)
    if not spans_enough or matrix.shape[0] != matrix.shape[1]:
        return False
    sizes = relative_sizes(csr_array(matrix))
    count = np.count_nonzero((sizes > 0) & (sizes < ROUND_OFF))
    if not count or ((sizes >= ROUND_OFF) & (sizes < 1000 * ROUND_OFF)).any():
        return False
    warn(
        f"{count:,} of the truth's {sizes.size:,} nonzeros are mere round-off, and the rates "
        'count them as real. Set them to 0; or for an inverse in simulate, pass truth="precision".'
    )
    return True
