import inspect
from decimal import Decimal

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray
from helpers import assert_identical, correlated

import covthresh as ct

X = correlated(40, 4)
NAMES = ("a", "β", "=c", "d d")
LEVELS = pd.MultiIndex.from_product([["Open", "Close"], ["A", "B"]])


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
        (pa.table(list(X.T), names=NAMES), NAMES),
        (pa.record_batch(list(X.T), names=NAMES), NAMES),
        (xarray.DataArray(X, {"gene": list(NAMES)}, ("cell", "gene")), NAMES),
        (xarray.Dataset({name: ("cell", x) for name, x in zip(NAMES, X.T, strict=True)}), NAMES),
        (anndata.AnnData(X, var=pd.DataFrame(index=NAMES)), NAMES),
        (anndata.AnnData(scipy.sparse.csr_matrix(X), var=pd.DataFrame(index=NAMES))[:, :], NAMES),
        (pd.DataFrame(X, columns=[7157, 672, 1, 0]), ("7157", "672", "1", "0")),
        (pd.DataFrame(X, columns=LEVELS), tuple(map(str, LEVELS))),
    ],
)
def test_containers(form, names):
    fit = ct.adaptive_threshold(form, 0)
    assert_identical(fit, ct.adaptive_threshold(X, 0))
    assert fit.names == names
    assert fit.edges().iloc[0, :2].tolist() == list((names or (0, 1))[:2])
    for result in (
        ct.blend(form),
        ct.poet(form, 1),
        ct.network(form),
        ct.BlendedCovariance().fit(form).fit_,
    ):
        assert result.names == names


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


def test_arrow_decimals_are_numbers():
    rounded = X.round(2)
    table = pa.table([[Decimal(str(x)) for x in column] for column in rounded.T], names=NAMES)
    for form in (table, table.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(table)):
        np.testing.assert_allclose(ct.adaptive_threshold(form, 0).toarray(), np.cov(rounded.T))


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (ct.adaptive_threshold, ()),
        (ct.universal_threshold, ()),
        (ct.oracle_threshold, (np.eye(4),)),
        (ct.poet, (1,)),
        (ct.blend, ()),
        (ct.network, ()),
        (ct.sample_moments, ()),
        (ct.t_statistics, ()),
        (ct.plots.t_statistics, ()),
    ],
)
def test_advice_on_gaps_names_only_arguments_that_exist(function, arguments):
    with pytest.raises(ValueError, match="missing value") as heard:
        function(np.where(X > 2, np.nan, X), *arguments)
    assert ("missing=" in str(heard.value)) == ("missing" in inspect.signature(function).parameters)
