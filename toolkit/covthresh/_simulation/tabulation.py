"""From the records of the cases to an array of numbers for each setting."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .outcomes import Record, Scores, named_numbers
from .setting import Setting


class Measured(NamedTuple):
    """All the replications of one setting."""

    replications: range
    values: np.ndarray  # of shape (replications, estimators, metrics)
    counts: list[csr_array]  # for each estimator, how often each entry was nonzero
    failures: list[list[Record]]  # for each estimator


def metrics_of(setting: Setting, records: Iterable[Record]) -> dict[str, str]:
    """The table's metrics, each with the name of the function that gave it.

    They differ where a function returns a dict.
    """
    givers: dict[str, str] = {}
    for record in records:
        for name, label in setting.label_of.items():
            for metric, _ in named_numbers(name, record.values.get(label, {})):
                _add(givers, metric, name)
    return givers


def _add(givers: dict[str, str], metric: str, giver: str) -> None:
    if givers.setdefault(metric, giver) != giver:
        raise ValueError(
            f"The metrics {givers[metric]!r} and {giver!r} both give a number called {metric!r}. "
            "Rename one of them."
        )


def all_metrics(settings: Sequence[Setting], scores: Mapping[int, Scores]) -> dict[str, str]:
    """As ``metrics_of``, for a whole run. They stand in the order of their functions."""
    givers: dict[str, str] = {}
    for setting in settings:
        for case in setting.case_of.values():
            records = sorted(scores[case].records.values())
            for metric, giver in metrics_of(setting, records).items():
                _add(givers, metric, giver)
    in_order: dict[Any, Any] = {}
    for name in settings[0].label_of:
        metrics = [metric for metric, giver in givers.items() if giver == name]
        in_order |= dict.fromkeys(metrics or [name], name)  # one that always failed is all NaN
    return in_order


def measured(
    setting: Setting, scores: Mapping[int, Scores], replications: range, metrics: Iterable[str]
) -> Measured:
    """A number that a replication lacks is NaN."""
    position_of = {metric: position for position, metric in enumerate(metrics)}
    by_estimator = [scores[case] for case in setting.case_of.values()]
    values = np.full((len(replications), len(by_estimator), len(position_of)), np.nan)
    for j, of_estimator in enumerate(by_estimator):
        for i, number in enumerate(replications):
            returned = of_estimator.records[number].values
            for name, label in setting.label_of.items():
                for metric, value in named_numbers(name, returned.get(label, {})):
                    values[i, j, position_of[metric]] = value
    counts = [of_estimator.counts for of_estimator in by_estimator]
    failures = [of_estimator.failures for of_estimator in by_estimator]
    return Measured(replications, values, counts, failures)
