"""What every declared estimator must do. The manual's recipe for a new one is among them."""

import json
import pickle
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, quiet, recipe

import covthresh as ct
from covthresh import _estimators
from covthresh._cli import main
from covthresh._estimators.declared import ESTIMATORS

pytestmark = quiet

FRAME = pd.DataFrame(ct.models.banded(12).sample(80, 0), columns=list("abcdefghijkl"))


@pytest.fixture(params=[*ESTIMATORS, "the manual's"])
def name(request, monkeypatch):
    if request.param in ESTIMATORS:
        return request.param
    scope = recipe("def one_factor", _estimators)
    entry = recipe(
        '"one-factor": ', _estimators, scope | vars(_estimators.declared), "entry = {%s}"
    )
    monkeypatch.setitem(ESTIMATORS, "one-factor", entry["entry"]["one-factor"])
    return "one-factor"


@pytest.fixture
def estimate(name):
    return partial(ESTIMATORS[name].call, **ESTIMATORS[name].required or {})


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    assert repr(ours) == repr(theirs)
    np.testing.assert_allclose(ours.toarray(), theirs.toarray(), rtol=1e-9, atol=1e-12)
    pd.testing.assert_frame_equal(ours.edges(), theirs.edges())


def test_the_result_is_the_declared_one_and_has_the_labels(name, estimate):
    fit = estimate(FRAME)
    assert type(fit) is ESTIMATORS[name].result
    assert ESTIMATORS[name].is_low_rank or not fit.loadings.size
    assert (fit.names, fit.n_samples) == (tuple(FRAME), len(FRAME))
    assert estimate(FRAME.to_numpy()).names is None


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_cell_is_refused_by_name(estimate, value):
    spoilt = FRAME.copy()
    spoilt.loc[3, "e"] = value
    with pytest.raises(ValueError, match="'e'"):
        estimate(spoilt)


def test_a_constant_column_warns_by_name(estimate):
    with pytest.warns(ct.CovthreshWarning) as heard:
        estimate(FRAME.assign(e=1.0))
    assert any(re.search("onstant.*'e'|'e'.*constant", str(line.message)) for line in heard)


def test_saving_and_pickling_lose_nothing(estimate, tmp_path):
    fit = estimate(FRAME)
    fit.save(tmp_path / "fit.npz")
    assert_same(ct.load(tmp_path / "fit.npz"), fit)
    assert_same(pickle.loads(pickle.dumps(fit)), fit)


def test_a_multiple_keeps_its_class_and_its_pairs(estimate):
    fit = estimate(FRAME)
    yearly = 252 * fit
    np.testing.assert_allclose(yearly.toarray(), 252 * fit.toarray(), atol=1e-9)
    assert_same(yearly / 252, fit)


def test_the_command_gives_the_calls_answer(name, estimate, tmp_path):
    FRAME.to_csv(tmp_path / "table.csv", index=False)
    files = [str(tmp_path / "table.csv"), "--out", str(tmp_path / "fit.npz")]
    assert main(["estimate", *files, "--method", name]) == 0
    assert_same(ct.load(tmp_path / "fit.npz"), estimate(FRAME))


def test_each_has_a_recorded_answer():
    recorded = json.loads((ROOT / "tests/data/recorded_answers.json").read_text("utf-8"))
    assert {f"{name}, as declared" for name in ESTIMATORS} <= set(recorded)


def test_the_guides_table_of_options_is_true():
    section = (ROOT / "docs/guide.md").read_text("utf-8").split("## Which options")[1]
    header, _, *rows = re.findall(r"^\| ?(.*?) ?\|$", section.split("\n## ")[0], re.M)
    calls = re.findall(r"`(\w+)`", header)
    for estimator in ESTIMATORS.values():
        for row in rows:
            label, *cells = row.split(" | ")
            options = re.findall(r"`(\w+)=", label)
            if options:
                is_taken = all(option in estimator.options for option in options)
            else:
                is_taken = estimator.takes_gaps_with_weights
            assert (cells[calls.index(estimator.call.__name__)] != "no") == is_taken, row
