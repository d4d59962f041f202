"""Flags whose text is turned into a value before the library sees it."""

import numpy as np
import pytest
from helpers import quiet

import covthresh as ct
from covthresh._cli import main

pytestmark = quiet

X = ct.models.banded(20).sample(80, 0)


@pytest.mark.parametrize(("flag", "character"), [("tab", "\t"), ("space", " "), ("|", "|")])
def test_a_delimiter_is_given_by_name_or_as_itself(tmp_path, flag, character):
    table = tmp_path / "table.txt"
    saved = tmp_path / "fit.npz"
    np.savetxt(table, X, delimiter=character)
    main(["estimate", str(table), "--delimiter", flag, "--delta", "1", "--out", str(saved)])
    np.testing.assert_allclose(ct.load(saved).toarray(), ct.adaptive_threshold(X, 1).toarray())


@pytest.mark.parametrize(
    ("flag", "advice"), [("--delimiter", "use one character"), ("--factors", "a whole number")]
)
def test_a_value_of_the_wrong_kind_gets_advice(capsys, flag, advice):
    with pytest.raises(SystemExit):
        main(["network", "table.csv", flag, "several"])
    assert advice in capsys.readouterr().err
