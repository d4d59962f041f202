from functools import partial

import numpy as np
import pandas as pd
import pytest

import covthresh as ct

MODELS = [ct.models.banded(12), ct.models.blocks(20)]
ESTIMATORS = {
    "sample": lambda X: np.cov(X.T),
    "adaptive": partial(ct.adaptive_threshold, delta=1.5),
}


def test_table_frequencies_and_differences():
    seen = []

    def recording(X):
        seen.append(ct.adaptive_threshold(X, 1.5).toarray())
        X[:] = 0  # must not reach the next estimator
        return seen[-1]

    run = ct.simulate(MODELS[:1], {"first": recording, **ESTIMATORS}, 50, 25, n_jobs=1)
    losses = [np.linalg.norm(matrix - MODELS[0].covariance.toarray(), 2) for matrix in seen]
    assert len(set(losses)) == 25
    row = run.table.set_index(["estimator", "metric"]).loc[("first", "spectral")]
    assert (row["mean"], row["se"]) == pytest.approx((np.mean(losses), np.std(losses, ddof=1) / 5))
    np.testing.assert_allclose(run.frequencies("first").toarray(), np.mean(np.array(seen) != 0, 0))
    paired = run.differences("first").groupby("estimator")[["mean", "se"]].max()
    assert not paired.loc["adaptive"].any()
    assert paired.loc["sample"].all()


def test_results_depend_on_neither_workers_nor_neighbours():
    alone = ct.simulate(MODELS[1:], ESTIMATORS, 30, 7, n_jobs=1).values
    together = ct.simulate(MODELS, ESTIMATORS, [20, 30], 7, n_jobs=2).values
    together = together.query("model == 'blocks' and n == 30").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, together, check_exact=True)
    assert not alone.equals(
        ct.simulate(MODELS[1:], ESTIMATORS, 30, 7, random_state=1, n_jobs=1).values
    )


def test_a_metric_sees_the_fit():
    run = ct.simulate(
        MODELS, {"a": ESTIMATORS["adaptive"]}, 30, 2, {"δ": lambda fit, _: fit.delta}, n_jobs=1
    )
    assert run.table["mean"].tolist() == [1.5, 1.5]


def test_errors_name_their_place():
    with pytest.raises(ValueError, match="shape") as raised:
        ct.simulate(MODELS, {"wrong": lambda X: np.eye(2)}, n_jobs=1)
    assert "'wrong' on banded" in raised.value.__notes__[0]
    with pytest.raises(ValueError, match="Two settings"):
        ct.simulate(MODELS * 2, ESTIMATORS)


def run_of(estimators, metrics, models=MODELS[:1], n=20, replications=6):
    return ct.simulate(models, estimators, n, replications, metrics, n_jobs=1)


def test_failures_are_counted_and_named():
    def if_negative(result, truth):
        return np.nan if result > 0 else result

    with pytest.warns(ct.CovthreshWarning, match=r"if_negative of 'half' in \d+ of 30"):
        run = run_of({"half": lambda X: X[0, 0]}, [if_negative], replications=30)
    assert 0 < run.table["count"].item() == run.values["value"].count() < 30
    assert f"[{run.table['count'].item()}]" in run.to_latex("if_negative")


def test_names_and_functions_mix():
    listed = run_of(ESTIMATORS, ["l1", ct.metrics.l1_loss])
    named = run_of(ESTIMATORS, {"mine": ct.metrics.l1_loss, "ours": "l1", "stein": "stein"})
    for other in (listed.pivot("l1_loss"), named.pivot("mine"), named.pivot("ours")):
        pd.testing.assert_frame_equal(other, listed.pivot("l1"))


@pytest.mark.parametrize(
    ("metrics", "model", "message"),
    [
        ({"a": "l2"}, MODELS[0], "'l2'"),
        ([lambda result: 0], MODELS[0], "two arguments"),
        ([lambda a, b: 0, lambda a, b: 1], MODELS[0], "both called"),
        ([ct.metrics.support_rates], MODELS[0], "tpr"),
        (["l1"], ct.models.two_groups(MODELS[0], MODELS[0]), "two tables"),
    ],
)
def test_a_mistake_is_caught_before_the_run(metrics, model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_of({"never": lambda X: pytest.fail("it ran")}, metrics, [MODELS[1], model])


def test_two_groups():
    model = ct.models.two_groups(MODELS[0], ct.models.Model(np.eye(12)))
    run = run_of({"differ": lambda A, B: np.cov(A.T) - np.cov(B.T)}, ["l1"], [model], [50, 50_000])
    assert run.pivot("l1")["differ"].iloc[1] < 0.2 < run.pivot("l1")["differ"].iloc[0]


def test_rates_tables_and_plots():
    estimators = {"δ_2 & 5%": lambda X: X[:, 0].mean(), "flat": lambda X: 2 + X[0, 0] / 10}
    run = run_of(estimators, {"size": lambda mean, _: abs(mean)}, MODELS, [10, 40, 160], 200)
    rates = run.rate("size", "n").query("model == 'banded'")
    assert (abs(rates["slope"] - [-0.5, 0]) < 3.3 * rates["se"]).all()
    # |N(0, 1)| has a coefficient of variation of √(π/2 − 1).
    expected = np.sqrt((np.pi / 2 - 1) / 200 / 2) / np.log(4)
    assert rates["se"].iloc[0] == pytest.approx(expected, rel=0.2)
    with pytest.raises(ValueError, match="two values of p"):
        run.rate("size", "p")
    means, errors = run.pivot("size").iloc[0], run.pivot("size", "se").iloc[0]
    lines = run.to_latex("size", bold="max", digits=3).splitlines()
    assert lines[2] == r"model & $p$ & $n$ & $\delta$\_2 \& 5\% & flat \\"
    assert lines[4] == (
        rf"banded & 12 & 10 & {means.iloc[0]:.3f} ({errors.iloc[0]:.3f}) & "
        rf"\textbf{{{means.iloc[1]:.3f}}} ({errors.iloc[1]:.3f}) \\"
    )
    ax = ct.plots.simulation(run, "size")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), run.pivot("size").iloc[:3, 0])
    assert len(ax.collections) == 4
