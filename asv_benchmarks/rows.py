"""A row of the table of ratios, and the ways to measure one."""

import tempfile
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .memory import peak_bytes


class Row(NamedTuple):
    work: str
    against: str
    detail: str
    value: float
    unit: str


def faster(work: str, against: str, times: Sequence[float]) -> Row:
    ours, theirs = times
    return Row(work, against, f"{ours:.3g} s, {theirs:.3g} s", theirs / ours, "× faster")


def costs(work: str, against: str, times: Sequence[float]) -> Row:
    ours, theirs = times
    return Row(work, against, f"{ours:.3g} s, {theirs:.3g} s", ours / theirs, "× the time")


_LARGE = """
import time, numpy as np, scipy.sparse, covthresh as ct
X = (np.load if {path!r}.endswith("y") else scipy.sparse.load_npz)({path!r})
start = time.perf_counter()
result = {call}
seconds = time.perf_counter() - start
print(seconds, result.n_pairs)
"""


def in_fresh_process(code: str, X: Any, **fields: object) -> tuple[float, list[float]]:
    """The peak in GB of some code that loads X from ``path``, and the numbers that it printed."""
    with tempfile.TemporaryDirectory() as folder:
        if scipy.sparse.issparse(X):
            scipy.sparse.save_npz(path := f"{folder}/X.npz", X, compressed=False)
        else:
            np.save(path := f"{folder}/X.npy", X)
        peak, printed = peak_bytes(code.format(path=path, **fields))
    return peak / 1e9, [float(word) for word in printed[0].split()]


def peak_of(work: str, X: Any, call: str) -> Row:
    peak, (taken, pairs) = in_fresh_process(_LARGE, X, call=call)
    detail = f"{taken:.3g} s, {pairs:,.0f} pairs"
    return Row(work, "peak resident memory", detail, peak, " GB")
