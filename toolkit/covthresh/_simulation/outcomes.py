"""What a simulation measures: one estimator's replication, a batch, and a whole setting."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

Key = tuple[Any, ...]  # the model's name, p, n, and then the other swept parameters


class Record(NamedTuple):
    """One estimator on one replication."""

    estimator: str
    number: int
    values: list[float]  # of the metrics
    failure: str = ""  # the traceback, if the estimator or a metric raised
    is_matrix: bool = False  # whether the result has a support
    tests_correlations: bool = False  # whether it was a differential network
    # These two are kept only where a record is stored, or is compared with another.
    size: float = 0.0  # see ``Scorecard.size``
    support: str = ""  # see ``packed_support``


class Batch(NamedTuple):
    """Some records of one setting."""

    records: list[Record]
    counts: dict[str, csr_array]  # for each estimator, how often each entry was nonzero in them


class Outcome:
    """All the replications of one setting, gathered in any order."""

    def __init__(
        self, replications: range, estimators: Sequence[str], n_metrics: int, side: int
    ) -> None:
        self.replications = replications
        self.values = np.full((len(replications), len(estimators), n_metrics), np.nan)
        self.is_done = np.zeros((len(replications), len(estimators)), bool)
        self.has_failed = np.zeros_like(self.is_done)
        self.counts = [csr_array((side, side))] * len(estimators)
        self.failures: list[Record] = []
        self.tests_correlations = False
        self._column = {name: column for column, name in enumerate(estimators)}

    def add(self, batch: Batch) -> None:
        for record in batch.records:
            place = self._place(record)
            self.values[place] = record.values
            self.is_done[place] = True
            self.tests_correlations |= record.tests_correlations
            if record.failure:
                self.has_failed[place] = True
                self.failures.append(record)
        for name, counts in batch.counts.items():
            self.counts[self._column[name]] = self.counts[self._column[name]] + counts

    def add_stored(self, record: Record) -> None:
        """Take a record from a checkpoint, if it is wanted and new."""
        if record.number not in self.replications or self.is_done[self._place(record)]:
            return
        counts = {}
        if record.is_matrix:
            counts[record.estimator] = unpacked_support(record.support, self.counts[0].shape[0])
        self.add(Batch([record], counts))

    def missing(self) -> list[tuple[int, list[str]]]:
        """Each replication that is not finished, with the estimators that it lacks."""
        work = []
        for number, is_done in zip(self.replications, self.is_done.tolist(), strict=True):
            names = [name for name, column in self._column.items() if not is_done[column]]
            if names:
                work.append((number, names))
        return work

    def _place(self, record: Record) -> tuple[int, int]:
        return self.replications.index(record.number), self._column[record.estimator]


def packed_support(support: Any) -> str:
    """The places of a square matrix's nonzeros as text: the steps between them, compressed."""
    rows, columns = support.nonzero()
    places = np.sort(rows.astype(np.int64) * support.shape[0] + columns)
    steps = np.diff(places, prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(steps.tobytes(), level=1)).decode()


def unpacked_support(text: str, side: int) -> csr_array:
    places = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum()
    return csr_array((np.ones(places.size), np.divmod(places, side)), (side, side))
