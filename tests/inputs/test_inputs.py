import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from helpers import assert_identical, correlated

import covthresh as ct

X = correlated(40, 4)
NAMES = ("a", "β", "=c", "d d")


@pytest.mark.parametrize(
    ("form", "names"),
    [
        (X.tolist(), None),
        (np.ma.masked_array(X), None),
        (scipy.sparse.csr_array(X), None),
        (scipy.sparse.coo_matrix(X), None),
        (pd.DataFrame(X), None),
        (pd.DataFrame(X, columns=NAMES), NAMES),
        (pd.DataFrame(X, columns=NAMES, dtype="Float64"), NAMES),
        (pd.DataFrame(X, columns=NAMES, dtype=object), NAMES),
        (pl.DataFrame(X, schema=NAMES), NAMES),
    ],
)
def test_containers(form, names):
    fit = ct.adaptive_threshold(form, 0)
    assert_identical(fit, ct.adaptive_threshold(X, 0))
    assert fit.names == names
    assert fit.edges().iloc[0, :2].tolist() == list((names or (0, 1))[:2])


def test_memory_map(tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_identical(ct.adaptive_threshold(mapped, 1), ct.adaptive_threshold(X, 1))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (pd.DataFrame({"a": [1, 2, 3], "tissue": list("xyz")}), "'tissue'.*text"),
        (
            pd.DataFrame({"a": [1, 2, 3], "code": list("123")}).astype({"code": object}),
            "'code'.*text",
        ),
        (pd.DataFrame({"day": pd.date_range("2020", periods=3)}), "'day'.*datetime"),
        (pd.DataFrame({"a": [1, None, 3]}, dtype="Int64"), r"row 1, column 0 \('a'\)"),
        (pl.DataFrame({"a": [1, 2, 3], "tissue": list("xyz")}), "'tissue'.*text"),
        (pl.DataFrame({"a": [1, 2, None]}), r"row 2, column 0 \('a'\)"),
        ([[1, 2], [3, "four"], [5, 6]], "Column 1.*'four' in row 1"),
        ([[1, 2], [3], [5, 6]], "Row 1 has 1 values"),
        (np.ma.masked_equal(X, X[2, 3]), "masked value at row 2, column 3"),
        (X * 1j, "complex"),
        (X[:, 0], "two-dimensional"),
        (X * 1e200, "Rescale"),
    ],
)
def test_what_is_not_a_table_of_numbers(form, message):
    with pytest.raises(ValueError, match=message):
        ct.adaptive_threshold(form, 0)


def test_repeated_names_stay_distinct():
    with pytest.warns(ct.CovthreshWarning, match="Repeated names: 'g'"):
        fit = ct.adaptive_threshold(pd.DataFrame(X, columns=["g", "g", "g.1", "g"]), 0)
    assert fit.names == ("g", "g.2", "g.1", "g.3")
