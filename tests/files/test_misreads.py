"""Public files that were misread in silence, or that got advice which led astray."""

import json
import re
import shlex
import warnings

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command, correlated, warns
from scipy import sparse

import covthresh as ct
from covthresh._cli import main

CASES, FIELD = ROOT / "tests" / "data" / "cases", ROOT / "tests" / "data" / "field"
X = correlated(14, 6).round(3)
COUNTS = np.random.default_rng(0).poisson(20, (14, 6))
TREES = ["Oak", "Elm", "Ash", "Yew", "Fir", "Box"]
PLACES = [f"{a}{b}ia" for a in "AB" for b in "lmnprst"]
MONTHS = pd.period_range("1999-05", periods=14, freq="M")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "table").write_text(content, "utf-8")
        return ct.read_table(path, **options)

    return read


def csv(values, columns, index, corner, **options):
    return pd.DataFrame(values, pd.Index(index, name=corner), columns).to_csv(**options)


def test_the_cases():
    panel = ct.read_table(CASES / "panel_year_header.csv", transpose=True)
    assert (panel.shape, panel.names[:2]) == ((11, 8), ("Arvia", "Borland"))  # one year is empty
    returns = ct.read_table(CASES / "returns_then_summary.xlsx")
    assert (returns.shape, returns.names[:2]) == ((14, 4), ("Farm", "Mill"))
    assert {"row 'Typical return'", "row 'Slope'"} < set(returns.dropped)
    with pytest.warns(ct.CovthreshWarning, match="exclude='day,age'"):
        ct.read_table(CASES / "taxa_then_metadata.csv")
    assert ct.read_table(CASES / "taxa_then_metadata.csv", exclude="day,age").shape == (12, 5)
    assert ct.read_table(CASES / "taxa_then_metadata.csv", keep="day,age").shape == (12, 7)
    with pytest.raises(ValueError, match=r"columns='LFQ intensity \*'"):
        ct.read_table(CASES / "protein_groups.txt", transpose=True)
    proteins = ct.read_table(
        CASES / "protein_groups.txt", transpose=True, columns="LFQ intensity *"
    )
    assert proteins.shape == (6, 14)


@pytest.mark.parametrize("values", [X, COUNTS], ids=["floats", "counts"])
@pytest.mark.parametrize(
    ("corner", "columns", "index"),
    [
        ("Land", range(1990, 1996), PLACES),
        ("Land", [1960, 1970, 1990, 2000, 2005, 2010], PLACES),
        ("Land", MONTHS[:6].strftime("%Y%m"), PLACES),
        ("Wavelength", 400 + 2.5 * np.arange(6), PLACES),
        ("Species", [17, 4, 23, 9, 31, 12], PLACES),
        ("gene_id", [17, 4, 23, 9, 31, 12], PLACES),
        ("date", [10107, 14593, 11850, 12490, 59328, 22111], MONTHS.astype(str)),
        ("Tag", [0.25, 0.5, 1, 2, 5, 10], MONTHS.astype(str)),
        ("#OTU ID", [17, 4, 23, 9, 31, 12], range(500, 514)),
        ("ID_REF", [17, 4, 23, 9, 31, 12], PLACES),
        ("Land", ["1%", "5%", "10%", "50%", "90%", "99%"], PLACES),
    ],
)
def test_a_header_of_numbers(read, values, corner, columns, index):
    table = read(csv(values, columns, index, corner, sep="\t"), transpose=False)
    np.testing.assert_array_equal(table, values)
    assert float(table.names[1].rstrip("%")) == float(str(columns[1]).rstrip("%"))


def test_a_first_row_that_may_be_names(read):
    with pytest.raises(ValueError, match="header=True or header=False"):
        read(csv(COUNTS, [911, 405, 673, 208, 555, 342], [f"s{k}" for k in range(14)], "Probenr"))
    assert read(csv(COUNTS, TREES, PLACES, "", header=False)).shape == (14, 6)


PEAKS = [f"M{85 + 7 * k}T{2800 + k}" for k in range(13)]


@pytest.mark.parametrize(
    ("columns", "index", "transpose", "odd"),
    [
        (TREES, ["dose", *PEAKS], True, "dose"),
        ([*(f"OTU_{k}" for k in range(4)), "age", "pH"], PLACES, None, "age,pH"),
        (["Score", *(f"Intensity {k}" for k in TREES[:5])], PLACES, True, "Score"),
        (TREES, [*MONTHS[:12].astype(str), "Spread", "Worst"], None, "Spread,Worst"),
    ],
)
def test_numeric_annotation_is_named(read, columns, index, transpose, odd):
    content = csv(X, columns, index, "")
    with pytest.warns(ct.CovthreshWarning, match=f"exclude='{odd}'"):
        read(content, transpose=transpose)
    table = read(content, transpose=transpose, exclude=odd)
    assert sum(table.shape) == 20 - len(odd.split(","))


@pytest.mark.parametrize(
    "columns",
    [
        ["ctl_1", "ctl_2", "trt_1", "trt_2", "trt_3", "trt_4"],
        ["CD3", "CD4", "CD8", "CD19", "TNF", "TP53"],
        ["1000_at", "1001_at", "1002_f_at", "1003_s_at", "1004_at", "AFFX-BioB-5_at"],
        ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF"],
    ],
)
def test_ordinary_names_are_quiet(read, columns):
    assert read(csv(X, columns, PLACES, "")).shape == (14, 6)


@pytest.mark.parametrize(
    ("index", "below"),
    [
        (MONTHS.strftime("%Y%m"), ["Typical", "Spread"]),
        (MONTHS.astype(str), ["Typical"]),
        (MONTHS.strftime("%Y%m"), [1999, 2000]),
        (PLACES, ["Mean", "Std. dev.", "Worst"]),
        (PLACES, ["", ""]),
    ],
)
def test_a_table_ends_at_rows_of_another_kind(read, index, below):
    more = csv(X[: len(below)] * 2, TREES, below, "", header=False)
    table = read(csv(X, TREES, index, "") + ",,,,,,\n" + more)
    np.testing.assert_array_equal(table, X)
    assert len(table.dropped) == len(below)


def test_a_blank_row_between_groups_ends_nothing(read):
    for index in (PLACES, [f"{kind}_{k}" for kind in ("ctl", "trt") for k in range(7)]):
        lines = csv(X, TREES, index, "").splitlines()
        assert read("\n".join([*lines[:8], "", *lines[8:]])).shape == (14, 6)


DATED = csv(X, TREES, MONTHS.strftime("%Y%m"), "Monat")
ASTRAY = {
    "summary rows": DATED + csv(X[:2], TREES, ["Typical return", "Spread"], "", header=False),
    "a row of text": csv(X, TREES, PLACES, "").replace("\nBlia", "\nunits,mg,kg,m,s,l,g\nBlia"),
    "lists": pd.DataFrame(X, columns=TREES).assign(sizes=["6;5", "2;1", *range(12)]).to_csv(),
}


@pytest.mark.parametrize("name", ASTRAY)
def test_advice_leads_to_the_right_table(tmp_path, capsys, name):
    (path := tmp_path / "table").write_text(ASTRAY[name])
    command = ["estimate", str(path), "--delta", "0", "--out", str(tmp_path / "fit.npz")]
    assert main(command) == 1
    advice = " ".join(re.findall(r"--[a-z]+(?: '.*?')?", capsys.readouterr().err))
    assert main([*command, *shlex.split(advice)]) == 0
    np.testing.assert_allclose(ct.load(tmp_path / "fit.npz"), np.cov(X.T))


@pytest.mark.parametrize("cell", ["<0.01", "1.2.3", "12 mg", "6;5", "yes"])
def test_a_value_is_never_offered_as_a_gap(read, cell):
    with pytest.raises(ValueError, match="line 4, column 3") as heard:
        read(DATED.replace(str(X[2, 1]), cell))
    assert "na=" not in str(heard.value)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(("sep", "mark"), [(",", "."), (";", ",")])
def test_returns_as_spreadsheets_show_them(read, turned, sep, mark):
    forms = [
        lambda x: f"{100 * x:.1f}%",
        lambda x: f"({-x})" if x < 0 else str(x),
        lambda x: f"({-100 * x:.1f} %)" if x < 0 else f"{100 * x:.1f} %",
    ]
    cells = [[form(x).replace(".", mark) for form, x in zip(forms * 2, k, strict=True)] for k in X]
    frame = pd.DataFrame(cells, MONTHS.astype(str), TREES)
    table = read((frame.T if turned else frame).to_csv(sep=sep), transpose=turned)
    np.testing.assert_array_equal(table, X)
    assert re.search("percentages as fractions.*parentheses as negative", repr(table))


@pytest.mark.parametrize("cell", ["1.2%", "(0.198)"])
def test_an_inconsistent_column(read, cell):
    with pytest.raises(ValueError, match=f"line 4, column 3 .* holds '{re.escape(cell)}', but"):
        read(DATED.replace(str(X[2, 1]), cell))


@pytest.mark.parametrize(
    "estimator",
    [ct.blend, ct.network, ct.covariance_test, ct.baselines.sample, ct.BlendedCovariance().fit]
    + [lambda X, f=f: f(X, 1) for f in (ct.adaptive_threshold, ct.universal_threshold, ct.poet)],
)
@pytest.mark.parametrize(
    ("file", "advice"),
    [
        ("genes_in_rows.tsv", "transpose=True"),
        ("prices_independent_walks.csv", "returns or differences"),
        ("already_a_covariance.csv", "matrix, not data"),
    ],
)
def test_the_wrong_table(estimator, file, advice):
    table = ct.read_table(CASES / file)
    for given in (table, table.to_frame()):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            estimator(given)
        assert sum(advice in str(warning.message) for warning in heard) == 1


def test_genes_of_unknown_names_down_the_side():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.lognormal(4, 2, (300, 1)), (300, 6)))
    with pytest.warns(ct.CovthreshWarning, match="transpose=True"):
        ct.baselines.sample(counts.rename(index="Zq{}x".format))


def test_right_tables_are_quiet():
    prices = ct.read_table(CASES / "prices_independent_walks.csv").to_frame()
    two_batches = 10 + correlated(60, 8) / 20 + (np.arange(60) > 30)[:, None]
    told = ct.read_table(CASES / "genes_in_rows.tsv", transpose=False)
    for table in (prices.pct_change()[1:], 1 + prices.pct_change()[1:], two_batches, told):
        assert ct.baselines.sample(table).n_samples == table.shape[0]


def test_json_gives_ranges(capsys):
    flags = "--table", "annual", "--missing", "pairwise", "--delta", "0", "--json"
    assert main(["estimate", str(FIELD / "french_sections.csv"), *flags]) == 0
    printed = capsys.readouterr().out
    facts = json.loads(printed)
    lines = [k for first, last in facts["skipped_ranges"] for k in range(first, last + 1)]
    assert lines == facts["skipped_lines"]
    assert len(facts["skipped_ranges"]) < len(lines) / 3 > 8
    assert f'"skipped_lines": {lines}' in printed


def test_parquet(tmp_path):
    frame, path = pd.DataFrame(X, PLACES, TREES), tmp_path / "table.parquet"
    frame.assign(note="text").to_parquet(path)
    assert ct.read_table(path, transpose=True, exclude="Alia").names == tuple(PLACES[1:])
    for name in ("Oak", "Ash"):
        text = frame[name].astype(str).where(frame.index != "Amia", None)
        frame.assign(**{name: text}).to_parquet(path, index=False)
        with pytest.raises(ValueError, match=f"'{name}'. holds text"):
            ct.read_table(path)
    frame.assign(Ash=None).to_parquet(path)
    assert np.isnan(ct.read_table(path).to_frame()["Ash"]).all()
    (tmp_path / "parts").mkdir()
    for k in range(14):
        frame[k : k + 1].to_parquet(tmp_path / "parts" / f"part.{k}.parquet")
    pd.testing.assert_frame_equal(ct.read_table(tmp_path / "parts").to_frame(), frame)


@pytest.mark.parametrize(
    "name", ["cells_10x.h5", "cellranger", "matrix.mtx", "otu_table_json.biom", "fred_md.csv"]
)
def test_a_table_that_is_not_there(name):
    with pytest.raises(ValueError, match="no one table is 'Antibody Capture'"):
        ct.read_table(FIELD / name, table="Antibody Capture")
    assert ct.read_table(FIELD / name, table=1).shape == ct.read_table(FIELD / name).shape


def test_anndata(tmp_path, capsys):
    data = anndata.AnnData(sparse.csr_matrix(X), var=pd.DataFrame(index=TREES))
    data.obs["sick"] = pd.array([True] * 5 + [False] * 5 + [None] * 4, dtype="boolean")
    data.raw = data.copy()
    data[:, :3].copy().write_h5ad(path := tmp_path / "cells.h5ad")
    assert "raw" in ct.read_table(path).dropped
    assert ct.read_table(path, table="raw").names == tuple(TREES)
    assert main(["network", str(path), "--groups", "sick"]) == 1
    assert "has none for '10', '11'" in capsys.readouterr().err
    backed = anndata.read_h5ad(path, backed="r")
    for given, width in ((data.raw, 6), (backed.X, 3), (backed, 3), (backed.raw, 6)):
        np.testing.assert_allclose(ct.baselines.sample(given), np.cov(X[:, :width].T))
    backed.file.close()
    with h5py.File(path, "a") as file:  # as AnnData 0.7 wrote a categorical
        del file["var/_index"]
        file["var/_index"], file["var/names"] = np.int8([2, 0, 1]), np.array(TREES[:3], "S")
        file["var/_index"].attrs["categories"] = file["var/names"].ref
    assert ct.read_table(path).names == ("Ash", "Oak", "Elm")


@pytest.mark.parametrize("label", ["nan", "None", "-666", "NA", "unknown", "--"])
def test_a_missing_label_is_no_group(tmp_path, capsys, label):
    pd.DataFrame(X, columns=TREES).assign(dx=["sick", label] * 7).to_csv(tmp_path / "t.csv")
    assert main(["network", str(tmp_path / "t.csv"), "--groups", "dx"]) == 1
    assert "has none for" in capsys.readouterr().err


def test_matrix_market_and_gct(read):
    start = "%%MatrixMarket matrix coordinate integer general\n% by R\n3 2 2\n1 1 1e+05\n2 2 "
    assert np.array(read(start + "2.7\n")).diagonal().tolist() == [1e5, 2.7]
    with pytest.raises(ValueError, match="'2,7' is not a number"):
        read(start + "2,7\n")
    lines = (FIELD / "expression_1_2.gct").read_text("utf-8").splitlines(keepends=True)
    lines[4] = lines[4].replace("\t", '\t"5 prime ', 1)
    np.testing.assert_array_equal(read("".join(lines)), ct.read_table(FIELD / "expression_1_2.gct"))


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
        assert not any("repeats, and stands" in str(warning.message) for warning in heard)


def test_annotation_is_no_sample():
    file = CASES / "maf_mz_rt.tsv"
    with warns(match="'mass_to_charge', 'retention_time' are unlike") as heard:
        assert ct.read_table(file, transpose=True).shape == (14, 20)
    exclude = re.search(r"exclude='(.*?)'", str(heard[-1].message))[1]
    assert ct.read_table(file, transpose=True, exclude=exclude).shape == (12, 20)


def test_a_date_with_a_time_does_not_repeat():
    table = ct.read_table(CASES / "hourly_date_time.csv")
    index = pd.MultiIndex.from_product([pd.date_range("2020-01-01", periods=30), range(24)])
    frame = pd.DataFrame(table.values, index.set_names(["day", "hour"]))
    assert ct.adaptive_threshold(frame, 1).n_samples == 720


def test_a_binary_file_is_refused_with_no_word_on_its_encoding(tmp_path):
    (tmp_path / "data.mat").write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(116) + b"\0\0\x01IM\xe9\xff" * 9
    )
    with pytest.raises(ValueError, match="not a text table"):
        ct.read_table(tmp_path / "data.mat")
