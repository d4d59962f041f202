"""Every experiment and every check at its quick size, with assertions on its numbers.

They are in one file, and so in one process, because they share most of their simulations.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, python

import covthresh as ct
from covthresh._replication.fingerprint import fingerprint
from covthresh.checks import Context
from covthresh.checks._tail import _Runs
from experiments.__main__ import main
from experiments.catalogue import EXPERIMENTS, OPEN_PROBES, PROBES
from experiments.harness import claims, intervals, progress
from experiments.paper import published as paper
from experiments.studies import backtest, heldout
from proofs_checks import CHECKS
from proofs_checks.__main__ import main as check

GUARDED = f"{ROOT / 'examples' / 'beyond.py'}:guarded"
TOP_PAIRS = f"{ROOT / 'examples' / 'one_percent.py'}:top_pairs"
CONTROLS = [
    pytest.param(name, control, id=f"{name}-{control if isinstance(control, str) else k}")
    for name, entry in CHECKS.items()
    for k, control in enumerate(entry.controls)
]

pytestmark = pytest.mark.slow


def remembered(method, inputs):
    results = {}

    def once(*arguments, **keywords):
        key = fingerprint(inputs(*arguments))
        if key not in results:
            results[key] = method(*arguments, **keywords)
        return results[key].copy()

    return once


@pytest.fixture(scope="module", autouse=True)
def _no_simulation_twice():
    """A probe runs as an experiment, as a check, and under controls that change only its claim."""

    def of_replicate(context, label, trial, count):
        return context.seed, label, trial, count

    def of_tail(runs, context, label, progress):
        return context.seed, label, runs._statistic, runs._shape, runs.plan

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Context, "replicate", remembered(Context.replicate, of_replicate))
        patch.setattr(_Runs, "estimates", remembered(_Runs.estimates, of_tail))
        yield


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    assert main(["all", "--quick", "--out", str(folder), "--estimator", GUARDED]) == 0
    return folder


def test_the_quick_checks_are_green(tmp_path, capsys):
    assert check(["--quick", "--json", str(tmp_path / "claims.json")]) == 0
    lines = json.loads((tmp_path / "claims.json").read_text("utf-8"))["claims"]
    assert {claim["check"] for claim in lines if claim["verdict"] == claims.HOLDS} == set(CHECKS)
    assert capsys.readouterr().out.count("| predicted") == len(lines)


@pytest.mark.parametrize(("name", "control"), CONTROLS)
def test_each_check_rejects_its_controls(name, control):
    items = CHECKS[name].run(Context(quick=True), control)
    assert claims.FAILS in (item.verdict for item in items if not isinstance(item, str))


def test_the_checks_take_a_users_estimator(capsys):
    assert check(["--quick", "--strict", "--estimator", GUARDED, "theorem1", "theorem2"]) == 0
    assert "does not apply: Proposition 1" in capsys.readouterr().out


def test_list(capsys):
    assert main(["list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(EXPERIMENTS)


def test_tables(out):
    table = pd.read_csv(out / "tables.csv")
    assert list(table) == ["model", "p", "rule", "estimator", "metric", "mean", "se"]
    assert len(table) == 3 * 2 * (4 * 5 + 1) * 5
    cells = paper.beside_published(table).dropna(subset="published")
    agree = cells.groupby("model")["agrees"].mean()
    assert min(agree["banded"], agree["blocks"]) >= 75 / 90 > agree["scattered"]
    losses = cells.query("model == 'banded' and metric not in ('tpr', 'fpr')")
    assert losses["agrees"].mean() >= 86 / 90
    for name, mark in (("tables.md", "] †"), ("tables.tex", r"\dagger$ ")):
        rows = [
            line
            for line in (out / name).read_text("utf-8").splitlines()
            if "marks a cell" not in line
        ]
        assert "\n".join(rows).count(mark) == (~cells["agrees"]).sum()


def test_the_rule_for_agreement():
    cells = pd.DataFrame(
        [
            ("banded", 200, "hard", "universal_cv", "spectral", 8.95 * share, se)
            for share, se in ((1.029, 0), (1.031, 0), (1.031, 0.1))
        ]
        + [("blocks", 100, "hard", "adaptive_2", "tpr", rate, 0.1) for rate in (0.39, 0.41)],
        columns=[*paper.CELL, "mean", "se"],
    )
    assert paper.beside_published(cells)["agrees"].tolist() == [True, False, True, True, False]


def test_keeping_nothing_does_not_agree():
    published = pd.read_csv(ROOT / "experiments" / "paper" / "published_tables.csv").query(
        "metric == 'fpr'"
    )
    cells = paper.beside_published(
        published.query("model == 1").assign(model="banded", mean=0.0, se=0.0)
    )
    assert not cells.query("published > 0.005")["agrees"].any()
    assert cells.query("published == 0")["agrees"].all()


def test_a_users_estimator_goes_everywhere(out):
    assert "guarded" in set(pd.read_csv(out / "compare.csv")["estimator"])
    records = {k: json.loads((out / f"{k}_guarded.json").read_text("utf-8")) for k in OPEN_PROBES}
    assert "Proposition 1" in records["theorem1"]["do_not_apply"][0]
    verdicts = {claim["verdict"] for record in records.values() for claim in record["claims"]}
    assert verdicts == {"holds"}


def test_a_probe_fails_an_estimator_that_keeps_noise(tmp_path):
    """It always keeps 1% of the pairs."""
    assert main(["heavy_tails", "--quick", "--out", str(tmp_path), "--estimator", TOP_PAIRS]) == 0
    record = json.loads((tmp_path / "heavy_tails_top_pairs.json").read_text("utf-8"))
    assert {claim["verdict"] for claim in record["claims"]} == {"fails"}


def test_one_experiment_in_a_process_with_a_legacy_code_page(tmp_path):
    command = "-m", "experiments", "section6", "--quick", "--strict", "--out", tmp_path
    assert "recovers the support" in python(
        *command, PYTHONIOENCODING="cp1252", LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0"
    )
    assert "δ = 2" in (tmp_path / "report.html").read_text("utf-8")
    assert "δ = 2" in (tmp_path / "section6.csv").read_text("utf-8")


def test_a_users_estimator_is_paired(out):
    means = pd.read_csv(out / "tables.csv").set_index(paper.CELL)["mean"]
    paired = pd.read_csv(out / "tables_paired.csv")
    assert len(paired) == 3 * 2 * 6 * 5
    for row in paired.itertuples():
        mine, other = (
            means[row.model, row.p, "custom", "guarded", row.metric],
            means[row.model, row.p, *row.baseline.split(), row.metric],
        )
        assert row.mean == pytest.approx(mine - other, abs=1e-12)


def test_heatmaps(out):
    tpr = pd.read_csv(out / "heatmaps.csv").query("metric == 'tpr' and model != 'scattered'")
    adaptive = tpr["estimator"].str.contains("adaptive_cv|adaptive_2")
    assert (tpr["mean"] - 3 * tpr["se"])[adaptive].min() > (tpr["mean"] + 3 * tpr["se"])[
        ~adaptive
    ].max()


def test_srbct(out):
    table = pd.read_csv(out / "srbct.csv").query("folds == 5")
    gaps = (table["median"] - table["published"]).abs().groupby(table["train_on"])
    assert gaps.max()["one fold"] <= 4 < gaps.min()["the other folds"]


@pytest.mark.parametrize("name", PROBES)
def test_probes(out, name):
    record = json.loads((out / f"{name}.json").read_text("utf-8"))
    assert {claim["verdict"] for claim in record["claims"]} == {"holds"}
    assert any(record["hypotheses"].values())


def test_compare_reports_wins_and_losses(out):
    loss = (
        pd.read_csv(out / "compare.csv")
        .query("metric == 'frobenius'")
        .set_index(["model", "estimator"])["mean"]
    )
    ours = "adaptive CV, adaptive_lasso"
    assert loss["banded", "known support"] < loss["banded", "sample"]
    assert loss["banded", ours] < min(loss["banded", "Ledoit–Wolf"], loss["banded", "OAS"])
    losing = pd.read_csv(out / "compare_losing.csv")
    assert "adaptive, δ = 2" in set(losing.query("model == '3 factors'")["estimator"])


def test_heldout(out):
    table = pd.read_csv(out / "heldout.csv").set_index(["measure", "estimator"])
    assert table.at[("error", "sample"), "mean"] == 1
    assert table.at[("deviance", "sample"), "undefined"] == 1
    assert ("error", "guarded") in table.index
    rival = table.loc["deviance", "adaptive CV, FSPD"]
    assert rival["less_blend"] > 3 * rival["less_blend_se"]


def test_heldout_measures():
    rng = np.random.default_rng(0)
    train, test = rng.normal(size=(2, 30, 4))
    target, variances = np.cov(test.T), train.var(axis=0, ddof=1)
    error, deviance, risk = heldout.measure(np.eye(4), train, test)
    assert error == pytest.approx(
        np.sum((np.eye(4) - target) ** 2) / np.sum((np.cov(train.T) - target) ** 2)
    )
    assert deviance == pytest.approx(target.trace() / 4 - np.log(variances).mean())
    assert risk == pytest.approx(test.mean(axis=1).std(ddof=1) / np.sqrt(target.trace() / 4))


def test_heldout_on_a_users_table_in_time_order(tmp_path):
    """Its variance grows with time, which only a split in time order shows."""
    X = np.random.default_rng(0).normal(size=(90, 12)) * np.geomspace(1, 100, 90)[:, None]
    pd.DataFrame(X).add_prefix("asset").to_csv(tmp_path / "mine.csv")
    deviances = []
    for flags in ([], ["--time-order"]):
        common = ["--quick", "--data", str(tmp_path / "mine.csv"), "--out", str(tmp_path)]
        assert main(["heldout", *common, *flags]) == 0
        table = pd.read_csv(tmp_path / "heldout.csv").set_index(["measure", "estimator"])
        deviances.append(table.at[("deviance", "blend"), "mean"])
    assert deviances[1] > 4 * deviances[0]


def test_covariance_test(out):
    table = pd.read_csv(out / "covariance_test.csv").query("n == 150 and tails == 'Gaussian'")
    shares = table.groupby("measure")["mean"].mean()
    assert shares["size"] < 0.05 + 3 * np.sqrt(0.05 / 32) < 0.5 < shares["power"]


def test_runs_add_up_to_one_report_of_tables(tmp_path, capsys):
    for name, status in (("autocorrelation", 1), ("section6", 0)):
        assert main([name, "--quick", "--strict", "--out", str(tmp_path)]) == status
    report, said = (tmp_path / "report.html").read_text("utf-8"), capsys.readouterr().err
    assert re.findall('<h2 id="(.*?)"', report) == ["section6", "autocorrelation"]
    assert "<td>replications</td>" in report
    assert "&quot;" not in report
    assert "No claim was checked" in said


def test_strict_checks_fail_when_none_applies():
    name = next(name for name, entry in CHECKS.items() if not entry.takes_estimator)
    assert [check([name, "--estimator", GUARDED, *more]) for more in ([], ["--strict"])] == [0, 1]


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", -1)
    assert list(progress.shown("ab", 2, "probe")) == ["a", "b"]
    assert capsys.readouterr().err == "  probe: 50%\n  probe: 100%\n"


def test_ablation(out):
    rise = pd.read_csv(out / "ablation.csv").set_index(["data", "without"])["mean"]
    assert rise["banded", "thresholding"] > rise["3 factors", "thresholding"] + 0.5
    assert rise["20 collinear columns, Stein's loss", "mending"] > 0.5


def test_backtest_looks_only_backwards(tmp_path):
    X = ct.models.banded(12).sample(100, 0)
    X[:60, 3] = X[70:, 5] = np.nan
    pd.DataFrame(X).add_prefix("asset").to_csv(path := tmp_path / "mine.csv")
    assert main(["backtest", "--quick", "--data", str(path), "--out", str(tmp_path)]) == 0
    returns = pd.read_csv(tmp_path / "backtest_returns.csv")
    listed = np.delete(np.nan_to_num(X), 3, axis=1)
    weights = np.linalg.solve(ct.baselines.ledoit_wolf(listed[:50]), np.ones(11))
    np.testing.assert_allclose(returns["Ledoit–Wolf"][:21], listed[50:71] @ weights / weights.sum())
    assert np.isnan(backtest.holdings(listed[:5], {"singular": ct.baselines.sample})).all()


def test_fdr(out):
    alarms = pd.read_csv(out / "fdr_null.csv").set_index(["test", "data"])
    assert (alarms.loc[["network", "differential_network"], "low"] <= 0.05).all()
    assert (
        alarms.at[("Pearson", "log-normal"), "low"]
        > 0.05
        < alarms.at[("paper's t", "rare counts"), "low"]
    )
    table = pd.read_csv(out / "fdr.csv").query("test == 'network'").set_index("measure")
    assert (table.loc["false discovery rate", "low"] <= 0.05).all()
    power = pd.read_csv(out / "fdr.csv").query("n == 100 and measure == 'TPR'")
    power = power.set_index(["tails", "test"])
    assert power.at[("Gaussian", "network"), "high"] >= power.at[("Gaussian", "Pearson"), "low"]
    assert power.at[("t(5)", "network"), "low"] > 0
    direct = pd.read_csv(out / "fdr_direct.csv")
    is_rate = ~direct["measure"].isin(["TPR", "links"])
    assert (direct.loc[is_rate, "low"] <= 0.05).all()
    assert (direct.query("measure == 'TPR' and graph == 'chain'")["value"] > 0.5).all()


def test_newey_west_keeps_fewer_false_pairs(out):
    table = pd.read_csv(out / "autocorrelation.csv").query(
        "phi == 0.6 and measure == 'false pairs'"
    )
    plain, robust = table.itertuples()
    assert robust.high < plain.low


def test_the_report_is_self_contained_and_runs_are_recorded(out):
    page = (out / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(list(out.glob("*.png")))
    links = re.findall(r'href="#(.*?)"', page)
    assert links == [
        k for name in EXPERIMENTS for k in [name, f"{name}_guarded"][: 1 + (name in OPEN_PROBES)]
    ]
    for name in EXPERIMENTS:
        record = json.loads((out / f"{name}.json").read_text("utf-8"))
        assert (record["seed"], record["versions"]["numpy"]) == (0, np.__version__)
        assert record["parameters"]


def test_verdicts_follow_the_interval():
    verdicts = [
        claims.nearer("", intervals.Estimate(v, v - 0.1, v + 0.1), 1, 0).verdict
        for v in (0.7, 0.55, 0.3)
    ]
    assert verdicts == [claims.HOLDS, claims.INCONCLUSIVE, claims.FAILS]


def test_the_interval_of_an_exponent_has_the_right_width():
    rng, x = np.random.default_rng(0), np.array([1, 4, 16])
    fits = np.array([intervals.exponent(x, rng.gamma(4, x**-0.5, (200, 3)).T) for _ in range(400)])
    error = np.mean(fits[:, 2] - fits[:, 0]) / 3.34  # Student's quantile
    assert abs(fits[:, 0].mean() + 0.5) < 4 * error / 400**0.5
    assert abs(fits[:, 0].std() / error - 1) < 4 / 800**0.5
