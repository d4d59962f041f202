"""Each step of the blend against dense formulas."""

import naive
import numpy as np
import pytest
from helpers import correlated
from scipy import linalg, optimize, sparse, stats

from covthresh._estimators.blend import floor, weights
from covthresh._estimators.blend.collinear import best_variances
from covthresh._estimators.blend.principal import Components
from covthresh._estimators.blend.remainders import Remainder
from covthresh._estimators.blend.standardised import Standardised
from covthresh._estimators.blend.tempering import tempered
from covthresh._estimators.blend.variances import fit_mixture
from covthresh._kernels import pair_cells
from covthresh._linalg.structured import Structured

rng = np.random.default_rng


def symmetric(p, share, seed=0):
    upper = np.triu(rng(seed).normal(size=(p, p)) * (rng(seed + 1).random((p, p)) < share), 1)
    return upper + upper.T


@pytest.mark.parametrize(("n", "p"), [(20, 50), (60, 15)])
def test_components(n, p):
    X, rows = correlated(n + 5, p), np.arange(3, n + 3)
    components, Z = Components(Standardised(X.T.copy()), rows), naive.centred(X[rows])
    V = components.directions()
    np.testing.assert_allclose(V * components.values @ V.T, naive.covariance(Z), atol=1e-10)
    np.testing.assert_allclose(
        components.remainder(2).values.T, Z - Z @ V[:, :2] @ V[:, :2].T, atol=1e-10
    )
    shrunk, null = naive.quadratic_inverse(Z)
    np.testing.assert_allclose(
        components.nonlinear, np.maximum(shrunk - (null or shrunk.min()), 0), atol=1e-10
    )


def test_levels_are_least_squares_over_adaptive_lassos():
    p, cutoffs = 40, np.array([[1.2, 1.2, 2.0], [0.0, 1.0, 2.0]])
    i, j = np.triu_indices(p, 1)
    held, factors = rng(0).normal(size=(p, 6)), rng(1).normal(size=(p, 1))
    target = (held @ held.T - factors @ factors.T)[i, j]
    sigma, scores = target + 2 * rng(2).normal(size=i.size), rng(3).normal(size=i.size)
    t = sigma / 2
    pair_cells.classify(t, scores, (0.0,), (0.0, 1.0, 2.0), 1.2, cell := np.empty(t.size, np.uint8))
    pairs = Remainder(i, j, sigma, t, cell)
    chosen = weights.level_weights(weights.level_sums(pairs, factors, held, cutoffs), cutoffs, 50)
    expected = 0
    for kind in (0, 1):
        design = naive.adaptive_lasso(sigma, 2 * cutoffs[kind, :, None]) * (
            (scores * t > 0) == kind
        )
        direct = weights.convex_weights(design @ design.T, design @ target, 50)
        np.testing.assert_allclose(chosen[kind], direct, atol=1e-7)
        expected += direct @ design
    estimate = weights.thresholded(pairs, chosen, cutoffs, p)
    np.testing.assert_allclose(estimate.toarray()[i, j], expected, atol=1e-6)


def test_convex_weights():
    gram = np.diag([1.0, 1.0, 1.0])
    np.testing.assert_allclose(
        weights.convex_weights(gram, np.array([0.3, -1, 0.2]), 1e12), [0.3, 0, 0.2], atol=1e-6
    )
    np.testing.assert_allclose(
        weights.convex_weights(gram, np.array([1.0, 0, 0.6]), 1e12), [0.7, 0, 0.3], atol=1e-5
    )


def test_products_of_the_parts():
    p, upper = 25, np.triu_indices(25, 1)
    components, held = (
        Components(Standardised(correlated(12, p).T.copy()), np.arange(12)),
        rng(0).normal(size=(p, 4)),
    )
    V, sparse_parts = components.directions(), [np.triu(symmetric(p, 0.3, k)) for k in (0, 5)]
    parts = [
        weights.Part(components.factor_gains(k), sparse.csr_array(sparse_parts[k])) for k in (0, 1)
    ]
    parts.append(weights.Part(components.nonlinear, None))
    dense = np.array(
        [
            (V * part.gains @ V.T + S)[upper]
            for part, S in zip(parts, [*sparse_parts, 0], strict=True)
        ]
    )
    gram, cross = weights.part_products(components, parts, held)
    np.testing.assert_allclose(gram, dense @ dense.T)
    np.testing.assert_allclose(cross, dense @ (held @ held.T)[upper])


def indefinite(p, share):
    loadings = rng(9).uniform(-0.4, 0.4, (p, 2))
    part = 0.3 * symmetric(p, share) + np.diag(1 - (loadings**2).sum(axis=1))
    return Structured(sparse.csr_array(part), loadings)


def test_floor_and_its_deviance():
    matrix, held = indefinite(40, 0.2), rng(0).normal(size=(40, 5))
    values, vectors = np.linalg.eigh(matrix.sparse.toarray())
    paid = optimize.brentq(lambda x: np.maximum(values - x, 0.2).sum() - values.sum(), 0, 0.2)
    expected = (
        vectors * np.maximum(values - paid, 0.2) @ vectors.T + matrix.loadings @ matrix.loadings.T
    )
    expected /= np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(floor.floored(matrix, 0.2, 1).toarray(), expected, atol=1e-12)
    deviance = np.linalg.slogdet(expected)[1] + np.trace(np.linalg.solve(expected, held @ held.T))
    assert floor.Deviance(matrix, held)(0.2) == pytest.approx(deviance)


def test_a_floor_leaves_a_definite_group_as_sparse_as_it_was():
    def chain(link):
        return sparse.diags_array([link, 1.0, link], offsets=[-1, 0, 1], shape=(9, 9))

    part = sparse.csr_array(sparse.block_diag([chain(0.2), chain(0.9)]))
    result = floor.floored(Structured(part, np.empty((18, 0))), 0.2, 1).sparse
    assert (result[:9] != part[:9]).nnz == 0
    assert result[9:].nnz == 81


def test_a_floor_by_pieces_is_definite(monkeypatch):
    monkeypatch.setattr(floor, "_EXACT_LIMIT", 130)
    result = floor.floored(matrix := indefinite(600, 0.03), 0.2, 1).toarray()
    assert np.linalg.eigvalsh(matrix.toarray())[0] < -1
    np.testing.assert_array_equal(result, result.T)
    assert np.linalg.eigvalsh(result)[0] > 0.1 * 0.2 / 2  # the diagonal grew less than twofold
    np.testing.assert_allclose(result.diagonal(), 1)


@pytest.mark.parametrize("size", [100, 220])
def test_the_share_left_to_the_pairs_between_pieces(monkeypatch, size):
    labels = np.arange(2 * size) % 2
    monkeypatch.setattr(floor, "_EXACT_LIMIT", size)
    monkeypatch.setattr(floor, "pieces", lambda *_: labels)
    part = np.eye(2 * size) + 0.45 * symmetric(2 * size, 0.1)
    within, raised = np.equal.outer(labels, labels), np.zeros(part.shape)
    for block in (np.ix_(labels == k, labels == k) for k in (0, 1)):
        values, vectors = np.linalg.eigh(part[block])
        assert np.maximum(values - 0.2, 0.2).sum() > values.sum()  # so the shift is its largest
        raised[block] = vectors * np.maximum(values - 0.2, 0.2) @ vectors.T
    result = floor.floored(Structured.of(part), 0.2, 1).toarray()
    np.testing.assert_array_equal(result, result.T)
    result *= np.sqrt(np.outer(raised.diagonal(), raised.diagonal()))
    np.testing.assert_allclose(result * within, raised, atol=1e-12)
    share = np.vdot(result * ~within, part) / np.vdot(part * ~within, part)
    np.testing.assert_allclose(result * ~within, share * part * ~within, atol=1e-12)
    lowest = linalg.eigvalsh(part * ~within, raised)[0]
    # Lanczos gives a bound, which may be up to its slack under the eigenvalue.
    assert 0.9 / (0.1 - lowest) <= share <= 0.9 / -lowest < 1


def test_the_variance_along_a_spike():
    n, p, spikes = 400, 100, np.array([0.1, 4.0])
    truth, errors = np.r_[spikes, np.ones(p - 2)], []
    for seed in range(40):
        values, vectors = np.linalg.eigh(np.cov((rng(seed).normal(size=(n, p)) * truth**0.5).T))
        errors.append((best_variances(values, p / (n - 1)) / (truth @ vectors**2) - 1)[[0, -1]])
    assert np.all(np.abs(np.mean(errors, axis=0)) < 4 * stats.sem(errors))
    np.testing.assert_array_equal(best_variances(np.linspace(0.26, 2.24, 9), 0.25), 1)


def test_the_mixture_finds_its_components():
    noise = rng(0).uniform(0.05, 0.2, 4000)
    y = np.repeat([0.0, 5.0], 2000) + rng(1).normal(size=4000) * np.sqrt(
        noise + np.repeat([0, 0.5], 2000)
    )
    means, spreads = np.array([1.0, 4.0]), np.ones(2)
    likelihood, shares = fit_mixture(y, noise, means, spreads)
    density = stats.norm.pdf(y[:, None], means, np.sqrt(spreads + noise[:, None])) @ shares.mean(0)
    assert likelihood == pytest.approx(np.log(density * np.sqrt(2 * np.pi)).sum(), abs=0.01)
    np.testing.assert_allclose(means, [0, 5], atol=4 * np.sqrt(0.625 / 2000))
    np.testing.assert_allclose(spreads, [0, 0.5], atol=4 * 0.625 * np.sqrt(2 / 2000))


@pytest.mark.parametrize(("p", "n"), [(300, 40), (30, 40), (30, 200)])
def test_tempering_pulls_in_an_outlier_less_as_rows_grow(p, n):
    data = rng(0).normal(size=(p, n))
    data[:, 3] *= 12
    lengths = np.linalg.norm(
        tempered(Standardised(stats.zscore(data, axis=1, ddof=1))).values, axis=0
    )
    assert lengths[3] < 2 * np.sqrt(max(1, n / p)) * np.median(lengths)
