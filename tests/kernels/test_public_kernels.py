"""covthresh.kernels against the slow references, from Python and from compiled code."""

import importlib
import inspect
import pkgutil

import numba
import numpy as np
import pytest
from helpers import python

import covthresh as ct
from covthresh import _kernels, kernels, reference

RULES = ["hard", "soft", "scad", "adaptive_lasso"]
LOSSES = ["spectral_loss", "l1_loss", "frobenius_loss", "true_positive_rate", "false_positive_rate"]
GRID = np.arange(41) / 10
X = ct.models.banded(20).sample(40, 0)
FOLD_OF = np.arange(40) % 4


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-13 * np.abs(expected).max())


def splits_of(fold_of):
    return [(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in set(fold_of)]


def test_the_names_arguments_and_defaults_are_the_references():
    assert kernels.__all__ == reference.__all__
    for name in kernels.__all__:
        ours, theirs = (inspect.signature(getattr(module, name)) for module in (kernels, reference))
        assert [(k.name, k.default) for k in ours.parameters.values()] == [
            (k.name, k.default) for k in theirs.parameters.values()
        ]


@pytest.mark.parametrize("seed", range(24))
def test_estimates_of_any_shape(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(8, 50), [1, 2, 7, 8, 9, 16, 17, 35][seed % 8]
    table = rng.standard_t(4, (n, p)) @ (np.eye(p) + np.eye(p, k=1)) * rng.lognormal(size=p)
    table[:, rng.random(p) < 0.1] = 0.5
    rule = RULES[seed // 6]
    assert_close(kernels.sample_covariance(table), reference.sample_covariance(table))
    sigma, theta = reference.moments(table)
    assert_close(kernels.moments(table)[0], sigma)
    assert_close(kernels.moments(table)[1], theta)
    assert_close(kernels.thresholds(theta, n, 1.5), reference.thresholds(theta, n, 1.5))
    for name in ("adaptive_threshold", "universal_threshold"):
        found, expected = (
            getattr(module, name)(table, 0.7, rule) for module in (kernels, reference)
        )
        assert_close(found, expected)
        np.testing.assert_array_equal(found != 0, expected != 0)
    fold_of = 2 * rng.permutation(np.arange(n) % 3)
    grid = rng.choice([0, 0.001, 0.3, 1, 1.01, 2, 50], 6)
    risks = [reference.cross_validation_risk(table, k, splits_of(fold_of), rule) for k in grid]
    assert_close(kernels.risk_curve(table, grid, fold_of, rule), risks)
    assert_close(reference.risk_curve(table, grid, fold_of, rule), risks)
    splits = [(range(n - 3), [-1, -2, -3]), (fold_of > 0, fold_of < 3)]
    expected = reference.cross_validation_risk(table, 1, splits, rule)
    assert_close(kernels.cross_validation_risk(table, 1, splits, rule), expected)


def awkward_tables():
    rng = np.random.default_rng(0)
    signs = np.outer(np.tile([1.0, -1.0], 1000), np.ones(4)) + 1e-7 * rng.normal(size=(2000, 4))
    return {
        "genes": ct.datasets.srbct(subset=True)[0][:, :60].astype(float),
        "an offset": X + 1e9,
        "θ̂ cancels": signs,
        "huge": X * 1e60,
        "tiny": X * 1e-60,
        "a flat curve": np.repeat(rng.normal(size=(200, 2)), 2, axis=1) + rng.normal(size=(200, 4)),
    }


@pytest.mark.filterwarnings("ignore::covthresh.CovthreshWarning")
@pytest.mark.parametrize("rule", ["hard", "adaptive_lasso"])
@pytest.mark.parametrize("name", awkward_tables())
def test_the_librarys_support_and_delta(name, rule):
    table = awkward_tables()[name]
    fold_of = np.arange(len(table)) // 2 % 5
    fit = ct.adaptive_threshold(table, rule=rule, cv=splits_of(fold_of))
    risks = kernels.risk_curve(table, GRID, fold_of, rule)
    assert GRID[risks.argmin()] == fit.delta
    estimate = kernels.adaptive_threshold(table, fit.delta, rule)
    np.testing.assert_array_equal(estimate != 0, fit.toarray() != 0)
    assert_close(estimate, fit.toarray())
    assert_close(kernels.moments(table)[1], ct.sample_moments(table)[1])


def matrices(rng, p):
    dense = rng.normal(size=(p, p))
    sparse = dense * (rng.random((p, p)) < 0.05)
    repeated = np.kron(np.eye(p), np.ones((2, 2)))[:p, :p]
    return [
        dense,
        dense + dense.T,
        sparse + sparse.T,
        np.diag(dense[0]),
        repeated,
        -np.ones((p, p)),
    ]


@pytest.mark.parametrize("p", [1, 2, 3, 8, 16, 17, 33, 90, 330])
def test_losses(p):
    rng = np.random.default_rng(p)
    for estimate in matrices(rng, p):
        for truth in (np.zeros((p, p)), np.eye(p), matrices(rng, p)[2], estimate):
            for name in LOSSES:
                found, expected = (
                    getattr(module, name)(estimate, truth) for module in (kernels, reference)
                )
                np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_losses_scale(scale):
    estimate, truth = np.cov(X.T), np.eye(20)
    for name in LOSSES[:3]:
        found = getattr(kernels, name)(scale * estimate, scale * truth)
        assert_close(found / scale, getattr(reference, name)(estimate, truth))


@numba.njit
def garrote(z, lam):
    return z - lam * lam / z if abs(z) > lam else 0.0


@pytest.mark.parametrize("rule", [garrote, ct.rule(garrote)], ids=["njit", "ct.rule"])
def test_a_users_rule(rule):
    same = ct.rules.AdaptiveLasso(2)
    assert_close(kernels.adaptive_threshold(X, 1, rule), reference.adaptive_threshold(X, 1, same))
    assert_close(
        kernels.risk_curve(X, GRID, FOLD_OF, rule), kernels.risk_curve(X, GRID, FOLD_OF, same)
    )


@numba.njit
def with_gaps(table):
    """A follow-up's own σ̂ and θ̂, which count a gap as 0."""
    sigma, theta = kernels.moments(np.where(np.isnan(table), 0.0, table))
    return sigma, 2 * theta


@pytest.mark.slow
def test_a_users_moments_serve_for_the_estimate_and_the_target():
    @numba.njit
    def both(table, grid, fold_of, rows):
        splits = [(rows[:20], rows[20:])]
        one = kernels.cross_validation_risk(table, 1.0, splits, moments=with_gaps)
        return kernels.risk_curve(table, grid, fold_of, moments=with_gaps), one

    table = with_value(np.nan)
    expected = reference.risk_curve(table, GRID, FOLD_OF, moments=with_gaps)
    assert_close(kernels.risk_curve(np.nan_to_num(table), 2**0.5 * GRID, FOLD_OF), expected)
    assert_close(kernels.risk_curve(table, GRID, FOLD_OF, moments=with_gaps), expected)
    curve, one = both(table, GRID, FOLD_OF, np.arange(40))
    assert_close(curve, expected)
    halves = [(range(20), range(20, 40))]
    assert_close(one, reference.cross_validation_risk(table, 1, halves, moments=with_gaps))
    with pytest.raises(TypeError, match="not compiled"):
        kernels.risk_curve(X, GRID, FOLD_OF, moments=with_gaps.py_func)


@pytest.mark.parametrize("name", LOSSES)
def test_from_python_a_matrix_may_be_a_fit_a_model_or_sparse(name):
    model = ct.models.banded(20)
    for fit in (ct.adaptive_threshold(X, 1), ct.poet(X, 1)):
        expected = getattr(reference, name)(fit.toarray(), model.covariance.toarray())
        assert_close(getattr(kernels, name)(fit, model), expected)
        assert_close(getattr(kernels, name)(fit, model.covariance), expected)


def with_value(value):
    table = X.copy()
    table[3, 17] = value
    return table


@pytest.mark.parametrize(
    "call",
    [
        lambda: kernels.moments(X[0]),
        lambda: kernels.moments(X[:1]),
        lambda: kernels.moments(X[:, :0]),
        lambda: kernels.moments(X * 1j),
        lambda: kernels.moments(np.ma.masked_greater(X, 1)),
        lambda: kernels.sample_covariance(with_value(np.nan)),
        lambda: kernels.adaptive_threshold(with_value(np.inf)),
        lambda: kernels.adaptive_threshold(X, np.nan),
        lambda: kernels.adaptive_threshold(X, 2, "firm"),
        lambda: kernels.universal_threshold(X, -1),
        lambda: kernels.thresholds(X, 10),
        lambda: kernels.soft([1, 2], [1, 2, 3]),
        lambda: kernels.hard(np.nan, 1),
        lambda: kernels.scad(1, 1, a=2),
        lambda: kernels.risk_curve(X, [], FOLD_OF),
        lambda: kernels.risk_curve(X, [np.nan], FOLD_OF),
        lambda: kernels.risk_curve(X, GRID, FOLD_OF[1:]),
        lambda: kernels.risk_curve(X, GRID, np.arange(40)),
        lambda: kernels.risk_curve(X, GRID, np.zeros(40)),
        lambda: kernels.risk_curve(X * 1e100, GRID, FOLD_OF),
        lambda: kernels.cross_validation_risk(X, 1, [(range(9), [39, 40])]),
        lambda: kernels.spectral_loss(X, X),
        lambda: kernels.l1_loss(np.eye(2), np.eye(3)),
        lambda: kernels.true_positive_rate(with_value(np.nan)[:20], np.eye(20)),
    ],
)
def test_bad_input_raises(call):
    with pytest.raises(ValueError, match=r"\w+ \w+"):
        call()


@pytest.mark.slow
def test_compiled_callers_take_any_type_and_layout():
    @numba.njit(fastmath=True)
    def estimate(table):
        return kernels.adaptive_threshold(table, rule="soft")

    whole = np.round(10 * X)
    read_only = whole.copy()
    read_only.flags.writeable = False
    for table in (
        whole.astype(np.int16),
        np.asfortranarray(whole, np.float32),
        whole[::2],
        read_only,
    ):
        assert_close(estimate(table), reference.adaptive_threshold(table, rule="soft"))
        assert_close(estimate.py_func(table), estimate(table))
    for table in (X[0], X[None], with_value(np.nan)):
        with pytest.raises(ValueError, match=r"two axes|not finite"):
            estimate(table)


@pytest.mark.slow
def test_compiled_rules_take_numbers_and_arrays():
    @numba.njit
    def shrunk(z, lam):
        return (
            kernels.hard(z, lam),
            kernels.soft(z, lam),
            kernels.scad(z, lam),
            kernels.adaptive_lasso(z, lam),
        )

    for z, lam in [(-2.5, 1), (X.T, 0.5), (X, np.abs(X[0]))]:
        for rule, compiled, plain in zip(
            RULES, shrunk(z, lam), shrunk.py_func(z, lam), strict=True
        ):
            assert_close(compiled, getattr(reference, rule)(z, lam))
            assert_close(plain, compiled)


CACHED_LOOP = """
import numba, numpy as np, covthresh as ct
from covthresh import kernels

@numba.njit
def garrote(z, lam):
    return z - lam * lam / z if abs(z) > lam else 0.0

decorated = ct.rule(garrote)

def scores(tables):
    out = np.empty((len(tables), 6))
    for k in numba.prange(len(tables)):
        X = tables[k]
        sigma, theta = kernels.moments(X)
        out[k, 0] = kernels.risk_curve(X, np.ones(1), np.arange(len(X)) % 3, garrote)[0]
        out[k, 1] = kernels.spectral_loss(kernels.adaptive_threshold(X, 1, decorated), sigma)
        out[k, 2] = kernels.l1_loss(kernels.universal_threshold(X, 0.1, kernels.soft), sigma)
        lam = kernels.thresholds(theta, 30)
        out[k, 3] = kernels.frobenius_loss(lam, kernels.sample_covariance(X))
        out[k, 4] = kernels.true_positive_rate(kernels.adaptive_threshold(X, 0.5), sigma)
        out[k, 5] = kernels.false_positive_rate(sigma, np.eye(len(sigma)))
    return out

compiled = numba.njit(parallel=True, cache=True)(scores)
tables = np.random.default_rng(0).normal(size=(8, 30, 10))
found = compiled(tables)
if not compiled.stats.cache_hits:
    np.testing.assert_allclose(found, scores(tables), rtol=1e-12)
print(len(compiled.stats.cache_hits), found.sum())
"""


@pytest.mark.slow
def test_a_parallel_loop_is_cached(tmp_path):
    (tmp_path / "loop.py").write_text(CACHED_LOOP)
    first, second = (python(tmp_path / "loop.py").split() for _ in range(2))
    assert (first[0], second[0]) == ("0", "1")
    assert first[1] == second[1]


def test_python_can_call_any_helper():
    """A compiled function without a wrapper for Python would end the process."""
    assert importlib.import_module("covthresh._kernels.moments")._total(np.ones(3)) == 3
    for found in pkgutil.iter_modules(_kernels.__path__):
        for value in vars(importlib.import_module(f"covthresh._kernels.{found.name}")).values():
            assert not getattr(value, "targetoptions", {}).get("no_cpython_wrapper")
