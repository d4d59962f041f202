"""The follow-up papers in examples/, run small."""

from pathlib import Path

import pytest
from helpers import python

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("robust_thresholding", "slope"),
        ("differential_correlation", "apart"),
        ("why_adaptive", "real pairs"),
        ("definite_l1", "constrained"),
        ("functional_blocks", "universal"),
        ("clime", "graphical lasso"),
        ("le_cam_bound", "holds"),
    ],
)
def test_an_example_prints_its_table_and_draws_its_figure(name, printed, tmp_path):
    output = python(EXAMPLES / f"{name}.py", "--quick", cwd=tmp_path)
    assert printed in output
    assert "NaN" not in output
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_claim_holds_and_its_control_fails():
    file = EXAMPLES / "multiple_testing_claim.py"
    assert "1 hold, 0 fail" in python("-m", "covthresh", "check", file, "--quick", "--strict")


def test_the_compiled_loop_does_not_depend_on_the_threads():
    file = EXAMPLES / "false_pairs.py"
    one, three = (python(file, "--quick", NUMBA_NUM_THREADS=count) for count in "13")
    assert one == three
    assert one.count("holds") == 3
