import pytest
from helpers import ROOT

from experiments.harness.claims import FAILS
from experiments.harness.context import Context
from proofs_checks import CHECKS
from proofs_checks.__main__ import main

CONTROLS = [
    pytest.param(name, control, id=f"{name}-{control if isinstance(control, str) else k}")
    for name, check in CHECKS.items()
    for k, control in enumerate(check.controls)
]


@pytest.mark.parametrize(("name", "control"), CONTROLS)
def test_each_check_rejects_its_controls(name, control):
    items = CHECKS[name].run(Context(quick=True), control)
    assert FAILS in (item.verdict for item in items if not isinstance(item, str))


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
