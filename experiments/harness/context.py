"""The settings of one run of experiments."""

import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import covthresh as ct

from .progress import Log


@dataclass(frozen=True)
class Context(ct.checks.Context):
    """A check's context, with what only experiments need."""

    estimators: Mapping[str, Callable[[np.ndarray], Any]] = field(default_factory=dict)
    checkpoint: Path | None = None
    table: tuple[str, np.ndarray] | None = None  # a user's data, and their name
    time_order: bool = False

    def _progress(
        self, show: bool | None, total: int, label: str
    ) -> AbstractContextManager[Callable[[int], object]]:
        if sys.stderr.isatty():
            return super()._progress(show, total, label)
        return nullcontext(Log(total, label).advance)

    def simulate(self, *design: Any) -> ct.Simulation:
        """``ct.simulate`` with this run's seed, workers and checkpoints."""
        settings: dict[str, Any] = {
            "random_state": self.seed,
            "checkpoint": self.checkpoint,
            "n_jobs": self.n_jobs,
        }
        return ct.simulate(*design, **settings)
