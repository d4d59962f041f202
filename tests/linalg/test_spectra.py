import numpy as np
import pytest
import scipy.sparse

import covthresh as ct
from covthresh._linalg import iterative
from covthresh._linalg.spectrum import extreme_eigenvalues
from covthresh._linalg.structured import Structured


@pytest.mark.parametrize("band", [True, False])
@pytest.mark.parametrize("steps", [700, 20_000])
def test_the_floor_holds_where_eigenvalues_crowd(monkeypatch, band, steps):
    """A chain's eigenvalues are known, and a spike of 600 dwarfs their gaps."""
    p = 3000
    diagonal = np.append(np.full(p - 1, 2.0), 600)
    chain = scipy.sparse.diags_array([np.ones(p - 1), diagonal, np.ones(p - 1)], offsets=[-1, 0, 1])
    exact = scipy.linalg.eigvalsh_tridiagonal(diagonal, np.ones(p - 1))[0]
    monkeypatch.setattr(iterative, "_MOST_STEPS", steps)
    if not band:
        monkeypatch.setattr(iterative, "_BAND_WORK", 0)
    low, _, floor = extreme_eigenvalues(Structured.of(chain))
    assert floor <= exact <= low + 1e-12
    if band or steps > p:
        assert low == pytest.approx(exact, abs=2e-8)


@pytest.mark.parametrize("p", [3, 30, 100])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("lone_error", "expected"), [(2.0, 3.0), (5.0, 5.0)])
def test_spectral_loss_is_the_larger_of_a_block_and_a_lone_variable(p, sign, lone_error, expected):
    error = np.zeros((p, p))
    error[:2, :2] = [[1, 2], [2, 1]]  # its eigenvalues are 3 and −1
    error[-1, -1] = lone_error
    assert ct.metrics.spectral_loss(sign * error, np.zeros((p, p))) == pytest.approx(expected)


def test_losses_of_a_matrix_too_large_to_densify():
    p = 100_000
    defect = 3.0 * (np.arange(p) == p // 2)  # in a chain, it gives the eigenvalue √(3² + 4)
    error = scipy.sparse.diags_array([np.ones(p - 1), defect, np.ones(p - 1)], offsets=[-1, 0, 1])
    zero = scipy.sparse.csr_array((p, p))
    assert ct.metrics.spectral_loss(error, zero) == pytest.approx(13**0.5)
    assert ct.metrics.l1_loss(error, zero) == 5
    assert ct.metrics.frobenius_loss(error, zero) == pytest.approx((2 * p + 7) ** 0.5)


def test_max_loss_of_large_sparse_matrices():
    truth = scipy.sparse.eye_array(1000, format="csr")
    error = scipy.sparse.csr_array(([-0.7, -0.7, 0.2], ([3, 900, 5], [900, 3, 5])), truth.shape)
    assert ct.metrics.max_loss(truth + error, truth) == 0.7
