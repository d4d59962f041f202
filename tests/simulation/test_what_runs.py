"""A simulation runs what was asked, with every draw seeded."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import covthresh as ct

MODEL = ct.models.banded(12)
SAMPLE = {"sample": ct.baselines.sample}
simulate = partial(ct.simulate, n=30, replications=4, metrics=["frobenius"], n_jobs=1)


def assert_same(run, expected):
    pd.testing.assert_frame_equal(run.values, expected.values, check_exact=True)


def autoregressive(p, rho):
    return ct.models.Model(rho ** np.abs(np.subtract.outer(range(p), range(p))), "ar")


@pytest.mark.parametrize(
    "shapes",
    [
        [partial(autoregressive, rho=0.2), partial(autoregressive, rho=0.8)],
        [lambda p: autoregressive(p, 0.2), lambda p: autoregressive(p, 0.8)],
    ],
)
def test_values_with_one_label_are_each_their_own(shapes):
    over = [{"shape": shapes[0], "n": 50}, {"shape": shapes[1], "n": 200}]
    rho = {"rho": lambda _, truth: truth[0, 1]}
    run = simulate(lambda shape: shape(5), SAMPLE, n=100, metrics=rho, over=over)
    assert run.table["mean"].tolist() == pytest.approx([0.2, 0.8])
    assert run.table["shape"].nunique() == 2


def test_a_fixed_model_keeps_its_own_p():
    run = simulate([ct.models.banded(10), ct.models.blocks], SAMPLE, over={"p": [20, 40]})
    assert run.table["p"].tolist() == [10, 20, 40]


def test_nan_is_a_value():
    run = simulate(MODEL, {"any": lambda X, a: np.cov(X.T)}, over={"a": [np.nan, 1]})
    assert len(run.table) == len(run.pivot("frobenius")) == 2


def test_distributions_are_labelled_and_seeded_by_their_names():
    runs = []
    for _ in range(2):
        laws = [stats.expon(), stats.t(5)]
        runs.append(simulate(lambda law: MODEL.with_tails(law), SAMPLE, over={"law": laws}))
    assert runs[0].table["law"].tolist() == ["expon()", "t(5)"]
    assert_same(*runs)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="new in SciPy 1.15")
def test_tails_may_be_one_of_the_newer_distributions():
    X = ct.models.Model(np.eye(2)).with_tails(stats.Uniform(a=0, b=1)).sample(4000, 0)
    assert np.abs(X).max() == pytest.approx(np.sqrt(3), abs=0.01)


def test_a_shared_name_warns_and_a_prefix_says_who_is_meant():
    def signal(delta):
        return autoregressive(10, delta)

    run = partial(simulate, signal, {"paper": ct.adaptive_threshold})
    with pytest.warns(ct.CovthreshWarning, match=r"'delta' goes to the model signal.*'paper'"):
        run(over={"delta": [0.3]})
    apart = run(over={"model__delta": [0.3]})
    tuned = simulate(signal, {"paper": lambda X: ct.adaptive_threshold(X)}, over={"delta": [0.3]})
    assert apart.values["value"].tolist() == tuned.values["value"].tolist()
    assert "model__delta went to the model signal." in repr(apart)
    delta = {"δ": lambda fit, _: fit.delta}
    both = run(over={"model__delta": [0.3], "estimator__delta": [1, 2]}, metrics=delta)
    assert both.table["mean"].tolist() == [1, 2]


def test_estimators_and_metrics_get_generators_of_their_own():
    def draw(X, rng):
        return rng.normal()

    metrics = {"result": lambda result, _: result, "own": lambda result, _, rng: rng.normal()}
    run = simulate(MODEL, {"a": draw, "b": draw}, metrics=metrics)
    assert run.values["value"].nunique() == 16
    assert_same(run, simulate(MODEL, {"a": draw, "b": draw}, metrics=metrics, n_jobs=2))
    alone = simulate(MODEL, {"b": draw}, metrics=metrics)
    assert alone.values["value"].tolist() == run.values["value"].tolist()[8:]


def test_a_random_model_is_drawn_afresh_and_is_its_own_truth():
    def loadings(p, rng):
        return autoregressive(p, rng.uniform(0.1, 0.9))

    metrics = {"loss": "frobenius", "rho": lambda _, truth: truth[0, 1]}
    oracle = {"oracle": lambda X, model: model.covariance}
    run = simulate(loadings, oracle, metrics=metrics, over={"p": [6]})
    assert run.table["mean"][0] == 0
    assert run.table["count"].tolist() == [4, 4]
    assert run.values.query("metric == 'rho'")["value"].nunique() == 4
    assert_same(run, simulate(loadings, oracle, metrics=metrics, over={"p": [6]}, n_jobs=2))


class Borrowed:
    name = "borrowed"
    covariance = np.eye(3)

    def sample(self, n, random_state):
        return np.random.normal(size=(n, 3))  # noqa: NPY002


def test_the_global_generator_is_seeded_apart_and_put_back():
    def reseeds(X):
        np.random.seed(1)  # noqa: NPY002
        return np.cov(X.T)

    def bootstraps(X):
        return np.cov(X[np.random.choice(len(X), len(X))].T)  # noqa: NPY002

    before = np.random.get_state()  # noqa: NPY002
    run = simulate(Borrowed(), {"reseeds": reseeds, "boot": bootstraps}, replications=20)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert run.values["value"].nunique() == 40
    alone = simulate(Borrowed(), {"boot": bootstraps}, replications=20, n_jobs=2)
    assert alone.values["value"].tolist() == run.values["value"].tolist()[20:]


def test_a_metric_that_raises_loses_only_itself():
    metrics = {"broken": lambda *_: 1 / 0, "frobenius": "frobenius"}
    with pytest.warns(ct.CovthreshWarning, match="ZeroDivisionError"):
        run = simulate(MODEL, SAMPLE, metrics=metrics, errors="nan")
    assert run.table["count"].tolist() == [0, 4]


@pytest.mark.parametrize("over", [{"a": range(10**9)}, dict.fromkeys("abc", range(1000))])
def test_a_huge_sweep_is_refused(over):
    with pytest.raises(ValueError, match="more than 1,000,000 settings"):
        simulate(MODEL, SAMPLE, over=over)


def test_latex_keeps_numbers_apart_and_has_no_control_character():
    estimators = {"bell\a": lambda X, a: np.cov(X.T)}
    text = simulate(MODEL, estimators, over={"a": [1000001.0, 1000002.0]}).to_latex("frobenius")
    assert "1000001" in text
    assert "1000002" in text
    assert "\a" not in text


def test_a_header_of_two_levels_has_the_best_of_each_group_in_bold():
    rivals = {"zero": lambda X: np.zeros((12, 12)), **SAMPLE}
    run = simulate(MODEL, rivals, n=[50, 200])
    table = run.pivot("frobenius", columns=["n", "estimator"])
    assert table.columns.tolist() == [(n, name) for n in (50, 200) for name in rivals]
    text = run.to_latex("frobenius", columns=["n", "estimator"])
    assert text.count(r"\multicolumn{2}") == 2
    cells = next(line for line in text.splitlines() if line.startswith("banded")).split("&")
    assert ["textbf" in cell for cell in cells[-4:]] == [False, True, False, True]


def test_an_estimator_is_computed_once_for_the_values_that_it_does_not_take():
    calls = []

    def plain(X):
        calls.append("plain")
        return np.cov(X.T)

    def swept(X, delta):
        calls.append("swept")
        return delta * np.cov(X.T)

    metrics = {"power": lambda result, _, k: result[0, 0] ** k}
    over = {"delta": [1, 2, 3], "k": [1, 2]}
    run = simulate(MODEL, {"plain": plain, "swept": swept}, metrics=metrics, over=over)
    assert (calls.count("plain"), calls.count("swept")) == (4, 12)
    values = run.values.set_index(["estimator", "delta", "k"]).sort_index()["value"]
    variances = values["plain", 1, 1].to_numpy()
    np.testing.assert_allclose(values["plain", 3, 2], variances**2)
    np.testing.assert_allclose(values["swept", 3, 2], (3 * variances) ** 2)
