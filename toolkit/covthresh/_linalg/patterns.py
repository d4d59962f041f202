"""Rows that have the same gaps can share their linear algebra."""

from collections.abc import Iterator

import numpy as np

from .._base.aliases import Array


def rows_by_gaps(observed: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of each pattern, and the pattern."""
    rows: dict[bytes, list[int]] = {}
    for k, packed in enumerate(np.packbits(observed, axis=1)):
        rows.setdefault(packed.tobytes(), []).append(k)
    return ((np.array(own), observed[own[0]]) for own in rows.values())
