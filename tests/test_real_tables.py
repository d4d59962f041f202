"""Faults that real tables bring out: in modules, copies, gaps, units, codes, labels and advice."""

import re
import shlex
import warnings
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, quiet
from scipy import signal, stats
from sklearn import config_context, datasets
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GroupKFold, PredefinedSplit

import covthresh as ct
from covthresh._cli import main
from covthresh.models import banded

CASES = ROOT / "tests/data/cases"
NAMES = list("abcdefghijkl")
FRAME = pd.DataFrame(banded(12).sample(60, 0), columns=NAMES)
warns = partial(pytest.warns, ct.CovthreshWarning)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def command(capsys, *arguments):
    status = main(list(map(str, arguments)))
    return status, *capsys.readouterr()


@pytest.mark.parametrize("factors", [2, "auto"])
def test_factors_leave_no_pairs_where_rows_lack_blocks(factors):
    counts = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 200)) + rng.normal(5, 1, (300, 200))
        X[:100, :50] = X[-60:, 120:] = np.nan
        counts.append(ct.network(X, factors=factors, missing="pairwise").n_pairs)
    assert np.count_nonzero(counts) <= stats.binom.isf(0.001, 12, 0.08)
    assert max(counts) < 10


def planted(sizes, n_noise, n=200):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    X = noise(n, len(sizes), seed=1)[:, truth] + noise(n, truth.size, seed=2)
    return np.hstack([X, noise(n, n_noise)]), np.append(truth, [-1] * n_noise)


@pytest.mark.parametrize(("sizes", "n_noise"), [([600, 30], 0), ([300, 100, 50, 25], 300)])
def test_planted_modules_come_back_whole_and_noise_stays_out(sizes, n_noise):
    X, truth = planted(sizes, n_noise)
    modules = ct.network(X).modules()["module"]
    assert modules.max() + 1 == len(sizes)
    assert adjusted_rand_score(truth, modules) >= 0.95


@pytest.mark.parametrize("kind", ["modules", "names"])
def test_a_heatmaps_labels_do_not_overlap(kind):
    frame = pd.DataFrame(planted([200, *[6] * 20], 50)[0]).add_prefix("a rather long name ")
    found = ct.network(frame)
    ax = ct.plots.heatmap(found if kind == "modules" else frame.corr())
    ax.figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 5
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))
    assert len(ax.patches) == (found.modules()["module"].max() + 1 if kind == "modules" else 0)


@pytest.mark.parametrize(
    ("n", "p", "copies", "gaps"),
    [(60, 100, 2, 0), (40, 150, 6, 0), (70, 50, 2, 0), (60, 80, 3, 0.1)],
)
def test_the_blend_keeps_near_copies(n, p, copies, gaps):
    X = ct.models.factor(p).sample(n, 0)
    X[:, :copies] = X[:, [0]] / X[:, 0].std() + 0.03 * noise(n, copies, seed=1)
    X[:, 1] *= -100
    X[np.random.default_rng(0).random(X.shape) < gaps] = np.nan
    fit = ct.blend(X, missing="pairwise")
    assert fit.to_pandas("correlation").iloc[:copies, :copies].abs().min(axis=None) >= 0.98
    assert fit.min_eigenvalue > 0


def test_columns_at_a_limit_of_detection_are_no_copies():
    X = np.maximum(noise(30, 100) + np.r_[-3, -3, [3] * 98], 0) + noise(30, 1, seed=1)
    assert np.corrcoef(X.T)[0, 1] > 0.997
    assert ct.blend(X).n_mended == 0


def test_a_calendar_does_not_make_a_series():
    days = pd.date_range("2001-05-01", periods=153)
    weather = noise(153, 4) + 1.5 * noise(153, 1, seed=1)
    assert ct.blend(np.column_stack([weather, days.month, days.day])).folds == "shuffled"


def test_the_blend_says_when_runs_have_halved_a_real_pair():
    X = signal.lfilter([1], [1, -0.7], noise(600, 30), axis=0)
    X[:100, :2] += 8 * noise(100, 1, seed=1)  # a season that only one run holds
    with warns(match=r"columns 0 and 1 from .*series=False"):
        ct.blend(X)


def test_mixed_units_warn():
    X = datasets.load_breast_cancer().data
    with warns(match='column 23 carry .*risk="correlation"'), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cross-validation chose")
        ct.adaptive_threshold(X)


@quiet
@pytest.mark.parametrize("p", [30, 700])
@pytest.mark.parametrize("options", [{}, {"missing": "pairwise"}, {"halflife": 30}])
def test_the_correlation_risk_is_that_of_the_standardised_table(p, options):
    X = banded(p).sample(60, 0)
    if "missing" in options:
        X[::7, ::3] = np.nan
    scaled = X * np.random.default_rng(0).lognormal(0, 5, p)
    fit = ct.adaptive_threshold(scaled, risk="correlation", **options)
    plain = ct.adaptive_threshold(scaled / np.sqrt(fit.diagonal()), **options)
    np.testing.assert_allclose(fit.selection.risk, plain.selection.risk, rtol=1e-9)
    assert ((fit.covariance != 0) != (plain.covariance != 0)).nnz == 0
    model = ct.AdaptiveThresholding(risk="correlation", positive_definite=False, **options)
    assert model.fit(scaled).delta_ == fit.delta == plain.delta


def test_a_code_outside_the_list_is_named(capsys):
    file = CASES / "code_minus200.csv"
    _, _, said = command(capsys, "estimate", file, "--delta", 0)
    assert "pass --na -200;" in said
    assert "-200" not in command(capsys, "estimate", file, "--delta", 0, "--na", "none")[2]
    with warns(match="na=-200"):
        table = ct.read_table(file)
    with warns(match="-200 repeats"):
        ct.adaptive_threshold(table.to_frame(), 0)
    assert ct.read_table(file, na=-200).to_frame().corr().iloc[0, 1] == pytest.approx(-0.589, 0.001)


@pytest.mark.parametrize("code", [-200, 32767, -1e30, 77])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_code_is_noticed(code, dtype):
    X = np.random.default_rng(0).integers(1, 6, (80, 5)).astype(dtype)
    X[[3, 9, 40], 2] = code
    with warns(match="repeats, and stands far apart from the others in column 2"):
        ct.adaptive_threshold(X, 0.5)


@pytest.mark.parametrize("seed", range(4))
def test_counts_indicators_and_ratings_have_no_codes(seed):
    rng = np.random.default_rng(seed)
    for X in (
        rng.negative_binomial(0.05, 0.01, (100, 200)),
        rng.poisson(rng.lognormal(0, 2.5, 200), (40, 200)),
        rng.random((100, 50)) < 0.03,
        rng.choice([1, 2, 3, 7], (100, 30), p=[0.5, 0.4, 0.05, 0.05]),
        rng.standard_cauchy((60, 100))[rng.integers(60, size=60)],
    ):
        with warnings.catch_warnings(record=True, action="always") as heard:
            ct.adaptive_threshold(1.0 * X, 0.5)
        assert not any("repeats, and stands" in str(own.message) for own in heard)


def test_annotation_is_no_sample():
    file = CASES / "maf_mz_rt.tsv"
    with warns(match="'mass_to_charge', 'retention_time' are unlike") as heard:
        assert ct.read_table(file, transpose=True).shape == (14, 20)
    exclude = re.search(r"exclude='(.*?)'", str(heard[-1].message))[1]
    assert ct.read_table(file, transpose=True, exclude=exclude).shape == (12, 20)


def test_masks_and_losses_go_by_name():
    fit = ct.adaptive_threshold(FRAME, 1)
    mask = pd.Series(np.arange(12) < 3, NAMES)[::-1]
    assert fit.subset(mask).names == ("a", "b", "c")
    assert ct.network(FRAME, focus=mask).edges().equals(ct.network(FRAME, focus=NAMES[:3]).edges())
    with pytest.raises(ValueError, match="each of 12 variables; got 2"):
        fit.subset([True, False])
    C = FRAME.cov()
    assert ct.metrics.frobenius_loss(C, C.iloc[::-1, ::-1]) == 0
    assert ct.metrics.l1_loss(fit, fit.to_pandas().iloc[::-1, ::-1]) == 0


def test_a_product_in_another_order_warns():
    fit = ct.blend(FRAME)
    w = pd.Series(np.arange(12.0), NAMES)
    for product in (fit.solve, fit.__matmul__, lambda x: x @ fit):
        with warns(match=r"to_pandas\(\)"):
            backwards = product(w[::-1])
        np.testing.assert_allclose(np.asarray(backwards)[::-1], product(w))


def test_dates_and_instants_are_labels_however_they_print():
    dates = pd.date_range("2020-01-01", periods=12)
    fit = ct.blend(FRAME.set_axis(dates, axis=1))
    np.testing.assert_allclose(fit @ pd.Series(1.0, dates), fit @ np.ones(12))
    assert fit.subset(["2020-01-02"]).names == fit.names[1:2]
    hours = pd.date_range("2020-01-01", periods=60, freq="h", tz="UTC")
    ages = pd.Series(noise(60, seed=3), hours)
    there = ct.network(FRAME.set_axis(hours), covariates=ages.tz_convert("Asia/Tokyo")[::-1])
    assert there.edges().equals(ct.network(FRAME, covariates=ages.to_numpy()).edges())


def test_a_repeating_index_against_a_default_one_is_refused():
    with pytest.raises(ValueError, match=r"reset_index\(drop=True\) on X"):
        ct.network(pd.concat([FRAME, FRAME + 1]), covariates=pd.Series(np.arange(120) // 60))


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


def test_a_date_with_a_time_does_not_repeat():
    table = ct.read_table(CASES / "hourly_date_time.csv")
    index = pd.MultiIndex.from_product([pd.date_range("2020-01-01", periods=30), range(24)])
    frame = pd.DataFrame(table.values, index.set_names(["day", "hour"]))
    assert ct.adaptive_threshold(frame, 1).n_samples == 720


def test_rows_that_are_merely_sorted_are_independent():
    frame = datasets.load_diabetes(as_frame=True).data
    by_s5 = frame.sort_values("s5")
    assert ct.network(by_s5).n_pairs == ct.network(frame).n_pairs
    assert ct.blend(by_s5).folds == "shuffled"
    series = signal.lfilter([1], [1, -0.6], noise(300, 9), axis=0)
    with warns(match="look dependent"):
        ct.network(np.column_stack([series, np.sort(noise(300))]))


def test_skfolio_routes_its_mask():
    priors = pytest.importorskip("skfolio.prior")
    from skfolio.moments import EWMu

    from covthresh.skfolio import BlendedCovariance

    mask = np.ones(FRAME.shape, bool)
    mask[:20, 0] = False
    direct = BlendedCovariance(missing="pairwise").fit(FRAME, active_mask=mask)
    with config_context(enable_metadata_routing=True):
        mu = EWMu(half_life=5).set_fit_request(active_mask=True)
        prior = priors.EmpiricalPrior(mu, BlendedCovariance(missing="pairwise"))
        prior.fit(FRAME, active_mask=mask)
    np.testing.assert_array_equal(prior.covariance_estimator_.covariance_, direct.covariance_)


def test_splitters_that_need_more():
    groups = np.arange(60) % 6
    with pytest.raises(ValueError, match="groups=groups"):
        ct.adaptive_threshold(FRAME, cv=GroupKFold(3))
    weighted = ct.blend(FRAME, cv=PredefinedSplit(groups), weights=np.arange(60) != 7)
    dropped = ct.blend(FRAME.drop(7), cv=PredefinedSplit(np.delete(groups, 7)))
    np.testing.assert_allclose(weighted.toarray(), dropped.toarray())


def test_a_full_matrix_has_an_exact_log_determinant():
    X = noise(20, 2100)
    matrix = np.cov(X.T) + np.eye(2100)
    assert ct.Estimate.from_matrix(matrix).logdet() == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_factors_of_a_constant_table():
    with warns(match="constant"):
        assert ct.network(np.ones((700, 700)), factors=2).n_pairs == 0


def test_a_class_of_one_row_warns():
    classifier = LinearDiscriminantAnalysis("lsqr", covariance_estimator=ct.BlendedCovariance())
    with warns(match="only one sample"):
        classifier.fit(FRAME.to_numpy(), np.r_[2, np.arange(59) % 2])
    assert classifier.predict(FRAME.to_numpy()).shape == (60,)


def test_a_binary_file_is_refused_with_no_word_on_its_encoding(tmp_path):
    (tmp_path / "data.mat").write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(116) + b"\0\0\x01IM\xe9\xff" * 9
    )
    with pytest.raises(ValueError, match="not a text table"):
        ct.read_table(tmp_path / "data.mat")
