"""Tables of named pairs."""

from typing import Any

import numpy as np

from ._table import Names
from ._typing import Array


class EdgeTables:
    """Names pairs and adds their correlations, for the variables of one fit."""

    def __init__(self, variances: Array, names: Names) -> None:
        self.deviations = np.sqrt(variances)
        self.labels = np.arange(variances.size) if names is None else np.array(names, object)

    def columns(self, rows: Array, columns: Array, values: Array, t: Array) -> dict[str, Array]:
        return {
            "source": self.labels[rows],
            "target": self.labels[columns],
            "covariance": values,
            "correlation": values / (self.deviations[rows] * self.deviations[columns]),
            "t": t,
        }

    def frame(self, rows: Array, columns: Array, values: Array, t: Array) -> Any:
        import pandas

        return pandas.DataFrame(self.columns(rows, columns, values, t), copy=False)
