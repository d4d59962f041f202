"""What a simulation measures: one replication of a case, a batch of those, and all of them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from scipy.sparse import csr_array

Key = tuple[Any, ...]  # of a setting: the model's name, p, n, and the other swept parameters
Value = float | dict[str, float]  # what a metric returns


class Record(NamedTuple):
    """One replication of one case."""

    case: int
    number: int
    values: dict[str, Value]  # by the labels of the metrics
    failure: str = ""  # the traceback, if the estimator or a metric raised
    is_matrix: bool = False  # whether the result has a support
    tests_correlations: bool = False  # whether it was a differential network
    size: float = math.nan  # see ``Scorecard.size``
    support: str = ""  # in the form that a checkpoint stores, if there is one


class Batch(NamedTuple):
    """Some records. Their supports are summed, since each may be large."""

    records: list[Record]
    counts: dict[int, csr_array]  # for each case, how often each entry was nonzero


class Scores:
    """The wanted replications of one case, gathered in any order."""

    def __init__(self, side: int) -> None:
        self.records: dict[int, Record] = {}
        self.counts = csr_array((side, side))

    @property
    def failures(self) -> list[Record]:
        return sorted(record for record in self.records.values() if record.failure)


def gather(batch: Batch, scores: Mapping[int, Scores]) -> None:
    for record in batch.records:
        scores[record.case].records[record.number] = record._replace(support="")
    for case, counts in batch.counts.items():
        scores[case].counts = scores[case].counts + counts


def named_numbers(name: str, value: Value) -> Iterable[tuple[str, float]]:
    """A metric's number under its name, or those of a dict under their keys."""
    return value.items() if isinstance(value, dict) else [(name, value)]
