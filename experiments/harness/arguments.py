"""Reads the table that a user gives to the experiments."""

from pathlib import Path

import numpy as np

import covthresh as ct

_FEW_ROWS = 30  # a third of them must still fill five folds


def load_table(path: Path, transpose: bool | None, allow_gaps: bool) -> tuple[str, np.ndarray]:
    """The name and the values."""
    table = ct.read_table(path, transpose=transpose)
    X = np.asarray(table, float)
    ct.t_statistics(table, missing="pairwise")  # for its warnings, as of prices in place of returns
    if np.isnan(X).any() and not allow_gaps:
        row, column = np.argwhere(np.isnan(X))[0] + 1
        raise ValueError(f"{path} has a gap in sample {row}, variable {column}. Fill or drop it.")
    if len(X) < _FEW_ROWS or np.count_nonzero(np.fmax.reduce(X) > np.fmin.reduce(X)) < 2:
        raise ValueError(
            f"{path} has {len(X):,} samples of {X.shape[1]:,} variables, but holding rows out "
            f"needs {_FEW_ROWS} samples, and two variables that vary."
        )
    return path.stem, X
