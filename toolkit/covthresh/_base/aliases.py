"""The types of the arguments that public functions share."""

import os
from collections.abc import Iterable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Shaped(Protocol):
    """A frame, a sparse matrix, or any other container of a table."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class Population(Protocol):
    """A model: something with a known covariance, from which rows can be drawn."""

    @property
    def covariance(self) -> Any: ...

    def sample(self, n: int, random_state: Any) -> Any: ...


class Splitter(Protocol):
    """As scikit-learn's ``KFold`` is."""

    def split(self, X: Any, y: Any = None) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


class DaskClient(Protocol):
    """A ``dask.distributed.Client``."""

    status: str

    def scatter(self, data: Any) -> Any: ...


Array: TypeAlias = NDArray[Any]
Names: TypeAlias = tuple[str, ...] | None
PathLike: TypeAlias = str | os.PathLike[str]
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None

TableLike: TypeAlias = ArrayLike | Shaped
MatrixLike: TypeAlias = ArrayLike | Shaped | Population
PerSample: TypeAlias = ArrayLike | Shaped | dict[str, ArrayLike]  # a value, or several, for each
Splits: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
ColumnChoice: TypeAlias = str | int | Iterable[str | int]

Risk = Literal["covariance", "correlation"]
RuleName: TypeAlias = Literal["hard", "soft", "scad", "adaptive_lasso"]
Missing: TypeAlias = Literal["raise", "pairwise"]
Outliers: TypeAlias = Literal["auto", "downweight", "keep"]
Transform: TypeAlias = Literal["rank", "counts", "clr"]
UniversalScale: TypeAlias = Literal["covariance", "correlation", "fisher_z"]
