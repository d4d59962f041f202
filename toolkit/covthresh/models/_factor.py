"""A sparse square root of a covariance matrix, for sampling."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._base.memory import require_memory
from .._engine.running.blas import SingleThreadedBlas
from .._linalg.csr import dense, entry_rows


def _bandwidth(matrix: csr_array) -> int:
    return int(np.abs(entry_rows(matrix) - matrix.indices).max(initial=0))


def _banded_root(matrix: csr_array) -> csr_array:
    """F with FFᵀ the matrix: its banded Cholesky factor, or eigenvectors if it is singular."""
    size = matrix.shape[0]
    width = _bandwidth(matrix)
    require_memory(
        f"Factorising a band of {size:,} × {width + 1:,}",
        40 * size * (width + 1),
        "Use a covariance with a narrower band or smaller blocks.",
    )
    lower = sparse.tril(matrix, format="coo")
    band = np.zeros((width + 1, size))
    band[lower.row - lower.col, lower.col] = lower.data
    try:
        band = linalg.cholesky_banded(band, lower=True)
    except linalg.LinAlgError:  # singular is fine; indefinite is not
        values, vectors = linalg.eigh(dense(matrix))
        if values[0] < -1e-10 * values[-1]:
            raise ValueError(
                f"covariance is not positive semidefinite: it has the eigenvalue {values[0]:.3g}."
            ) from None
        return csr_array(vectors * np.sqrt(np.maximum(values, 0.0)))
    return sparse.dia_array((band, -np.arange(width + 1)), shape=matrix.shape).tocsr()


def square_root(covariance: csr_array) -> csr_array:
    """F with FFᵀ = Σ. Bands and small blocks, in any order, cost time and memory linear in p."""
    p = covariance.shape[0]
    rows = entry_rows(covariance)
    coupled = np.unique(rows[rows != covariance.indices])
    alone = np.setdiff1d(np.arange(p), coupled)
    parts = [sparse.diags_array(np.sqrt(covariance.diagonal()[alone]))] if alone.size else []
    if coupled.size:
        core = covariance[coupled][:, coupled]
        order = reverse_cuthill_mckee(core, symmetric_mode=True)
        reordered = core[order][:, order]
        if 4 * _bandwidth(reordered) < _bandwidth(core):
            core = reordered
            coupled = coupled[order]
        with SingleThreadedBlas():
            parts.append(_banded_root(core))
    position = np.argsort(np.concatenate([alone, coupled]))
    return csr_array(sparse.block_diag(parts, format="csr"))[position][:, position]
