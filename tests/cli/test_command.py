import json
import os

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import assert_identical, correlated, python, quiet

import covthresh as ct
from covthresh._cli import main

FRAME = pd.DataFrame(correlated(60, 6), columns=["=A1", "β", "-x", "a,b", "@c", "plain"])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("table.csv")

    def run(line, status=0):
        assert main(["estimate", *line.split()]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.mark.slow
def test_main_job(tmp_path):
    printed = python(
        "-m", "covthresh", "estimate", "--dataset", "srbct200", "--plot", "s.png", cwd=tmp_path
    )
    assert printed.startswith(repr(ct.adaptive_threshold(ct.datasets.srbct(subset=True)[0])))
    assert "sparse" not in printed
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_dense_data_get_advice(run):
    printed = run("--dataset srbct")
    assert all(word in printed for word in ("do not look sparse", "--method blend", "--fdr"))


def test_summary_says_what_was_read(run):
    printed = run("table.csv --delta 1 --exclude plain")
    for fact in ("n = 60 samples, p = 5 variables", "labels      column 1", "left out    'plain'"):
        assert fact in printed
    summary = json.loads(run("table.csv --transpose --delta 2 --json"))
    assert (summary["n_samples"], summary["n_variables"]) == (6, 60)
    assert "next to nothing" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--rule scad --cv 3 --seed 4", {"rule": "scad", "cv": 3, "random_state": 4}),
        ("--delta qiu --jobs 1", {"delta": "qiu"}),
        ("--fdr 0.2", {"delta": ct.selectors.FDR(0.2)}),
    ],
)
def test_flags_reach_the_fit(run, flags, options):
    run(f"table.csv {flags} --out fit.npz")
    assert_identical(ct.load("fit.npz"), ct.adaptive_threshold(FRAME, **options))


def test_missing_values_and_repair(run):
    gaps = FRAME.mask(np.eye(60, 6, dtype=bool))
    gaps.to_csv("gaps.csv")
    assert "line 2, column 2 ('=A1') is empty" in run("gaps.csv", status=1)
    assert "pairwise" not in run("gaps.csv --method poet", status=1)
    run("gaps.csv --missing pairwise --delta 1 --out fit.npz")
    assert_identical(ct.load("fit.npz"), ct.adaptive_threshold(gaps, 1, missing="pairwise"))
    summary = json.loads(run("--dataset srbct200 --positive-definite --out fit.npz --json"))
    assert "--repair nearest" in summary["warnings"][0]
    assert ct.load("fit.npz").min_eigenvalue > 0


def test_outputs(run):
    fit = ct.adaptive_threshold(FRAME, 0.5)
    run("table.csv --delta 0.5 --out m.mtx --edges e.parquet --plot p.svg")
    np.testing.assert_array_equal(scipy.io.mmread("m.mtx").toarray(), fit.toarray())
    pd.testing.assert_frame_equal(pd.read_parquet("e.parquet"), fit.edges())
    run("table.csv --delta 0.5 --out m.csv --edges e.csv")
    run("table.csv --delta 0.5 --stream --edges s.csv")
    matrix, edges = pd.read_csv("m.csv", index_col=0), pd.read_csv("e.csv")
    np.testing.assert_allclose(matrix, fit.toarray())
    safe = ["'=A1", "β", "'-x", "a,b", "'@c", "plain"]
    assert list(matrix.columns) == list(matrix.index) == safe
    assert {*edges["source"], *edges["target"]} == set(safe)
    pd.testing.assert_frame_equal(pd.read_csv("s.csv"), edges)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out nowhere/fit.npz", "does not exist"),
        ("--out fit.txt", "must end in .npz, .mtx, .csv"),
        ("--edges ./table.csv", "is the input"),
        ("--out link.csv", "is the input"),
        ("--out a.csv --edges a.csv", "Use two names"),
        ("--plot .", "is a folder"),
    ],
)
def test_bad_outputs_are_refused_before_reading(run, monkeypatch, flags, message):
    os.link("table.csv", "link.csv")
    monkeypatch.delattr("covthresh._cli.input_and_output.read_contents")
    assert message in run(f"table.csv {flags}", status=1)
    assert sorted(os.listdir()) == ["link.csv", "table.csv"]


def test_a_failed_write_leaves_the_earlier_file(run, monkeypatch, tmp_path):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "e.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in run("table.csv --delta 1 --edges e.csv", status=1)
    assert (tmp_path / "e.csv").read_text() == "earlier"
    assert len(os.listdir()) == 2


def test_a_missing_file(run):
    assert "Cannot read other.csv" in run("other.csv", status=1)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_only_on_a_terminal(capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setattr("covthresh._engine.running.progress._DELAY", 0)
    assert main(["estimate", "--dataset", "srbct200"]) == 0
    assert ("Cross-validating" in capsys.readouterr().err) == terminal


@quiet
@pytest.mark.parametrize(
    ("flags", "make"),
    [
        ("universal", ct.universal_threshold),
        (
            "universal --threshold 0.3 --on correlation --rule hard",
            lambda X: ct.universal_threshold(X, 0.3, "hard", "correlation"),
        ),
        ("blend --cv 3 --seed 2", lambda X: ct.blend(X, cv=3, random_state=2)),
        ("poet", lambda X: ct.poet(X, "auto")),
        ("poet --factors 2 --c 1 --rule scad", lambda X: ct.poet(X, 2, 1, "scad")),
        (
            "adaptive --delta 1.5 --rule hard --repair nearest",
            lambda X: ct.adaptive_threshold(X, 1.5, "hard").positive_definite(method="nearest"),
        ),
    ],
)
def test_methods(run, flags, make):
    fit = make(FRAME)
    printed = run(f"table.csv --method {flags} --out fit.npz --edges e.parquet --plot p.png")
    assert printed.startswith(repr(fit))
    np.testing.assert_allclose(ct.load("fit.npz").toarray(), fit.toarray())
    pd.testing.assert_frame_equal(pd.read_parquet("e.parquet"), fit.edges())
    summary = json.loads(run(f"table.csv --method {flags} --out m.csv --json"))
    assert (summary["method"], summary["n_pairs"]) == (flags.split()[0], fit.n_pairs)
    np.testing.assert_allclose(pd.read_csv("m.csv", index_col=0), fit.toarray())


@pytest.mark.parametrize(
    "flags",
    [
        "--threshold 1",
        "--factors 2",
        "--method universal --delta 2",
        "--method poet --missing pairwise",
        "--method poet --cv 3",
        "--method poet --stream",
    ],
)
def test_a_flag_of_another_method_is_an_error(run, capsys, flags):
    with pytest.raises(SystemExit, match="2"):
        run(f"table.csv {flags}")
    assert "does not apply to --method" in capsys.readouterr().err


def test_matrix_market_refuses_a_low_rank_part(run):
    assert "low-rank" in run("table.csv --method poet --factors 1 --out m.mtx", status=1)
    run("table.csv --method poet --factors 0 --out m.mtx")
    np.testing.assert_allclose(scipy.io.mmread("m.mtx").toarray(), ct.poet(FRAME, 0).toarray())
