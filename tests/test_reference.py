"""The plain NumPy version of the paper and the library check each other."""

import ast
from pathlib import Path

import naive
import numpy as np
import pytest
from helpers import assert_same_estimate, correlated, quiet

import covthresh as ct
from covthresh import reference

X = correlated(60, 40)


def test_moments():
    for ours, theirs in zip(reference.moments(X), naive.moments(X), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.parametrize("rule", naive.RULES)
def test_estimators(rule):
    assert_same_estimate(
        ct.adaptive_threshold(X, 1, rule), reference.adaptive_threshold(X, 1, rule)
    )
    assert_same_estimate(
        ct.universal_threshold(X, 0.4, rule), reference.universal_threshold(X, 0.4, rule)
    )


@quiet
def test_cross_validation_risk():
    splits = [(np.arange(40), np.arange(40, 60)), (np.arange(20, 60), np.arange(20))]
    selection = ct.adaptive_threshold(X, cv=splits, grid=[0, 1, 2]).selection
    expected = [reference.cross_validation_risk(X, delta, splits) for delta in selection.grid]
    np.testing.assert_allclose(selection.risk, expected, rtol=1e-10)


def test_losses_and_rates():
    model = ct.models.banded(40)
    truth = model.covariance.toarray()
    estimate = reference.adaptive_threshold(model.sample(60, 0), 1)
    for name in ("spectral_loss", "l1_loss", "frobenius_loss"):
        expected = getattr(reference, name)(estimate, truth)
        assert getattr(ct.metrics, name)(estimate, truth) == pytest.approx(expected)
    tpr, fpr = ct.metrics.support_rates(estimate, truth)
    assert tpr == reference.true_positive_rate(estimate, truth)
    assert fpr == reference.false_positive_rate(estimate, truth)
    assert np.isnan(reference.true_positive_rate(estimate, np.eye(40)))


def test_an_unknown_rule_is_named():
    with pytest.raises(ValueError, match="Unknown rule 'firm'"):
        reference.adaptive_threshold(X, 2, "firm")


def test_it_imports_nothing_from_the_library():
    tree = ast.parse(Path(reference.__file__).read_text("utf-8"))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    modules |= {node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)}
    assert modules == {"__future__", "collections.abc", "typing", "numpy", "numpy.typing"}
