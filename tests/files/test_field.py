"""Tables in the layouts that biologists and finance people have. All values are made up."""

import gzip
import io
import json
import re
import shlex
import shutil
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse
from helpers import ROOT, correlated, python, quiet

import covthresh as ct
from covthresh._base import memory
from covthresh._cli import main

FIELD = ROOT / "tests" / "data" / "field"
OTUS, CELLS = ((6, 12), "422082 293642", 114), ((16, 8), "Zqa1 Zqb1", 0.733333)
GENES, RETURNS = ((6, 12), "GN00119 GN00413", 4260.33), ((24, 5), "Mills Ships", 3.35198)
TREES = (12, 5), "Alder Birch", 142.03
# The file and its flags; its shape, first two names and their covariance; what the summary names.
READINGS = {
    "qiime_otu_table.txt": (*OTUS, ""),
    "qiime_otu_table_taxonomy.txt": (*OTUS, "taxonomy"),
    "qiime_otu_table_taxonomy.txt --transpose --exclude taxonomy": (*OTUS, "taxonomy"),
    "otu_table_json.biom": (*OTUS, "taxonomy"),
    "otu_table_hdf5.biom": (*OTUS, "taxonomy"),
    "entrez_ids.tsv --transpose": ((6, 14), "10274 16352", 0.0483191, "EntrezID"),
    "geo_series_matrix.txt": ((6, 12), "7100027 7100036", 0.776727, "GEO"),
    "returns_date_yyyymm.csv": (*RETURNS, "Date"),
    "returns_month_yyyymm.csv": (*RETURNS, "Month"),
    "french_one_table.csv --missing pairwise": ((24, 5), "Mills Ships", 3.80488, "-99.99"),
    "french_sections.csv --missing pairwise --table 1": ((12, 5), "Mills Ships", 13.5402, "-99.99"),
    "featurecounts.txt": (*GENES, "Chr Start End Strand Length"),
    "featurecounts_length_only.txt --transpose": (*GENES, "Length"),
    "htseq_merged.tsv --transpose": (
        (6, 12),
        "GN00334 GN00576",
        732.6,
        "__no_feature __not_aligned",
    ),
    "fred_md.csv": ((20, 6), "OUTPUTX JOBSX", 869.861, "Transform:"),
    "yfinance_close.csv": ((15, 5), "QQXA QQXB", -16.7649, ""),
    "yfinance_all_fields.csv": ((15, 10), "Close QQXA Close QQXB", 0.149243, ""),
    "yfinance_all_fields.csv --columns 'Close *'": ((15, 2), "Close QQXA Close QQXB", 0.149243, ""),
    "matrix.mtx --transpose": ((16, 8), "", 0.733333, ""),
    "cellranger": (*CELLS, ""),
    "cellranger/matrix.mtx.gz": (*CELLS, ""),
    "cells.h5ad": (*CELLS, "batch n_counts"),
    "cells_10x.h5": (*CELLS, ""),
    "expression_1_2.gct": ((6, 10), "900758_at 901345_at", 0.436235, "Description"),
    "expression_1_2.gct --transpose --skip 2 --exclude Description": (
        (6, 10),
        "900758_at 901345_at",
        0.436235,
        "Description",
    ),
    "expression_1_3.gct": (
        (6, 10),
        "13646 17068",
        -0.024643,
        "symbol is_landmark treatment dose_um",
    ),
    "mothur.shared": ((10, 7), "Otu001 Otu002", 144.256, "label numOtus"),
    "total_row.csv": (*TREES, "Total"),
    "total_column.csv": (*TREES, "Total"),
}
pytestmark = quiet


@pytest.fixture
def run(tmp_path, capsys):
    """The fit and the summary; or None and the error."""

    def run(path, flags=""):
        out = str(tmp_path / "fit.npz")
        status = main(["estimate", str(path), "--delta", "0", "--out", out, *shlex.split(flags)])
        printed = capsys.readouterr()
        return (None, printed.err) if status else (ct.load(out), printed.out)

    return run


@pytest.mark.parametrize("line", READINGS)
def test_the_right_reading(run, line):
    shape, names, covariance, named = READINGS[line]
    name, _, flags = line.partition(" ")
    fit, summary = run(FIELD / name, flags)
    assert fit, summary
    assert (fit.n_samples, len(fit.toarray())) == shape
    assert " ".join((fit.names or ())[:2]) == names
    assert fit.covariance[0, 1] == pytest.approx(covariance, rel=1e-5)
    assert [word for word in named.split() if word not in summary] == []


@pytest.mark.parametrize("name", ["geo_series_matrix.txt", "cellranger", "otu_table_json.biom"])
def test_the_way_round(name):
    guessed, told, kept = (ct.read_table(FIELD / name, transpose=k) for k in (None, True, False))
    np.testing.assert_array_equal(guessed, told)
    np.testing.assert_array_equal(np.transpose(guessed), kept)
    assert scipy.sparse.issparse(guessed.values) == (name != "geo_series_matrix.txt")


def test_declared_codes_are_gaps(run):
    assert re.search(
        r"line 8, column 4 \('Toys'\) is missing \('-99.99'\)",
        run(FIELD / "french_one_table.csv")[1],
    )
    assert ct.read_table(FIELD / "french_one_table.csv").to_frame()["Toys"].var() == pytest.approx(
        11.8616, 1e-5
    )


def test_sections_are_listed_and_chosen():
    path = FIELD / "french_sections.csv"
    with pytest.raises(ValueError, match=r"Value weighted -- Monthly.*Equal.*Annual.*table=1"):
        ct.read_table(path)
    assert ct.read_table(path, table="annual").sample_names == ("1927", "1928", "1929", "1930")


def test_a_short_overlap_is_not_kept():
    table = ct.read_table(FIELD / "staggered.csv")
    assert ct.adaptive_threshold(table, 2, "hard", missing="pairwise").n_pairs == 0
    assert ct.adaptive_threshold(table, 0, missing="pairwise").correlation[1, 3] == pytest.approx(
        0.753, abs=5e-4
    )


X = correlated(14, 4).round(3)
FRAME = pd.DataFrame(X, columns=["Oak", "Elm", "Ash", "Yew"])
IDS = np.random.default_rng(0).permutation(np.arange(100_003, 999_999, 997))[:14]
MONTHS = pd.period_range("1999-05", periods=14, freq="M")


def csv(frame=FRAME, **options):
    return frame.to_csv(index=False, **options)


def first(name, values, frame=FRAME):
    return pd.concat([pd.Series(values, name=name), frame], axis=1)


def with_cell(value):
    return FRAME.astype(object).mask(X[3, 1] == FRAME, value)


SILENTLY_RIGHT = {
    "a date last": csv(FRAME.assign(when=MONTHS.astype(str))),
    "months under any heading": csv(FRAME.assign(P=MONTHS.strftime("%Y%m"))),
    "days, with no heading": csv(first("t", MONTHS.strftime("%Y%m%d"))),
    "years": csv(first("Jahr", range(1990, 2004))),
    "decimal dates": csv(first("Date", MONTHS.strftime("%Y.%m"))),
    "a second id": csv(first("symbol", [f"G{k}" for k in IDS], first("NCBI.Gene.ID", IDS))),
    "repeated taxon ids": csv(FRAME.assign(tax_id=[9606, 10090] * 7)),
    "ids with words": csv(first("probe", ["AFFX-1", *IDS[1:]])),
    "padded ids": csv(first("site", [f"{k:07}" for k in IDS])),
    "gene positions": csv(first("gene", IDS).assign(chrom=[1, "X"] * 7, start=IDS, end=IDS + 9)),
    "sparse remarks": csv(FRAME.assign(note=["redone", *[None] * 13])),
    "codes under the header": csv(first("d", MONTHS.astype(str))).replace(
        "\n", "\ntcode,1,5,5,2\n", 1
    ),
    "STAR counters": "g,Oak,Elm,Ash,Yew\nN_unmapped,9,9,9,9\nN_noFeature,1,2,3,4\n"
    + csv(first("g", [f"G{k}" for k in IDS]), header=False),
    "a total under another name": csv(FRAME.assign(Forest=X.sum(axis=1))),
    "a total and a mean": csv(FRAME.assign(Sum=X.sum(axis=1), Average=X.mean(axis=1).round(3))),
    "a total under ids": csv(first("plot", IDS)) + f"Total,{','.join(map(str, X.sum(axis=0)))}\n",
    "a mean under dates": csv(first("d", MONTHS.astype(str)))
    + f"Mean,{','.join(map(str, X.mean(axis=0)))}\n",
}


@pytest.mark.parametrize("name", SILENTLY_RIGHT)
def test_other_spellings(tmp_path, name):
    (tmp_path / "table").write_text(SILENTLY_RIGHT[name])
    table = ct.read_table(tmp_path / "table")
    assert table.names == tuple(FRAME)
    np.testing.assert_array_equal(table, X)


@pytest.mark.parametrize(
    "frame",
    [
        first("Population", IDS),
        first("Cattle", IDS // 1000),
        FRAME.assign(Volume=np.sort(IDS)),
        FRAME.assign(Lipid=IDS, Length=IDS // 100, ID=X[:, 0] + 1),
        pd.DataFrame(IDS[:, None] // [7, 11, 13] % 1000, columns=list("abc")),
        FRAME.assign(reads=[999, *range(100, 880, 60)][::-1]),
    ],
)
def test_real_variables_are_read(tmp_path, frame):
    (tmp_path / "table").write_text(csv(frame))
    np.testing.assert_array_equal(ct.read_table(tmp_path / "table"), frame)


def test_header_rows_are_joined(tmp_path):
    frame = FRAME.set_axis(pd.MultiIndex.from_product([["wet", "dry"], ["a", "b"]]), axis=1)
    frame.to_excel(tmp_path / "table.xlsx")
    frame.to_csv(tmp_path / "table.csv")
    for name in ("table.xlsx", "table.csv"):
        table = ct.read_table(tmp_path / name)
        assert table.names == ("wet a", "wet b", "dry a", "dry b")
        np.testing.assert_array_equal(table, X)


def workbook():
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, factor in (("raw data", 1), ("doubled", 2)):
            (factor * FRAME).to_excel(book, sheet_name=name)
    return file.getvalue()


GAPPED, DATED = np.where(X[3, 1] == X, np.nan, X), first("Date", MONTHS.astype(str))
# A file, which of the flags in the message to take, and the table that they must give.
ADVICE = {
    "ids, as labels": (csv(first("Feat", np.sort(IDS))), 0, X),
    "ids, as data": (csv(first("Feat", np.sort(IDS))), 1, np.c_[np.sort(IDS), X]),
    "ids in the last place": (csv(FRAME.assign(Feat=range(14))), 0, X),
    "a code": (csv(with_cell(-999)), 0, GAPPED),
    "no code": (csv(with_cell(-999)), 1, np.nan_to_num(GAPPED, nan=-999)),
    "a word as code": (csv(with_cell("n.d.")), 0, GAPPED),
    "a spreadsheet's error": (csv(with_cell("#DIV/0!")), 0, GAPPED),
    "Bloomberg's code": (csv(with_cell("#N/A N/A")), 0, GAPPED),
    "a gap": (csv(with_cell(None)), 0, GAPPED),
    "mostly words": (csv(FRAME.assign(kind=[*"abcdefghijklm", 3])), 0, X),
    "numeric names": ("7157,1956,672,3845\n" + csv(header=False), 0, X),
    "numeric data": (
        "7157,1956,672,3845\n" + csv(header=False),
        1,
        np.r_[[[7157, 1956, 672, 3845]], X],
    ),
    "stacked tables": (f"Raw\n{csv()}\nDoubled\n{csv(2 * FRAME)}", 0, X),
    "a repeated header": (csv() + csv(2 * FRAME), 0, X),
    "tables side by side": (csv(pd.concat([DATED.assign(**{"": None}), DATED], axis=1)), 0, X),
    "sheets": (workbook(), 0, X),
    "thousands": ("a\tb\n1,234\t2\n3\t4\n5\t7", 1, [[1234, 2], [3, 4], [5, 7]]),
    "a wide title": ("a,long,title,of,many,words\n" + csv(header=False), 0, X),
}


@pytest.mark.parametrize("name", ADVICE)
def test_advice_gives_the_right_reading(tmp_path, run, name):
    content, choice, expected = ADVICE[name]
    (path := tmp_path / "table").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    fit, message = run(path)
    assert fit is None
    flags = []
    while fit is None and len(flags) < 2:
        offered = re.findall(r"--[a-z-]+(?: (?:'.*?'|-?\d+|none|pairwise))?", message)
        flags.append(offered[0 if flags else choice])
        fit, message = run(path, " ".join(flags))
    direct = ct.adaptive_threshold(expected, 0, missing="pairwise")
    np.testing.assert_allclose(fit.toarray(), direct.toarray(), err_msg=str(flags))
    if "--missing" not in flags[0]:  # and the same in Python's words
        with pytest.raises(ValueError, match=r"\w=") as heard:
            ct.read_table(path)
        argument = re.findall(r"\b[a-z]+=(?:'.*?'|-?\d+|True|False)", str(heard.value))[choice]
        np.testing.assert_array_equal(eval(f"ct.read_table(path, {argument})"), expected)


def test_patterns(tmp_path):
    (path := tmp_path / "table").write_text(csv(DATED.assign(junk=["?", *range(13)])))
    assert ct.read_table(path, exclude=["[OE]*", "junk"]).names == ("Ash", "Yew")
    chosen = ct.read_table(path, columns="Oak,Y*")
    assert (chosen.names, chosen.sample_names[0]) == (("Oak", "Yew"), "1999-05")
    assert ct.read_table(FIELD / "cellranger", exclude="Zq[ab]1").shape == (16, 6)
    with pytest.raises(ValueError, match="no column 'Fir"):
        ct.read_table(FIELD / "cells.h5ad", columns="Fir*")


def test_kinds_of_feature_are_tables(tmp_path):
    folder = shutil.copytree(FIELD / "cellranger", tmp_path / "run")
    features = gzip.decompress((folder / "features.tsv.gz").read_bytes())
    (folder / "features.tsv.gz").write_bytes(features.replace(b"Gene Expression", b"Antibody", 2))
    with pytest.raises(ValueError, match=r"Antibody.*Gene Expression"):
        ct.read_table(folder)
    assert ct.read_table(folder, table="gene").shape == (16, 6)


def test_without_h5py_the_extra_is_named():
    code = "import sys, covthresh._cli as c; sys.modules['h5py'] = None; sys.stderr = sys.stdout"
    printed = python("-c", code + "; c.main(sys.argv[1:])", "network", FIELD / "cells.h5ad")
    assert "covthresh[hdf5]" in printed


def test_files_that_would_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0,0\n" * 10**7, 1))
    pd.DataFrame(np.zeros((10**6, 5), bool)).add_prefix("c").to_parquet(tmp_path / "b")
    (tmp_path / "c").write_text("%%MatrixMarket matrix coordinate real general\n9 9 9999999999\n")
    with h5py.File(shutil.copy(FIELD / "cells.h5ad", tmp_path / "d"), "a") as file:
        del file["X"]
        file.create_dataset("X", (10**6, 10**6), "f8", chunks=(8, 8))
    with zipfile.ZipFile(tmp_path / "e", "w") as archive, archive.open("t.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"shape": (10**12,), "fortran_order": False, "descr": "<f8"}
        )
    for path in tmp_path.iterdir():
        with pytest.raises(MemoryError, match=r"(declares|unpacks).*GB is available"):
            ct.read_table(path)
    with pytest.raises(MemoryError, match="declares"):
        ct.load(tmp_path / "e")


def test_a_stray_cell_in_the_far_corner(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook()))
    book["doubled"]["XFD1048576"] = "x"
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"stray cell.*XFD1048576"):
        ct.read_table(path)
    np.testing.assert_array_equal(ct.read_table(path, sheet="raw data"), X)


def test_the_json_summary_names_what_was_dropped(capsys):
    assert main(["network", str(FIELD / "mothur.shared"), "--transform", "clr", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dropped"] == [
        "column 1 ('label')",
        "column 3 ('numOtus')",
    ]
