"""The settings of one run, and its sources of randomness."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np

import covthresh as ct

from .progress import shown
from .subject import Subject

Size = TypeVar("Size")
Trial = Callable[[np.random.Generator], Any]


@dataclass(frozen=True)
class Context:
    seed: int = 0
    quick: bool = False
    subject: Subject = field(default_factory=Subject)
    estimators: Mapping[str, Callable[[np.ndarray], Any]] = field(default_factory=dict)
    checkpoint: Path | None = None
    n_jobs: int = -1
    table: tuple[str, np.ndarray] | None = None  # a user's data, and their name
    time_order: bool = False

    def size(self, quick: Size, full: Size) -> Size:
        return quick if self.quick else full

    def rng(self, label: str, number: int = 0) -> np.random.Generator:
        """A stream of its own for each label and number."""
        stream = zlib.crc32(label.encode()), number
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def replicate(self, label: str, trial: Trial, count: int) -> np.ndarray:
        """Stack what ``trial(rng)`` returns, over independent streams, in parallel."""
        streams = [self.rng(label, number) for number in range(count)]
        step = -(-count // (3 * joblib.effective_n_jobs(self.n_jobs)))
        calls = [
            joblib.delayed(_quietly)(trial, streams[k : k + step]) for k in range(0, count, step)
        ]
        batches = joblib.Parallel(self.n_jobs, return_as="generator")(calls)
        return np.concatenate(list(shown(batches, len(calls), label)))

    def simulate(self, *design: Any) -> ct.Simulation:
        """``ct.simulate`` with this run's seed, workers and checkpoints."""
        options: dict[str, Any] = {"random_state": self.seed, "checkpoint": self.checkpoint}
        return ct.simulate(*design, **options, n_jobs=self.n_jobs)


def _quietly(trial: Trial, streams: list[np.random.Generator]) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.CovthreshWarning)
        return np.array([trial(rng) for rng in streams], dtype=float)
