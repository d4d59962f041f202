"""Every container that we accept, in every public estimator."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import sparse

import covthresh as ct

X = ct.models.banded(8).sample(40, 0)
FRAME = pd.DataFrame(X, columns=list("abcdefgh"))
DAYS = pd.date_range("2020-01-01", periods=40)
STACKED = pd.MultiIndex.from_product([range(2000, 2010), list("wxyz")], names=["year", "member"])


def library(name):
    return pytest.importorskip(name)


def stacked_xarray():
    coordinates = {"year": range(10), "member": list("wxyz"), "cell": list(FRAME)}
    cube = library("xarray").DataArray(X.reshape(10, 4, 8), coordinates)
    return cube.stack(sample=("year", "member")).T


CONTAINERS = {
    "lists": X.tolist,
    "Fortran order": lambda: np.asfortranarray(X),
    "masked": lambda: np.ma.array(X, mask=False),
    "masked rows": lambda: list(np.ma.array(X, mask=False)),
    "CSR": lambda: sparse.csr_array(X),
    "COO matrix": lambda: sparse.coo_matrix(X),
    "Table": lambda: ct.Table(X, tuple(FRAME), None, ()),
    "pandas": lambda: FRAME,
    "pandas, dated": lambda: FRAME.set_axis(DAYS.to_period()),
    "pandas, two levels": lambda: FRAME.set_axis(STACKED).set_axis(STACKED[:8], axis=1),
    "pandas, categories": lambda: FRAME.set_axis(pd.CategoricalIndex(map(str, range(1, 41)))),
    "pandas, nullable": lambda: FRAME.astype("Float64"),
    "pandas, on Arrow": lambda: FRAME.astype("float64[pyarrow]"),
    "pandas, sparse": lambda: FRAME.astype(pd.SparseDtype(float, 0)),
    "Polars": lambda: library("polars").from_pandas(FRAME),
    "Polars, lazy": lambda: library("polars").from_pandas(FRAME).lazy(),
    "Arrow": lambda: library("pyarrow").Table.from_pandas(FRAME.set_axis(STACKED)),
    "Arrow batch": lambda: library("pyarrow").RecordBatch.from_pandas(FRAME),
    "Arrow dataset": lambda: library("pyarrow.dataset").dataset(library("pyarrow").table(FRAME)),
    "AnnData": lambda: library("anndata").AnnData(sparse.csr_matrix(X)),
    "xarray": lambda: library("xarray").DataArray(FRAME),
    "xarray, stacked": stacked_xarray,
    "xarray Dataset": lambda: FRAME.set_axis(STACKED).to_xarray(),
    "Dask array": lambda: library("dask.array").from_array(X, (20, 4)),
    "Dask frame": lambda: library("dask.dataframe").from_pandas(FRAME, npartitions=2),
}
FOLDS = [(np.arange(20), np.arange(20, 40)), (np.arange(20, 40), np.arange(20))]


def scaled(rows, scale):
    return scale * ct.baselines.sample(rows).toarray()


ESTIMATORS = {
    "adaptive": lambda T: ct.adaptive_threshold(T).toarray(),
    "weighted": lambda T: ct.adaptive_threshold(T, halflife=20).toarray(),
    "universal": lambda T: ct.universal_threshold(T).toarray(),
    "oracle": lambda T: ct.oracle_threshold(T, np.ones((8, 8))).toarray(),
    "blend": lambda T: ct.blend(T, cv=FOLDS).toarray(),
    "blend_without": lambda T: ct.blend_without(T, "lift", cv=FOLDS).toarray(),
    "poet": lambda T: ct.poet(T, 1).toarray(),
    "network": lambda T: ct.network(T, covariates=X[::-1, 0]).adjacency.toarray(),
    "direct links": lambda T: ct.network(T, direct=True).adjacency.toarray(),
    "graphical_lasso": lambda T: ct.graphical_lasso(T, cv=FOLDS).toarray(),
    "differential": lambda T: ct.differential_network(T, T).n_pairs,
    "covariance_test": lambda T: ct.covariance_test(T, T).statistic,
    "sample_moments": lambda T: ct.sample_moments(T)[1],
    "t_statistics": lambda T: ct.selectors.qiu(ct.t_statistics(T)),
    "cross_validate": lambda T: ct.cross_validate(scaled, T, [0, 1], n_jobs=1).table["risk"],
    "Ledoit–Wolf": lambda T: ct.baselines.ledoit_wolf(T).toarray(),
    "banding": lambda T: ct.baselines.banding(T).toarray(),
    "AdaptiveThresholding": lambda T: ct.AdaptiveThresholding().fit(T).score(T),
    "UniversalThresholding": lambda T: ct.UniversalThresholding().fit(T).covariance_,
    "BlendedCovariance": lambda T: ct.BlendedCovariance(FOLDS).fit(T).covariance_,
}


@quiet
@pytest.mark.parametrize("container", CONTAINERS)
def test_a_container_gives_the_answer_of_its_array(container, tmp_path):
    table = CONTAINERS[container]()
    for name, estimator in ESTIMATORS.items():
        np.testing.assert_allclose(estimator(table), estimator(X), atol=1e-9, err_msg=name)
    assert ct.blend(table).n_samples == ct.stream_edges(table, tmp_path / "e.csv").n_samples == 40
