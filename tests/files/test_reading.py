"""A table as people save it gives the numbers and names of a clean one, or a message."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import correlated, quiet

import covthresh as ct
from covthresh._base.advice import in_the_shell
from covthresh._files.options import ReadOptions
from covthresh._files.reader import read_contents

X = correlated(12, 4).round(4)
NAMES = ["TP53", "Größe", "b c", "HLA-A"]
FRAME = pd.DataFrame(X, columns=NAMES)
SAMPLES = FRAME.set_axis([f"s{k}" for k in range(12)]).rename_axis("sample")
CLEAN, BARE = FRAME.to_csv(index=False), FRAME.to_csv(index=False, header=False)
QUOTED = FRAME.set_axis([str(k) for k in range(1, 13)])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with in_the_shell():
            return read_contents(path, ReadOptions(**options))

    return read


def saved(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


def savetxt(**options):
    return saved(lambda file: np.savetxt(file, X, encoding="utf-8", **options))


NAMED = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    **{
        codec: CLEAN.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{
        repr(end): CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,,\n")
    },
    **{repr(sep): FRAME.to_csv(index=False, sep=sep) for sep in "\t;| "},
    **{f"commas {sep!r}": SAMPLES.to_csv(sep=sep, decimal=",") for sep in "\t;,"},
    "padded": CLEAN.replace(",", " , "),
    "minus signs": CLEAN.replace("-", "−").replace("HLA−", "HLA-"),
    "gzip": gzip.compress(CLEAN.encode()),
    "title": "Expression, batch 2\n\n" + CLEAN,
    "padded title": "Expression,,,\n2024,,,\n" + CLEAN,
    "comments": '# a, b, c, "d\n# 1,2,3,4\n' + CLEAN + "# the end\n",
    "units": CLEAN.replace("\n", "\nmg,kg,m,s\n", 1),
    "remarks": FRAME.assign(kind="x").to_csv(),
    "parquet remarks": saved(FRAME.assign(kind="x").to_parquet),
    "closing line": CLEAN + "\nSource: made up, 2024\n",
    "sep line": "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
    "savetxt": savetxt(delimiter=",", header=",".join(NAMES)),
    "pandas index": FRAME.to_csv(),
    "pandas float index": FRAME.set_axis(np.arange(12) / 8).to_csv(),
    "sample names": SAMPLES.to_csv(),
    "hashed sample names": SAMPLES.to_csv().replace("\ns", "\n#"),
    "dates": FRAME.set_axis(pd.date_range("2020", periods=12, freq="7h", name="day")).to_csv(),
    "dates as numbers": FRAME.set_axis(pd.RangeIndex(20200101, 20200113, name="Date")).to_csv(),
    "R write.csv": QUOTED.to_csv(quoting=2),
    "R write.table": QUOTED.to_csv(quoting=2, sep=" ", index_label=False),
    "R write.table, tabs": SAMPLES.to_csv(sep="\t", index_label=False),
    "xlsx": saved(SAMPLES.to_excel),
    "xlsx off the corner": saved(FRAME.to_excel, startrow=2, startcol=1),
    "parquet": saved(FRAME.to_parquet),
    "parquet index": saved(SAMPLES.to_parquet),
}
UNNAMED = {
    "bare": BARE,
    "titled": "Expression\n" + BARE,
    "labelled": SAMPLES.to_csv(header=False),
    "decimal commas": FRAME.to_csv(index=False, header=False, sep=";", decimal=","),
    "savetxt": savetxt(),
    "npy": saved(lambda file: np.save(file, X)),
}


@quiet
@pytest.mark.parametrize(
    ("content", "names"),
    [pytest.param(content, NAMES, id=key) for key, content in NAMED.items()]
    + [pytest.param(content, None, id=f"unnamed {key}") for key, content in UNNAMED.items()],
)
def test_saved_forms(read, content, names):
    contents = read(content)
    np.testing.assert_array_equal(contents.values, X)
    assert contents.column_names == names


@pytest.mark.parametrize("index", [True, False])
def test_pandas_default_names_are_not_data(read, index):
    np.testing.assert_array_equal(read(pd.DataFrame(X).to_csv(index=index)).values, X)


def test_small_whole_numbers_are_data(read):
    assert read("1,2,3\n4,5,6\n7,8,10\n").values.shape == (3, 3)


def test_grouped_thousands(read):
    expected = [[1234.5, 2], [3, 1e6], [5, 6]]
    assert read('a,b\n"1,234.5",2\n3,"1,000,000"\n5,6').values.tolist() == expected
    assert read("a;b\n1.234,5;2\n3;1.000.000\n5;6").values.tolist() == expected


def test_a_legacy_code_page_is_announced_and_can_be_named(read):
    content = "вес,рост\n1,2\n3,5\n4,4".encode("cp1251")
    with pytest.warns(ct.CovthreshWarning, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1251").column_names == ["вес", "рост"]


def test_transpose_and_exclude(read):
    genes = SAMPLES.T.assign(note="text").to_csv()
    contents = read(genes, transpose=True, exclude=frozenset({"note", "s0", "HLA-A"}))
    np.testing.assert_array_equal(contents.values, X[1:, :3])
    assert contents.column_names == NAMES[:3]
    with pytest.raises(ValueError, match="no column 'nope'"):
        read(CLEAN, exclude=frozenset({"nope"}))


def changed(text, line, column, cell):
    rows = [row.split(",") for row in text.splitlines()]
    rows[line - 1][column - 1 : column] = [] if cell is None else [cell]
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize("text", [CLEAN, BARE], ids=["header", "bare"])
@pytest.mark.parametrize("line", [1, 2, 7, 12])
@pytest.mark.parametrize("column", [1, 2, 4])
@pytest.mark.parametrize("cell", ["oops", "", "NA", "#N/A", "inf", "1.2.3", None, "1,2"])
def test_no_bad_cell_passes(read, text, line, column, cell):
    line += text is CLEAN
    place = f"line {line} has" if cell in (None, "1,2") else f"line {line}, column {column}"
    with pytest.raises(ValueError, match=place):
        read(changed(text, line, column, cell))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\nc,d\n", "no rows of numbers"),
        (CLEAN.replace("HLA-A", "HLA-A,more"), "header on line 1 has 5 cells"),
        (CLEAN.replace(",HLA-A", ""), "header on line 1 has 3 cells"),
        (FRAME.assign(kind="$3.5").to_csv(), "line 2, column 6 ('kind') holds '$3.5'"),
        ("7157,1956,672,3845\n" + BARE, "--header or --no-header"),
        ("a\tb\n1,234\t2\n3\t4\n5\t6", "decimals or thousands"),
        ("a;b\n1,5;2,5\n3,5;4.5\n5;6", "line 3, column 2 ('b') holds '4.5'"),
        (changed(CLEAN, 3, 2, '"1'), "line 3 has a stray quotation mark"),
        (NAMED["gzip"][:-20], "truncated"),
        (NAMED["xlsx"][:-200], "not a readable workbook"),
        (NAMED["parquet"][:-20], "truncated"),
        (UNNAMED["npy"][:-20], "truncated"),
        (saved(FRAME.assign(kind="3.5").to_parquet), "column 5 ('kind')"),
        (saved(FRAME.replace(X[4, 1], np.nan).to_excel), "row 6, column 3 ('Größe') is empty"),
    ],
    ids=lambda value: ascii(value[: 4 if isinstance(value, bytes) else 20]),  # then come timestamps
)
def test_messages(read, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content)


def test_ambiguity_is_settled_by_options(read):
    assert read("7157,1956,672,3845\n" + BARE, header=True).column_names[0] == "7157"
    assert read("7157,1956,672,3845\n" + BARE, header=False).values.shape == (13, 4)
    assert read("a\tb\n1,234\t2\n3\t4\n5\t6", decimal=".").values[0, 0] == 1234
    assert read("w,x,y,z\n" + CLEAN, skip=1).column_names == NAMES
    assert read(CLEAN, labels=True).column_names == NAMES[1:]
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        FRAME.to_excel(book, sheet_name="raw")
        (2 * FRAME).to_excel(book, sheet_name="doubled")
    with pytest.raises(ValueError, match="--sheet"):
        read(file.getvalue())
    np.testing.assert_array_equal(read(file.getvalue(), sheet="doubled").values, 2 * X)


def test_a_wide_table(read):
    wide = np.random.default_rng(0).normal(size=(8, 50_000))
    text = "\n".join(",".join(map(str, row)) for row in [[f"g{k}" for k in range(50_000)], *wide])
    np.testing.assert_array_equal(read(text).values, wide)
