"""The blend's folds, on series and on dated rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import noise, warns
from scipy import signal
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.model_selection import KFold

import covthresh as ct
from covthresh._estimators.blend.fold_choice import blend_splits
from covthresh._inputs.tables.sample import as_sample
from experiments.studies.heldout import measure

NOISE = np.random.default_rng(0).normal(size=(400, 60))
SERIES = {
    "slow": signal.sosfiltfilt(signal.butter(4, [0.04, 0.4], "band", output="sos"), NOISE, axis=0),
    "fast": signal.sosfiltfilt(signal.butter(4, [0.4, 0.6], "band", output="sos"), NOISE, axis=0),
    "sums": signal.lfilter(np.ones(12), 1, NOISE, axis=0),
}


@pytest.mark.parametrize("kind", SERIES)
def test_a_series_is_detected_and_beats_ledoit_wolf(kind, tmp_path):
    train, test = SERIES[kind][30:150], SERIES[kind][200:]
    fit = ct.blend(train)
    fit.save(tmp_path / "fit.npz")
    assert "runs of consecutive rows" in repr(ct.load(tmp_path / "fit.npz"))
    rival = ct.baselines.ledoit_wolf(train)
    assert measure(fit.toarray(), train, test)[1] < measure(rival.toarray(), train, test)[1]
    with pytest.warns(ct.CovthreshWarning) as caught:
        ct.adaptive_threshold(train)
    assert "follow their neighbours" in str(caught[0].message)
    assert ct.adaptive_threshold(train, cv=KFold(5)).n_pairs < 20


def test_the_caller_has_the_last_word():
    X = SERIES["sums"][:100]
    shuffled = ct.blend(X, cv=KFold(5, shuffle=True, random_state=0), series=True)
    np.testing.assert_array_equal(shuffled.toarray(), ct.blend(X, series=False).toarray())
    assert ct.BlendedCovariance(series=True).fit(NOISE).fit_.folds == "runs"


def test_rows_that_are_only_sorted_by_group_stay_shuffled():
    assert ct.blend(ct.datasets.srbct(subset=True)[0]).folds == "shuffled"
    assert ct.blend(load_wine().data).folds == "shuffled"
    assert ct.blend(NOISE[:90] + 2 * NOISE[-3:].repeat(30, axis=0)).folds == "shuffled"


def test_a_date_keeps_its_fold_as_the_window_rolls():
    dates = pd.bdate_range("2020-01-01", periods=260)

    def folds(window):
        splits, _ = blend_splits(
            as_sample(NOISE[window]), 250, tuple(map(str, dates[window])), 5, None, 0
        )
        return {day: k for k, split in enumerate(splits) for day in dates[window][split.validation]}

    assert len(folds(slice(0, 250)).items() & folds(slice(7, 257)).items()) == 243
    assert ct.BlendedCovariance().fit(pd.DataFrame(NOISE[:260], dates)).fit_.folds == "dates"


def test_the_class_takes_a_transform():
    X = np.exp(NOISE[:50, :8])
    fitted = clone(ct.BlendedCovariance(transform="rank")).fit(X)
    np.testing.assert_array_equal(fitted.covariance_, ct.blend(X, transform="rank").toarray())
    np.testing.assert_allclose(fitted.location_, 25.5)
    with pytest.raises(ValueError, match="new rows"):
        fitted.score(X)


@pytest.mark.parametrize("n", [30, 200])
def test_nonlinear_shrinkage_is_definite_on_smooth_spectra(n):
    peaks = np.exp(-(np.subtract.outer(np.linspace(0, 1, 20), np.linspace(0, 1, 60)) ** 2) / 0.1)
    assert np.isfinite(ct.baselines.nonlinear(NOISE[:n, :20] @ peaks).logdet())


@pytest.mark.parametrize("p", [5, 50])
@pytest.mark.parametrize("size", [6, 15, 40])
def test_rows_sorted_by_group_are_no_series(p, size):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, p)) + 3 * rng.normal(size=(120 // size, p)).repeat(size, axis=0)
    assert ct.blend(X).folds == "shuffled"


def test_the_sorted_tumours_are_no_series():
    assert ct.blend(ct.datasets.srbct(subset=True)[0][:, :50]).folds == "shuffled"


def test_a_calendar_does_not_make_a_series():
    days = pd.date_range("2001-05-01", periods=153)
    weather = noise(153, 4) + 1.5 * noise(153, 1, seed=1)
    assert ct.blend(np.column_stack([weather, days.month, days.day])).folds == "shuffled"


def test_the_blend_says_when_runs_have_halved_a_real_pair():
    X = signal.lfilter([1], [1, -0.7], noise(600, 30), axis=0)
    X[:100, :2] += 8 * noise(100, 1, seed=1)  # a season that only one run holds
    with warns(match=r"columns 0 and 1 from .*series=False"):
        ct.blend(X)
