import math
import warnings

import naive
import numpy as np
import pytest
from helpers import assert_same_estimate, correlated, quiet
from sklearn.model_selection import KFold

import covthresh as ct


def read_only(X):
    X.flags.writeable = False
    return X


def signs(X):
    """Duplicated ±1 columns, whose products are constant."""
    X = np.where(np.median(X, axis=0) < X, 1.0, -1.0)
    return np.hstack([X[:, :150], -X[:, :75], X[:, 75:150]])


FORMS = {
    "integers": lambda X: (1000 * X).astype(np.int32),
    "bytes": lambda X: (20 * X + 128).clip(0, 255).astype(np.uint8),
    "booleans": lambda X: X > 0,
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "large means": lambda X: X + 1e8,
    "heavy tails": lambda X: X * np.random.default_rng(1).standard_cauchy((len(X), 1)),
    "one outlier": lambda X: X + 1e6 * (np.arange(len(X)) == len(X) - 1)[:, None],
    "signs": signs,
}


@quiet
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_data(form):
    X = FORMS[form](correlated(60, 300))
    before = X.copy()
    assert_same_estimate(
        ct.adaptive_threshold(X, 1.5), naive.adaptive_path(X, naive.adaptive_lasso)(1.5)
    )
    fit = ct.universal_threshold(X, 0.412345, "soft", "correlation")
    assert_same_estimate(fit, naive.universal_path(X, naive.soft, "correlation")(0.412345))
    grid, splits = [0, 0.71, 1.43], list(KFold(2).split(X))
    risk = naive.risk(X, lambda part: naive.adaptive_path(part, naive.soft), grid, splits)
    fit = ct.adaptive_threshold(X, "cv", "soft", splits, grid)
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)
    np.testing.assert_array_equal(X, before)


@quiet
@pytest.mark.parametrize("p", [13, 300])
@pytest.mark.parametrize("trouble", ["shifted fold", "constant in training"])
def test_one_fold_dominates_a_column(p, trouble):
    """A training Gram matrix taken as the whole less the fold would lose its digits."""
    X, grid = correlated(45, p), [0, 0.31, 0.71, 1.43]
    if trouble == "shifted fold":
        X[:15, -2] += 1e6  # centring then costs six digits, and that subtraction twelve
    else:
        X[15:, -2] = 1.5
    splits = list(KFold(3).split(X))[:1]
    risk = naive.risk(X, lambda part: naive.adaptive_path(part, naive.hard), grid, splits)
    fit = ct.adaptive_threshold(X, "cv", "hard", splits, grid)
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)


@quiet
def test_splits_that_repeat_or_leave_out_rows():
    X, grid = correlated(40, 270), [0, 0.71, 1.43]
    rows = np.arange(40)
    splits = [(rows[:25], rows[25:]), (rows[:20], rows[30:]), (rows[:25] // 2, rows[25:])]
    risk = naive.risk(X, lambda part: naive.adaptive_path(part, naive.scad), grid, splits)
    fit = ct.adaptive_threshold(X, "cv", "scad", splits, grid)
    np.testing.assert_allclose(fit.selection.risk, risk, rtol=1e-10)


@quiet
@pytest.mark.parametrize("n", [3, 4, 33, 301])
@pytest.mark.parametrize("p", [1, 2, 255, 256, 257, 513])
def test_shapes(n, p):
    X = correlated(n, p)
    path = naive.adaptive_path(X, naive.scad)
    for delta in (0, 0.9, 2):
        assert_same_estimate(ct.adaptive_threshold(X, delta, "scad"), path(delta))


@quiet
@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("estimator", [ct.adaptive_threshold, ct.universal_threshold])
def test_cross_validation_on_few_columns(p, estimator):
    X = correlated(20, p)
    np.testing.assert_allclose(estimator(X).covariance.diagonal(), X.var(axis=0, ddof=1))


@pytest.mark.parametrize("p", [40, 600])
def test_extreme_units_keep_the_support(p):
    X, units = correlated(80, p), np.random.default_rng(0).permutation(np.logspace(-100, 100, p))
    expected = naive.adaptive_path(X, naive.adaptive_lasso)(1.5) * np.outer(units, units)
    assert_same_estimate(ct.adaptive_threshold(X * units, 1.5), expected)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_extreme_units_keep_the_cross_validated_delta(unit):
    X = correlated(50, 40)
    assert ct.adaptive_threshold(X * unit).delta == ct.adaptive_threshold(X).delta


@quiet
@pytest.mark.parametrize(("n", "p"), [(50, 40), (50, 600), (2000, 270)])
def test_pairs_beside_their_threshold(n, p):
    X = correlated(n, p)
    t = np.sort(np.abs(naive.t_statistics(X)))[::-1]
    r = np.sort(np.abs(np.corrcoef(X.T)[np.triu_indices(p, 1)]))[::-1]
    for rank in range(1, 300, 7):
        for side, kept in ((1 - 1e-9, rank + 1), (1 + 1e-9, rank)):
            assert ct.adaptive_threshold(X, side * t[rank] / math.sqrt(math.log(p))).n_pairs == kept
            assert ct.universal_threshold(X, side * r[rank], on="correlation").n_pairs == kept


@pytest.mark.parametrize("p", [40, 600])
@pytest.mark.parametrize("delta", [0, 1.5, "cv"])
def test_constant_column(p, delta):
    X = correlated(63, p)
    X[:, 7] = 1.81
    with pytest.warns(ct.CovthreshWarning, match="Column 7 is constant") as heard:
        fit = ct.adaptive_threshold(X, delta)
    assert len(heard) == 1
    assert heard[0].filename == __file__
    assert fit.covariance[[7]].nnz == fit.correlation[[7]].nnz == 0


@quiet
@pytest.mark.parametrize("on", ["covariance", "correlation", "fisher_z"])
def test_constant_and_duplicated_columns_under_universal_thresholds(on):
    X = correlated(40, 12)
    X[:, 0], X[:, 1], X[:, 2] = 1.81, X[:, 3], -X[:, 3]
    fit = ct.universal_threshold(X, on=on, rule="hard")
    assert np.isfinite(fit.selection.risk).all()
    assert fit.covariance[[0]].nnz == 0
    assert fit.correlation[1, 2] == pytest.approx(-1)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_first_bad_value_is_named(value):
    X = np.asfortranarray(correlated(20, 9))
    X[4, 6] = X[11, 2] = value
    with pytest.raises(ValueError, match="row 4, column 6"):
        ct.adaptive_threshold(X)


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (2, {}, "at least 3 rows"),
        (7, {}, "Use cv=3 or a fixed level"),
        (20, {"rule": "firm"}, "Use 'hard', 'soft', 'scad', 'adaptive_lasso'"),
        (20, {"delta": -1}, "≥ 0 such as 2"),
        (20, {"delta": np.nan}, "finite number"),
        (20, {"grid": [1, -1]}, "grid must be"),
        (20, {"cv": 1}, "at least 2 folds"),
        (20, {"cv": []}, "no splits"),
        (20, {"cv": [([0, 1, 2], [3])]}, "validation part of split 0 has 1 rows"),
        (20, {"cv": [([0, 1, 20], [3, 4])]}, "from 0 to 19"),
        (20, {"n_jobs": 0}, "n_jobs must be"),
        (20, {"missing": "drop"}, "'raise', 'pairwise'"),
    ],
)
def test_messages_say_what_would_work(rows, arguments, message):
    with pytest.raises(ValueError, match=message):
        ct.adaptive_threshold(correlated(rows, 5), **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": [0, 0.1]}, "upper end"),
        ({"grid": [3, 4]}, "lower end"),
        ({"delta": 4}, "next to nothing at n = 60 and p = 50"),
    ],
)
def test_warnings_about_delta(arguments, message):
    with pytest.warns(ct.CovthreshWarning, match=message):
        ct.adaptive_threshold(correlated(60, 50), **arguments)


def test_many_kept_pairs_are_not_called_next_to_nothing():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 600))
    X[:, :60] += 4 * np.repeat([-1, 1], 20)[:, None]  # two kinds of sample
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ct.adaptive_threshold(X, delta=2)
    assert fit.n_pairs >= 60 * 59 / 2
    assert not [warning for warning in caught if "next to nothing" in str(warning.message)]
