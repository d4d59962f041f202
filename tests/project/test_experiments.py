"""Every experiment at its quick size, with assertions on its numbers."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from experiments import paper
from experiments.__main__ import main
from experiments.catalogue import EXPERIMENTS, PROBES
from experiments.harness import claims, intervals
from proofs_checks import CHECKS
from proofs_checks.__main__ import main as check


def once(run):
    results = []

    def remembered(context):
        results[:] = results or [run(context)]
        return results[0]

    return remembered


@pytest.fixture(scope="module")
def _shared_probes():
    """Both commands run the same probes at the same seed, which takes a minute."""
    with pytest.MonkeyPatch.context() as patch:
        for probe in PROBES.values():
            patch.setattr(probe, "run", once(probe.run))
        yield


@pytest.fixture(scope="module")
def out(tmp_path_factory, _shared_probes):
    folder = tmp_path_factory.mktemp("results")
    mine = f"{ROOT / 'examples' / 'one_percent.py'}:top_pairs"
    assert main(["all", "--quick", "--out", str(folder), "--estimator", mine]) == 0
    return folder


@pytest.mark.usefixtures("_shared_probes")
def test_the_quick_checks_are_green(tmp_path, capsys):
    assert check(["--quick", "--json", str(tmp_path / "claims.json")]) == 0
    lines = json.loads((tmp_path / "claims.json").read_text("utf-8"))["claims"]
    assert {claim["check"] for claim in lines if claim["verdict"] == claims.HOLDS} == set(CHECKS)
    assert capsys.readouterr().out.count("| predicted") == len(lines)


def test_list(capsys):
    assert main(["list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(EXPERIMENTS)


def test_tables(out):
    table = pd.read_csv(out / "tables.csv")
    assert list(table) == ["model", "p", "rule", "estimator", "metric", "mean", "se"]
    assert len(table) == 3 * 2 * (4 * 5 + 1) * 5
    cells = paper.beside_published(table).dropna(subset="published")
    agree = cells.groupby("model")["agrees"].mean()
    assert agree["banded"] >= 86 / 90
    assert agree["blocks"] >= 75 / 90 > agree["scattered"]
    for name, mark in (("tables.md", "] †"), ("tables.tex", r"\dagger$ ")):
        rows = [
            line for line in (out / name).read_text("utf-8").splitlines() if "aption" not in line
        ]
        assert "\n".join(rows[1:]).count(mark) == (~cells["agrees"]).sum()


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


def test_a_users_estimator_is_paired(out):
    means = pd.read_csv(out / "tables.csv").set_index(paper.CELL)["mean"]
    paired = pd.read_csv(out / "tables_paired.csv")
    assert len(paired) == 3 * 2 * 6 * 5
    for row in paired.itertuples():
        mine, other = (
            means[row.model, row.p, "custom", "top_pairs", row.metric],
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


def test_fdr_is_near_its_level_for_large_n(out):
    table = pd.read_csv(out / "fdr.csv").query("n == 400")
    assert (table["low"] <= table["level"]).all()
    strict, loose = (table[table["level"] == level] for level in (0.05, 0.2))
    assert (strict["high"].to_numpy() < loose["low"].to_numpy()).all()


def test_newey_west_keeps_fewer_false_pairs(out):
    table = pd.read_csv(out / "autocorrelation.csv").query(
        "phi == 0.6 and measure == 'false pairs'"
    )
    plain, robust = table.itertuples()
    assert robust.high < plain.low


def test_the_report_is_self_contained_and_runs_are_recorded(out):
    page = (out / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == len(list(out.glob("*.png")))
    assert re.findall(r'href="(.*?)"', page) == [f"#{name}" for name in EXPERIMENTS]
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
