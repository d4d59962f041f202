"""From a compiled estimator to a paper's table and figures."""

from functools import partial
from math import log

import numba
import numpy as np
import pytest

import covthresh as ct
from covthresh import kernels

MODEL = ct.models.banded(12)
RIVALS = {"paper": partial(ct.adaptive_threshold, delta=1), "sample": ct.baselines.sample}
simulate = partial(ct.simulate, n=30, replications=4, n_jobs=1)


@numba.njit
def corner(estimate, truth):
    return abs(estimate[0, 0] - truth[0, 0])


@pytest.mark.parametrize("truth", ["covariance", "precision"])
def test_kernels_and_compiled_functions_are_metrics(truth):
    metrics = ["frobenius", kernels.frobenius_loss, corner, ct.metrics.max_loss]
    run = simulate(MODEL, {"blend": ct.blend}, metrics=metrics, truth=truth)
    np.testing.assert_allclose(run.pivot("frobenius_loss"), run.pivot("frobenius"))
    assert 0 < run.pivot("corner").iat[0, 0] <= run.pivot("max_loss").iat[0, 0]


def test_a_plain_metric_still_gets_the_sparse_truth_and_a_compiled_loss_gets_arrays():
    run = simulate(MODEL, RIVALS, metrics={"nnz": lambda _, truth: truth.nnz})
    assert set(run.table["mean"]) == {MODEL.covariance.nnz}
    tuned = ct.cross_validate(RIVALS, MODEL.sample(30, 0), loss=corner)
    # Neither changes the diagonal, but they sum its squares in different orders.
    thresholded, sample = tuned.table["risk"]
    assert thresholded == pytest.approx(sample, rel=1e-12)


def test_a_dict_gives_several_metrics_and_a_cross_validation_has_a_loss():
    def tuned(X):
        return ct.cross_validate(ct.reference.adaptive_threshold, X, [0, 1, 2])

    def choice(result, truth):
        return {"δ": result.best, "own loss": ct.metrics.l1_loss(result, truth)}

    run = simulate(MODEL, {"cv": tuned}, metrics=["l1", choice, "tpr"])
    assert run.table["metric"].tolist() == ["l1", "δ", "own loss", "tpr"]
    assert run.pivot("l1").equals(run.pivot("own loss"))
    assert run.frequencies("cv")[0, 0] == 1
    with pytest.raises(ValueError, match="both give a number called 'l1'"):
        simulate(MODEL, RIVALS, metrics=["l1", lambda *_: {"l1": 0}])


def test_metrics_stand_side_by_side_each_with_its_own_best():
    metrics = {"found": "tpr", "false": kernels.false_positive_rate, "mine": lambda *_: 1}
    run = simulate(MODEL, RIVALS, metrics=metrics, n=12)
    lines = run.to_latex(list(metrics), labels={"false": "FPR$_1$"}).splitlines()
    assert lines[2].count(r"\multicolumn{2}{c}") == 3
    assert "{FPR$_1$}" in lines[2]
    bold = ["textbf" in cell for cell in lines[6].split("&")[3:]]
    assert bold == [False, True, True, False, False, False]
    assert run.to_latex(list(metrics), bold={"mine": "min"}).count("textbf") == 4
    assert run.to_latex(list(metrics), stacked=True).count(r"\emph") == 3


def test_labels_are_printed_as_they_are_and_a_prefix_never_is():
    run = simulate(
        ct.models.band, {"a_$b$": ct.baselines.sample}, over={"p": [9], "model__width": [1, 2]}
    )
    for columns in ("estimator", "model__width"):
        text = run.to_latex("l1", columns=columns)
        assert r"a\_\$b\$" in text
        assert "width" in text
        assert "model\\_" not in text
        assert "textbf" not in text
    labels = {"a_$b$": r"$\hat\Sigma^*(\hat\delta)$", "width": "$k$", "l1": r"$\ell_1$"}
    assert r"$k$ & $\hat\Sigma^*(\hat\delta)$ \\" in run.to_latex("l1", labels=labels)
    assert ct.plots.simulation(run, "l1").get_xlabel() == "width"
    ax = ct.plots.simulation(run, "l1", labels=labels)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$k$", r"$\ell_1$")
    assert ax.get_legend().get_texts()[0].get_text() == labels["a_$b$"]
    ax.figure.canvas.draw()


def test_a_rate_against_a_function_of_the_parameters():
    def shape(X):
        n, p = X.shape
        return (log(p) / n) ** 0.5 * (1 + X[0, 0] / 100)

    def rate(n, p):
        return log(p) / n

    metrics = {"loss": lambda value, _: value}
    run = ct.simulate(
        ct.models.banded, {"f": shape}, [20, 80], 20, metrics, over={"p": [4, 40]}, n_jobs=1
    )
    (row,) = run.rate("loss", rate).itertuples()
    assert abs(row.slope - 0.5) < 4 * row.se < 0.02
    interval = run.interval("loss", "f", against=rate)
    assert interval.value == pytest.approx(row.slope)
    assert len(ct.plots.simulation(run, "loss", rate).lines[0].get_xdata()) == 4
    with pytest.raises(ValueError, match="must be among n, p"):
        run.rate("loss", lambda s0: s0)


def test_roc_curves():
    rivals = {"adaptive": ct.adaptive_threshold, "universal": ct.universal_threshold, **RIVALS}
    run = simulate(MODEL, rivals, over={"delta": [0, 1, 2], "threshold": [0, 0.5]})
    lines = ct.plots.roc(run).lines
    assert [len(line.get_xdata()) for line in lines] == [3, 2, 1, 1]
    at_one = run.table.query("estimator == 'paper'").groupby("metric")["mean"].first()
    assert lines[0].get_xydata()[1].tolist() == [at_one["fpr"], at_one["tpr"]]
    with pytest.raises(ValueError, match="swept level"):
        ct.plots.roc(simulate(MODEL, RIVALS))
