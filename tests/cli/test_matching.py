"""Samples and their metadata, values that are not measurements, and other libraries."""

import json
import sys
import unicodedata
from decimal import Decimal
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import FRAME, NAMES, noise, warns
from scipy import sparse

import covthresh as ct
from covthresh._cli import main
from covthresh._kernels import jit

CASES = Path(__file__).parents[1] / "data" / "cases"
STUDY = pd.read_csv(CASES / "study.csv", index_col=0)
SHEET = pd.read_csv(CASES / "study_meta.csv", index_col=0).loc[STUDY.index]


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a command among the cases. It gives the JSON, or else the error."""
    monkeypatch.chdir(CASES)

    def run(*words):
        status = main([*map(str, words), "--json"])
        out, error = capsys.readouterr()
        return error if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("data", "sheet", "column", "how"),
    [
        ("study_from_pandas", "meta_batch_only.csv", "batch", "'sample' with 'sample'"),
        ("study_from_r", "meta_from_r.csv", "batch", "'sample' with 'sample'"),
        ("study_from_pandas", "study_meta.csv", "batch", "by label"),
        ("study", "meta_qiime_types.tsv", "freezer", "'sample-id'"),
        ("study_r_names", "meta_dashed_names.csv", "batch", "as R rewrites"),
    ],
)
def test_samples_find_their_metadata(command, data, sheet, column, how):
    found = command("network", f"{data}.csv", "--metadata", sheet, "--adjust", column)
    assert (found["n_pairs"], found["warnings"]) == (0, [])
    assert how in found["matched"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("study_with_age.csv --metadata meta_age_code.csv --adjust age", "--na -999"),
        ("study_with_age.csv --metadata meta_age_code.csv --adjust age --na -999", "no value for"),
        ("study_genes_in_rows.csv --metadata study_meta.csv --adjust batch", "--transpose"),
        ("study.csv --metadata meta_gaps.csv --adjust batch,age", "4 in all"),
        ("study.csv --metadata meta_wide.csv --adjust Batch", "did you mean 'batch'?"),
    ],
)
def test_errors(command, line, words):
    assert words in command("network", *line.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("network study.csv --metadata meta_north_twice.csv --adjust batch", "'North' and 'north'"),
        ("estimate tickers_stacked.csv --delta 2", "pivot"),
        ("estimate returns_zero_history.csv --method blend", "'fund1' for 320 rows"),
        ("network triplicates_apart.csv", "--subjects"),
        ("network rare_taxa.csv --transform clr", "--min-prevalence"),
    ],
)
def test_warnings(command, line, words):
    assert words in " ".join(command(*line.split())["warnings"])


@pytest.mark.parametrize(
    ("line", "facts"),
    [
        ("network regions_then_summary.csv", {"n_samples": 80, "n_pairs": 56}),
        ("network regions_then_summary.csv --exclude Mean", {"n_samples": 80}),
        ("estimate eeg_timestamps.csv --delta 2", {"n_variables": 4}),
        ("network survey_items.csv", {"n_pairs": 91}),
        ("network regions_band_passed.csv --series", {"n_pairs": 11}),
        ("estimate spectra.csv --delta 2", {"sparsity": 0}),
        ("network rare_taxa.csv --transform clr --min-prevalence 0.2", {"n_pairs": 0}),
    ],
)
def test_right_answers_with_no_warning(command, line, facts):
    found = command(*line.split())
    assert {key: found[key] for key in facts} == facts
    assert found["warnings"] == []


def test_false_pairs_get_no_advice_on_finding_more(command):
    (warning,) = command("network", "rare_taxa.csv", "--transform", "clr")["warnings"]
    assert "sharp" not in warning


def test_names_that_share_a_suffix(command):
    flags = ["--transpose", "--columns", "*Peak area", "--metadata", "meta_peak_files.csv"]
    assert command("network", "peak_areas.csv", *flags, "--adjust", "kind")["n_samples"] == 12


def test_numbered_samples_and_a_tie(command, tmp_path):
    numbers = np.random.default_rng(0).permutation(60) + 1
    data, sheet = tmp_path / "data.csv", tmp_path / "sheet.csv"
    STUDY.set_axis(pd.Index(numbers, name="sample")).reset_index().to_csv(data)
    rows = SHEET.assign(sample=numbers).sample(frac=1, random_state=0).reset_index(drop=True)
    rows.insert(0, "order", range(1, 61))
    line = ["network", data, "--metadata", sheet, "--adjust", "batch"]
    rows.to_csv(sheet)
    assert command(*line)["n_pairs"] == 0
    rows.rename(columns={"sample": "tube"}).to_csv(sheet)
    assert "--match" in command(*line)
    assert command(*line, "--match", "tube")["n_pairs"] == 0
    assert ct.read_table(data).sample_names == tuple(map(str, numbers))


def test_a_default_index_beside_other_numbers():
    X = STUDY.reset_index(drop=True)
    batch = SHEET["batch"].reset_index(drop=True)
    with pytest.warns(ct.CovthreshWarning, match="by position"):
        assert ct.network(X, covariates=batch[::-1]).n_pairs == 0
    with pytest.raises(ValueError, match="numbered from 0"):
        ct.network(X, covariates=batch.set_axis(range(1, 61)))
    with pytest.warns(ct.CovthreshWarning, match="by position"):
        found = ct.network(X, other=pa.Table.from_pandas(X[::-1]), covariates=batch)
    assert found.adjacency.diagonal(12) == pytest.approx(np.ones(12))


def test_the_classes_take_weights_by_position():
    weights = np.linspace(1, 9, 60)
    X = STUDY.reset_index(drop=True)[::-1]
    fits = [ct.BlendedCovariance().fit(X, sample_weight=w) for w in (weights, pd.Series(weights))]
    np.testing.assert_array_equal(fits[0].covariance_, fits[1].covariance_)


def test_covariates_of_other_types():
    ages = SHEET.assign(age=[Decimal(int(age)) for age in SHEET["age"]])
    ages["batch"] = ages["batch"].astype(pd.ArrowDtype(pa.string()))
    assert "batch (3 categories), age (a number)" in repr(ct.network(STUDY, covariates=ages))
    with pytest.warns(ct.CovthreshWarning, match="numbers as text"):
        ct.network(STUDY, covariates=SHEET.to_numpy(str))
    sites = SHEET["batch"] + [unicodedata.normalize(form, "é") for form in 30 * ["NFC", "NFD"]]
    with pytest.warns(ct.CovthreshWarning, match="Unicode form"):
        assert "3 categories" in repr(ct.network(STUDY, covariates=sites))


def test_dask_frames():
    frames = pytest.importorskip("dask.dataframe")
    X, sheet = (frames.from_pandas(table, 2) for table in (STUDY, SHEET))
    assert ct.network(X, covariates=sheet).n_pairs == 0


def test_an_identifier_as_a_covariate_is_refused():
    X = np.random.default_rng(0).normal(size=(30_000, 2))
    with pytest.raises(ValueError, match="uses up 29,999"):
        ct.network(X, covariates=[f"id{k}" for k in range(30_000)])


@pytest.mark.parametrize("share", [0, 0.1])
def test_a_factor_with_many_levels_is_absorbed_exactly(share):
    rng = np.random.default_rng(0)
    X = ct.models.banded(12).sample(300, rng)
    X[rng.random(X.shape) < share] = np.nan
    covariates = pd.DataFrame(
        {"family": rng.integers(60, size=300).astype(str), "age": rng.normal(size=300)}
    )
    written_out = pd.get_dummies(covariates, dtype=float)
    found = [ct.network(X, covariates=k, missing="pairwise") for k in (covariates, written_out)]
    assert found[0].n_pairs > 0
    pd.testing.assert_frame_equal(found[0].edges(), found[1].edges(), rtol=1e-7)


def test_a_float32_copy_of_a_covariate_is_explained():
    rng = np.random.default_rng(0)
    age = rng.normal(50, 10, 80)
    X = np.c_[age, 2 * age, rng.normal(size=(80, 4))].astype(np.float32)
    with pytest.warns(ct.CovthreshWarning, match="covariates"):
        assert ct.network(X, covariates=age).adjacency[0, 1] == 0


def test_placeholders_in_arrays_and_frames():
    X = np.random.default_rng(0).normal(size=(50, 5))
    with pytest.warns(ct.CovthreshWarning, match="0 in every column.*: 7"):
        ct.blend(X * (np.arange(50) != 7)[:, None])
    with pytest.warns(ct.CovthreshWarning, match="as a clock"):
        ct.blend(np.c_[np.arange(50) / 8, X])
    with pytest.warns(ct.CovthreshWarning, match="last rows are called"):
        ct.blend(pd.concat([pd.DataFrame(X), pd.DataFrame(X).agg(["mean", "std"])]))


def test_genes_whose_ids_are_not_in_the_first_column(tmp_path):
    genes = pd.read_csv(CASES / "study_genes_in_rows.csv")
    genes.insert(0, "kind", "protein coding")
    genes.to_csv(tmp_path / "genes.csv", index=False)
    with pytest.warns(ct.CovthreshWarning, match="transpose=True"):
        ct.baselines.sample(ct.read_table(tmp_path / "genes.csv"))


def test_masked_rows_and_three_messages(tmp_path):
    with pytest.raises(ValueError, match="masked value"):
        ct.blend(list(np.ma.masked_greater(STUDY.to_numpy(), 4)))
    with pytest.raises(ValueError, match="read_table"):
        ct.blend("table.csv")
    with pytest.raises(ValueError, match='method="nearest"'):
        ct.blend(STUDY).positive_definite("nearest")
    spoilt = STUDY.astype(object)
    spoilt.iloc[5, 2] = "see --note"
    spoilt.to_csv(tmp_path / "x.csv")
    with pytest.raises(ValueError, match="'see --note'"):
        ct.read_table(tmp_path / "x.csv")


def test_graphml_has_names_and_weights(command, tmp_path):
    STUDY.rename(columns={"m1": "a&b <1>"}).to_csv(tmp_path / "x.csv")
    command("network", tmp_path / "x.csv", "--edges", tmp_path / "x.graphml")
    graph = networkx.read_graphml(tmp_path / "x.graphml")
    assert graph.nodes["a&b <1>"]["name"] == "a&b <1>"
    assert all(
        edge["weight"] == abs(edge["correlation"]) > 0 for *_, edge in graph.edges(data=True)
    )


def test_a_sparse_table_gives_no_array_without_a_copy():
    with pytest.raises(ValueError, match="no copy"):
        np.asarray(ct.Table(sparse.eye_array(3), None, None, ()), copy=False)


def test_skfolio_honours_a_mask_and_refuses_a_misspelling():
    blended = pytest.importorskip("covthresh.skfolio").BlendedCovariance(missing="pairwise")
    is_active = np.arange(60)[:, None] >= np.arange(12)
    expected = ct.blend(STUDY.where(is_active), missing="pairwise").toarray()
    np.testing.assert_allclose(blended.fit(STUDY, active_mask=is_active).covariance_, expected)
    with pytest.raises(TypeError, match="no sample_weights="):
        blended.fit(STUDY, sample_weights=np.ones(60))


@pytest.mark.slow
def test_a_worker_that_is_too_small_is_refused_before_anything_is_sent():
    distributed = pytest.importorskip("distributed")
    X = np.random.default_rng(0).normal(size=(100, 2000))
    settings = {"processes": False, "dashboard_address": None, "memory_limit": "2MB"}
    with (
        distributed.Client(n_workers=1, **settings) as client,
        pytest.raises(MemoryError, match="memory_limit"),
    ):
        ct.adaptive_threshold(X, 2, client=client)


def test_kernels_run_without_a_cache(monkeypatch):
    monkeypatch.setitem(sys.modules, "covthresh._kernels.cache", None)  # so its import fails
    monkeypatch.setattr(jit, "unsaved", set())
    assert jit.kernel(lambda x: x + 1)(1) == 2
    assert jit.unsaved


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
