"""The settings of one run of experiments."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import covthresh as ct

from .progress import shown


@dataclass(frozen=True)
class Context(ct.checks.Context):
    """A check's context, with what only experiments need."""

    estimators: Mapping[str, Callable[[np.ndarray], Any]] = field(default_factory=dict)
    checkpoint: Path | None = None
    table: tuple[str, np.ndarray] | None = None  # a user's data, and their name
    time_order: bool = False

    def _shown(self, batches: Iterable[np.ndarray], total: int, label: str) -> Iterator[np.ndarray]:
        return shown(batches, total, label)

    def simulate(self, *design: Any) -> ct.Simulation:
        """``ct.simulate`` with this run's seed, workers and checkpoints."""
        settings: dict[str, Any] = {
            "random_state": self.seed,
            "checkpoint": self.checkpoint,
            "n_jobs": self.n_jobs,
        }
        return ct.simulate(*design, **settings)
