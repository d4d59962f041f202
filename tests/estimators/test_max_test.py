import math

import naive
import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet
from scipy import sparse

import covthresh as ct

rng = np.random.default_rng


@pytest.mark.parametrize("change", ["none", "variance", "pair"])
@pytest.mark.parametrize("unit", [1e-120, 1, 1e120])
def test_two_groups(change, unit):
    A, B = np.split(correlated(90, 270), [50])
    B[:, 260] *= 9 if change == "variance" else 1
    B[:, 3] *= -1 if change == "pair" else 1
    expected, result = (
        naive.max_type(A, B),
        ct.covariance_test(A * unit, B * unit + 5 * unit, permutations=0),
    )
    assert result.statistic == pytest.approx(expected.max(), rel=1e-9)
    assert result.pair == np.unravel_index(np.triu(expected).argmax(), expected.shape)
    x = expected.max() - 4 * math.log(270) + math.log(math.log(270))
    limit = math.exp(-math.exp(-x / 2) / math.sqrt(8 * math.pi))
    assert tuple(result) == pytest.approx((expected.max(), 1 - limit), rel=1e-6)


def test_a_variance_counts():
    A, B = rng(0).normal(size=(2, 200, 10))
    B[:, 4] *= 3
    first, second = (pd.DataFrame(X).add_prefix("g") for X in (A, B))
    assert ct.covariance_test(first, second.iloc[:, ::-1]).pair == ("g4", "g4")


@quiet
@pytest.mark.parametrize("p", [5, 800])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_one_table_and_the_largest_t(p, kind):
    X = rng(0).exponential(size=(150, p)) * (rng(1).random((150, p)) < 0.09)
    sigma, theta = naive.moments(X)
    guarded = np.triu(150 * sigma**2 / np.maximum(theta, np.outer(*[sigma.diagonal()] * 2)), 1)
    result = ct.covariance_test(kind(X))
    assert result.statistic == pytest.approx(guarded.max())
    assert result.pair == np.unravel_index(guarded.argmax(), guarded.shape)
    largest = np.sqrt(np.triu(150 * sigma**2 / theta, 1).max())
    assert ct.t_statistics(kind(X)).max() == pytest.approx(largest)


@pytest.mark.parametrize("groups", [1, 2])
def test_permutations_hold_the_size_on_few_heavy_rows(groups):
    def p_value(seed):
        tables = ct.models.Model(np.eye(12)).with_tails(ct.models.StudentT(5)).sample(30, seed)
        tables = np.split(tables, 2)[:groups]
        return ct.covariance_test(*tables, permutations=9, random_state=seed, n_jobs=1).pvalue

    share = np.mean([p_value(seed) <= 0.2 for seed in range(200)])
    assert 0.05 < share < 0.2 + 3.3 * math.sqrt(0.2 * 0.8 / 200)
    assert ct.covariance_test(correlated(80, 12), permutations=9).pvalue == 0.1


def test_bad_input():
    X = correlated(20, 5)
    for arguments, keywords, message in [
        ((X, X[:, :4]), {}, "5 columns and group B has 4"),
        ((X[:, :1],), {}, "two columns"),
        ((X, X * np.nan), {}, "In group B"),
        ((X,), {"permutations": -1}, "permutations"),
    ]:
        with pytest.raises(ValueError, match=message):
            ct.covariance_test(*arguments, **keywords)
