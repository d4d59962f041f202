"""Whatever a warning or an error advises, the same call must accept."""

import re
import shlex
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import FRAME, ROOT, command, noise
from scipy import signal

from covthresh._cli import main
from covthresh._estimators.declared import ESTIMATORS
from covthresh._estimators.networks.pair_tests import TESTS

CASES = ROOT / "tests/data/cases"
CALLS = [f"estimate --method {name}" for name in ESTIMATORS] + [
    "estimate --halflife 50",
    "network --series",
    "network --min-correlation 0.1",
    "network --missing pairwise",
    "network --groups half",
    *(
        f"network --{test.chosen_by[0]}" if test.chosen_by else f"network --test {name}"
        for name, test in TESTS.items()
    ),
]
# How to follow each piece of advice.
FOLLOWING = {
    "--missing pairwise": "",
    "--series": "",
    "--subjects": "unit",
    "--adjust": "unit",
    "--factors": "1",
    "--min-correlation": "0.3",
    "--test sharp": "",
    "--focus": "v0",
    "--transform rank": "",
    "--transform counts": "",
    "--outliers downweight": "",
}


def troubled(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 12))
    if kind == "gaps":
        X[3, 4] = np.nan
    if kind == "series":
        X = signal.lfilter([1], [1, -0.7], X, axis=0)
    if kind == "replicates":
        X = rng.permutation(X[:60].repeat(2, axis=0) + 0.01 * X)
    if kind == "padding":
        X[:30, 2] = 0
    if kind == "few rows":
        X = rng.standard_cauchy((12, 40))
    if kind == "depth":
        X = rng.poisson(50 * rng.lognormal(size=(120, 1)), X.shape) + 1
    if kind == "an outlier":
        X[:, 1] += 2 * X[:, 0]
        X[5] *= 60
    return pd.DataFrame(X).add_prefix("v")


def run(command, capsys):
    try:
        status = main(shlex.split(command))
    except SystemExit as refusal:
        status = refusal.code
    printed = capsys.readouterr()
    return status, printed.out + printed.err


@pytest.mark.parametrize(
    "kind", ["gaps", "series", "replicates", "padding", "few rows", "depth", "an outlier"]
)
def test_advice_can_be_followed_under_every_method(kind, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = troubled(kind)
    table.to_csv("x.csv", index=False)
    rows = np.arange(len(table))
    notes = {
        "unit": [f"u{k}" for k in rows // 2 % 6],
        "half": np.where(rows < len(rows) / 2, "a", "b"),
    }
    pd.DataFrame(notes).to_csv("notes.csv", index=False)

    def whole(call):
        if re.search("--(groups|subjects|adjust)", call):
            return f"{call} x.csv --metadata notes.csv --match position"
        return f"{call} x.csv"

    followed = 0
    for call in CALLS:
        _, said = run(whole(call), capsys)
        for advice, value in FOLLOWING.items():
            if advice in said and advice not in call:
                status, answer = run(whole(f"{call} {advice} {value}"), capsys)
                assert status == 0, f"{call} advised {advice}: {answer}"
                followed += 1
    assert followed


@pytest.mark.parametrize(
    ("command", "status", "expected"),
    [
        ("numeric_names.csv --missing pairwise", 1, "Say which, with --header"),
        ("numeric_names.csv --header", 0, "n = 30 samples, p = 12"),
        ("lower_triangle.csv", 1, "half of a correlation"),
        ("lower_triangle.csv --missing pairwise", 1, "half of a correlation"),
        ("skipped_forms.csv", 0, "pass --na -1"),
        ("extreme_row.csv", 0, "--outliers downweight"),
        ("percentages.csv --direct", 0, "--transform clr"),
        ("subscale_totals.csv --direct", 0, "'GAD_total' follows from 'GAD1'"),
        (
            "two_sheets.xlsx --sheet data --metadata two_sheets.xlsx --adjust age",
            1,
            "--metadata-sheet",
        ),
        ("two_sheets.xlsx --sheet data --other two_sheets.xlsx", 1, "--other-sheet"),
        (
            "two_sheets.xlsx --sheet data --against two_sheets.xlsx --against-sheet data",
            0,
            "Differential",
        ),
        (
            "two_sheets.xlsx --sheet data --adjust age"
            " --metadata two_sheets.xlsx --metadata-sheet samples",
            0,
            "adjusted",
        ),
    ],
)
def test_files_that_misled(command, status, expected, monkeypatch, capsys):
    monkeypatch.chdir(CASES)
    found, said = run(f"network {command}", capsys)
    assert (found, expected in said) == (status, True), said
    assert "raw counts" not in said or "numeric_names" in command


def test_the_command_names_a_column_as_its_flags_do(capsys):
    run = partial(command, capsys, "estimate", CASES / "headerless_constant.txt", "--delta", 0)
    assert "Column 3 is constant" in run()[2]
    assert "Column 3 is constant" in run("--exclude", 1)[2]
    assert "constant" not in run("--exclude", 3)[2]


def test_advice_can_be_pasted_into_a_shell(tmp_path, capsys):
    FRAME.astype(object).assign(b=["it's $gone", *FRAME["b"][1:]]).to_csv(
        file := tmp_path / "t.csv"
    )
    run = partial(command, capsys, "estimate", file, "--delta", 1, "--missing", "pairwise")
    advice = re.search(r"pass (--na .*)\.$", run()[2])[1]
    assert run(*shlex.split(advice))[0] == 0


def test_the_command_gives_no_python_advice(tmp_path, capsys):
    np.save(file := tmp_path / "series.npy", signal.lfilter(np.ones(12), 1, noise(120, 9), axis=0))
    for name in ("estimate", "network"):
        said = command(capsys, name, file)[2]
        assert " --" in said
        assert not re.search(r"\w=|np\.|ct\.", said)
