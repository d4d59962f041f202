"""A user's statistic, in either form, wherever one is taken."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_estimate, correlated, quiet
from scipy import stats

import covthresh as ct

X = correlated(70, 300)


@ct.statistic
def papers(x, y):
    x -= x.mean()
    y -= y.mean()
    sigma = (x * y).sum() / (x.size - 1)
    return sigma, np.sqrt(((x * y - sigma) ** 2).sum()) / x.size


@pytest.mark.parametrize("statistic", [papers, lambda left, right: papers(left, right)])
def test_the_papers_statistic_gives_the_papers_answers(statistic, tmp_path):
    for delta in (1.2, "cv", "qiu"):
        fit = ct.adaptive_threshold(X, delta, statistic=statistic)
        assert_same_estimate(fit, ct.adaptive_threshold(X, delta).toarray())
    assert ct.t_statistics(X, statistic=statistic).max() == pytest.approx(ct.t_statistics(X).max())
    summary = ct.stream_edges(X, tmp_path / "pairs.csv", delta="qiu", statistic=statistic)
    assert summary.n_pairs == fit.n_pairs


@pytest.mark.parametrize("statistic", [papers, lambda left, right: papers(left, right)])
@pytest.mark.parametrize("keywords", [{}, {"focus": [7]}])
def test_a_network_of_it(statistic, keywords):
    sigma, error = papers(X, X)
    rows, columns = np.triu_indices(300, 1)
    tested = (rows == 7) | (columns == 7) | (not keywords)
    t = (sigma / error)[rows, columns][tested]
    found = stats.false_discovery_control(2 * stats.norm.sf(np.abs(t))) <= 0.05
    np.testing.assert_allclose(
        ct.network(X, statistic=statistic, **keywords).edges()["t"], t[found]
    )


def test_it_travels():
    assert pickle.loads(pickle.dumps(papers))(X[:, 0], X[:, 1]) == papers(X[:, 0], X[:, 1])


def test_mistakes_are_named():
    with pytest.raises(TypeError, match="cannot compile the statistic"):
        ct.statistic(lambda x, y: (x * y).mean())
    with pytest.raises(ValueError, match=r"columns 0 and 0.*diagonal"):
        ct.adaptive_threshold(X, 1, statistic=ct.statistic(lambda x, y: (1 / (x - y).sum(), 1.0)))
    with pytest.raises(ValueError, match=r"use @ct\.statistic"):
        ct.adaptive_threshold(X, 1, statistic=lambda x, y: (1, 1))


def test_a_statistic_that_depends_on_the_tiling():
    def along_rows(left, right):
        return papers(*(side - side.mean(axis=1, keepdims=True) for side in (left, right)))

    with pytest.warns(ct.CovthreshWarning, match="depends on the tiling"):
        ct.adaptive_threshold(X[:, :30], 1, statistic=along_rows)


@quiet
def test_transforms():
    ranked = ct.adaptive_threshold(stats.rankdata(X, axis=0)).toarray()
    assert_same_estimate(ct.adaptive_threshold(X, transform="rank"), ranked)
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.lognormal(size=(400, 1)) * rng.gamma(2, 1, 100)))
    for delta in (2, "cv"):
        assert ct.adaptive_threshold(counts, delta, transform="counts").n_pairs < 50
    assert ct.adaptive_threshold(counts, "cv").n_pairs > 4000
