"""The command of the checks. Their full quick run, and their controls, are in test_experiments."""

import json
import re

import pytest
from helpers import ROOT, python

from experiments.harness.claims import FAILS, INCONCLUSIVE, Claim
from experiments.harness.subject import FAULTS
from proofs_checks import CHECKS
from proofs_checks.__main__ import main
from proofs_checks.registry import Check

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("fault", ["constant-theta", "half-threshold"])
def test_a_broken_estimator_turns_the_suite_red(fault):
    assert main(["theorem1_chain", "--quick", "--fault", fault]) == 1


def test_a_users_rule(tmp_path, capsys):
    names = [
        "condition_i",
        "condition_ii",
        "condition_iii",
        "theorem1_chain",
        "theorem2",
        "--quick",
    ]
    assert main([*names, "--rule", f"{ROOT / 'examples' / 'mcp.py'}:mcp"]) == 0
    assert (
        "mcp meets (i) | predicted a finite c | measured smallest c = 1.5 |"
        in capsys.readouterr().out
    )
    (tmp_path / "mine.py").write_text(
        "def timid(z, lam): return z / 9 if abs(z) > 4 * lam else 0.0"
    )
    assert main([*names, "--rule", f"{tmp_path / 'mine.py'}:timid"]) == 1
    failed = {
        line.split()[0] for line in capsys.readouterr().out.splitlines() if line.endswith(FAILS)
    }
    assert failed == {"condition_iii", "theorem1_chain", "theorem2"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lemma9"], "no check 'lemma9'"),
        (["--rule", "absent.py:f"], "a file that exists"),
        (["--rule", "firm"], "Unknown rule"),
    ],
)
def test_bad_arguments(capsys, arguments, message):
    with pytest.raises(SystemExit):
        main(arguments)
    assert message in capsys.readouterr().err


def test_the_table_of_what_each_check_catches():
    """``test_each_check_rejects_its_controls`` runs every cell of it."""
    page = (ROOT / "docs" / "theorems.md").read_text("utf-8")
    rows = re.findall(
        r"^\| (`.*?) \| (.*) \|$",
        page.split("## What each check catches")[1].split("\n## ")[0],
        re.M,
    )
    table = {
        name: re.findall(r"`(.*?)`", caught)
        for names, caught in rows
        for name in re.findall(r"`(.*?)`", names)
    }
    assert table == {name: check.faults for name, check in CHECKS.items()}
    assert {fault for faults in table.values() for fault in faults} == set(FAULTS)
    assert all(check.controls for check in CHECKS.values())
    assert all(check.faults for check in CHECKS.values() if check.takes_estimator)


MINE = """
import covthresh as ct
def scad(X): return ct.adaptive_threshold(X, 2, "scad")
def low(X): return ct.adaptive_threshold(X, 1.2).toarray()
def nothing(X): pass
"""


def test_a_users_estimator(tmp_path, capsys):
    (mine := tmp_path / "mine.py").write_text(MINE)
    assert main(["--quick", "--estimator", f"{mine}:scad", "theorem2", "lemma3"]) == 0
    assert re.search(r"lemma3 +\(does not apply to scad", capsys.readouterr().out)
    assert main(["--quick", "--estimator", f"{mine}:low", "theorem2"]) == 1
    with pytest.raises(ValueError, match="nothing must return a 60 × 60 matrix"):
        main(["--quick", "--jobs", "1", "--estimator", f"{mine}:nothing", "theorem2"])


def test_strict(monkeypatch):
    unsure = Check(lambda context: [Claim("", "", "", INCONCLUSIVE)], ())
    monkeypatch.setitem(CHECKS, "unsure", unsure)
    assert (main(["unsure"]), main(["unsure", "--strict"])) == (0, 1)


def test_a_legacy_code_page(tmp_path):
    flags = (
        "-X",
        "warn_default_encoding",
        "-W",
        "error::EncodingWarning:__main__",
        "-m",
        "proofs_checks",
    )
    printed = python(
        *flags, "condition_ii", "--json", tmp_path / "c.json", PYTHONIOENCODING="cp1252"
    )
    assert "0 fail" in printed
    assert "λ" in json.loads((tmp_path / "c.json").read_text("utf-8"))["claims"][0]["predicted"]
