"""A table as its owner gave it, for a statistic that the user wrote."""

from typing import Any, NoReturn

import numpy as np

from ..._base.aliases import Array
from .centring import transposed_copy
from .data_table import Block, DataTable


class RawTable(DataTable):
    """It is neither centred nor scaled, and any gaps are NaN. It has no moments of its own."""

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        n, p = X.shape
        super().__init__(n, p)
        self._data = transposed_copy(X, n_jobs)

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        values = self._data[columns]
        if samples is not None:
            values = values[:, samples]
        return Block(columns, values, np.empty(0), values.shape[1])

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        return self._data, np.ones((1, self.n)), chosen

    def moments(self, left: Block, right: Block) -> NoReturn:
        raise NotImplementedError("A raw table leaves the moments to its statistic.")

    def pair_moments(self, rows: Array, columns: Array) -> NoReturn:
        raise NotImplementedError("A raw table leaves the moments to its statistic.")
