import dataclasses
import traceback
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import correlated, planted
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
    fit = ct.poet(correlated(60, p), 2, c=1)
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


def every_kind_of_result():
    table = ct.models.banded(12).sample(200, 0)
    rivals = {"adaptive": ct.adaptive_threshold}
    return {
        "fit": lambda: ct.adaptive_threshold(table),
        "poet": lambda: ct.poet(table, 1),
        "blend": lambda: ct.blend(table),
        "lasso": lambda: ct.graphical_lasso(table),
        "baseline": lambda: ct.baselines.banding(table),
        "network": lambda: ct.network(table),
        "direct": lambda: ct.network(table, direct=True),
        "difference": lambda: ct.differential_network(table, table[::-1, ::-1]),
        "tuned": lambda: ct.cross_validate(rivals, table),
        "run": lambda: ct.simulate(
            ct.models.banded(12), rivals, 50, 2, over={"delta": [1, 2]}, n_jobs=1
        ),
        "model": lambda: ct.models.banded(12),
    }


@pytest.mark.parametrize("kind", every_kind_of_result())
def test_every_plot_draws_every_result_or_refuses_clearly(kind):
    result = every_kind_of_result()[kind]()
    drawn = []
    for name in sorted(set(ct.plots.__all__) - {"rules"}):
        arguments = [result, "l1"] if name == "simulation" else [result]
        try:
            getattr(ct.plots, name)(*arguments)
            drawn.append(name)
        except (TypeError, ValueError) as error:
            deepest = traceback.extract_tb(error.__traceback__)[-1]
            if "covthresh" not in deepest.filename or not deepest.line.startswith("raise"):
                raise
    assert drawn
    is_sparse = not np.size(getattr(result, "loadings", []))
    assert ("network" in drawn) == (is_sparse and getattr(result, "n_pairs", 0) > 0)


@pytest.mark.parametrize(
    ("kind", "label"), [("blend", "correlation"), ("direct", "partial correlation")]
)
def test_values_are_shown_where_the_support_says_nothing(kind, label):
    image = ct.plots.heatmap(every_kind_of_result()[kind]()).images[0]
    assert image.colorbar.ax.get_ylabel() == label
    assert np.unique(image.get_array()).size > 5


def test_links_show_their_strength_and_nodes_their_groups():
    found = every_kind_of_result()["network"]()
    ax = ct.plots.network(found, groups=dict(enumerate("aaabbbcccccc")))
    links = ax.collections[0]
    order = np.argsort(found.edges().query("correlation > 0")["correlation"].to_numpy())
    assert (np.diff(np.array(links.get_linewidths())[order]) >= 0).all()
    assert (np.diff(links.get_colors()[order, 3]) >= 0).all()
    assert {"a", "b"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    with pytest.raises(ValueError, match="each of the 12"):
        ct.plots.network(found, groups=[1, 2])


@pytest.mark.parametrize(("n_groups", "has_others"), [(9, False), (12, True)])
def test_the_legend_explains_groups_that_have_no_colour(n_groups, has_others):
    found = ct.network(planted([12], 0)[0])
    ax = ct.plots.network(found, groups=np.arange(12) % n_groups)
    entries = {text.get_text() for text in ax.get_legend().get_texts()}
    assert ("other groups" in entries) == has_others


@pytest.mark.parametrize("kind", ["modules", "names"])
def test_a_heatmaps_labels_do_not_overlap(kind):
    frame = pd.DataFrame(planted([200, *[6] * 20], 50)[0]).add_prefix("a rather long name ")
    found = ct.network(frame)
    ax = ct.plots.heatmap(found if kind == "modules" else frame.corr())
    ax.figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 5
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))
    assert len(ax.patches) == (found.modules()["module"].max() + 1 if kind == "modules" else 0)
