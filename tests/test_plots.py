import dataclasses

import numpy as np
import pandas as pd
import pytest
from helpers import correlated
from matplotlib.figure import Figure

import covthresh as ct


def image(ax):
    return ax.images[0].get_array().filled(0)


def test_heatmap_shows_the_matrix_and_its_names():
    names = [rf"$\gene{k}$" for k in range(8)]
    fit = ct.adaptive_threshold(pd.DataFrame(correlated(60, 8), columns=names), 1.5)
    ax = Figure().subplots()
    assert ct.plots.heatmap(fit, show="correlation", ax=ax) is ax
    ax.figure.draw_without_rendering()
    np.testing.assert_array_equal(image(ax), fit.correlation.toarray())
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    np.testing.assert_array_equal(image(ct.plots.heatmap(fit)), fit.toarray() != 0)


@pytest.mark.parametrize("p", [100, 50_000])
def test_clustering_gathers_shuffled_blocks(p):
    sigma = ct.models.blocks(p, n_blocks=p // 20).covariance
    order = np.random.default_rng(0).permutation(p)
    fit = dataclasses.replace(
        ct.adaptive_threshold(correlated(60, 8), 1), covariance=sigma[order][:, order]
    )

    def reach(**options):
        return np.abs(np.subtract(*np.nonzero(image(ct.plots.heatmap(fit, **options))))).max()

    assert reach(order="cluster") < 10 < reach()


@pytest.mark.parametrize("limit", [10, 100])
def test_one_connected_group_is_ordered(monkeypatch, limit):
    monkeypatch.setattr("covthresh.plots._heatmap._LINKAGE_LIMIT", limit)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))[:, np.arange(60) % 3] + 0.3 * rng.normal(size=(200, 60))
    shown = image(
        ct.plots.heatmap(ct.adaptive_threshold(X, 0), show="correlation", order="cluster")
    )
    np.testing.assert_array_equal(shown > 0.7, np.kron(np.eye(3), np.ones((20, 20))))


def test_risk_curve():
    fit = ct.adaptive_threshold(correlated(60, 30))
    curve, chosen = ct.plots.risk_curve(fit).lines
    np.testing.assert_array_equal(curve.get_ydata(), fit.selection.risk)
    assert chosen.get_xdata()[0] == fit.delta
    with pytest.raises(ValueError, match="no risk curve"):
        ct.plots.risk_curve(ct.adaptive_threshold(correlated(60, 30), 1))


def test_every_pair_is_in_the_histogram():
    ax = ct.plots.t_statistics(correlated(300, 30))
    assert ax.patches[0].get_data().values.sum() == 435
    assert ax.lines[0].get_ydata().sum() == pytest.approx(435)


@pytest.mark.parametrize("p", [30, 3200])
def test_heatmap_of_a_fit_with_factors(p):
    fit = ct.poet(correlated(60, p), 2, c=2)
    whole = image(ct.plots.heatmap(fit, show="correlation"))
    step = -(-p // len(whole))
    expected = np.abs(fit.correlation.toarray() - (step > 1) * np.eye(p))
    np.testing.assert_allclose(
        np.abs(whole), expected.reshape(p // step, step, -1, step).max(axis=(1, 3)), atol=1e-12
    )
    shown = image(ct.plots.heatmap(fit, order="cluster")).sum() * step**2
    assert shown == pytest.approx(2 * fit.n_pairs + (step == 1) * p)


@pytest.mark.parametrize("p", [2, 60, 900])
def test_network(p):
    found = ct.network(ct.models.banded(p).sample(200, 0))
    ax = ct.plots.network(found)
    ax.figure.draw_without_rendering()
    assert ("pairs among" if found.n_pairs else "No pairs") in ax.get_title()
    if p > 2:
        drawn = sum(len(lines.get_segments()) for lines in ax.collections[:-1])
        caption = ax.get_legend().get_title().get_text()
        left_out = found.n_pairs - drawn
        assert (f"Left out: {left_out:,} pairs" if left_out else "Every pair") in caption
        assert (left_out > 0) == (p == 900)
    assert image(ct.plots.heatmap(found)).any()
