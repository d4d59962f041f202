"""The paper's own sizes, where a simulation spends its time; and costs that could outgrow a job."""

from typing import Any

import numpy as np

import covthresh as ct

from .compiled_loops import REPEATS, compiled_replications, fits, wait_for
from .rare_events import our_estimate
from .small_work import families, replication
from .workloads import SMALL


class SmallFit:
    params, param_names = [30, 100, 200], ("p",)

    def setup(self, p: int) -> None:
        self.model = ct.models.banded(p)
        self.X = self.model.sample(100, 0)
        self.fit = ct.adaptive_threshold(self.X, 2)
        replication(self.model)  # compiles

    def time_delta_2(self, p: int) -> None:
        ct.adaptive_threshold(self.X, 2, n_jobs=1)

    def time_replication(self, p: int) -> None:
        replication(self.model)

    def time_spectral_loss(self, p: int) -> None:
        ct.metrics.spectral_loss(self.fit, self.model)

    def time_frobenius_loss(self, p: int) -> None:
        ct.metrics.frobenius_loss(self.fit, self.model)


class Kernels:
    """Each time is that of ``REPEATS`` calls, from inside a compiled loop."""

    params, param_names = [30, 100, 200], ("p",)

    def setup(self, p: int) -> None:
        model = ct.models.banded(p)
        self.X = model.sample(100, 0)
        self.replications = compiled_replications(model)
        self.time_delta_2(p)  # compiles
        self.replications()

    def time_delta_2(self, p: int) -> None:
        fits(self.X, REPEATS)

    def time_replication(self, p: int) -> None:
        self.replications()


class UsersLoop:
    """A researcher's compiled replication, in a new process, with our cache warm."""

    timeout = 300

    def track_seconds_to_compile(self) -> float:
        return min(wait_for("on_kernels") for _ in range(1 if SMALL else 3))

    track_seconds_to_compile.unit = "seconds"  # type: ignore[attr-defined]


class Tail:
    def setup(self) -> None:
        if not hasattr(ct.checks, "tail"):
            raise NotImplementedError("This commit has no checks.tail.")  # so asv skips it
        our_estimate(0)  # compiles

    def time_pearson(self) -> None:
        our_estimate(0)


class Growth:
    params, param_names, timeout = (
        ["small blend", "many levels", "Ledoit–Wolf", "solve"],
        ("work",),
        300,
    )

    def setup(self, work: str) -> None:
        size = 1 if SMALL else 10
        self.call: Any
        if work == "small blend":
            returns = ct.models.factor(64).sample(250, 0)
            self.call = lambda: ct.blend(returns, n_jobs=1)
        elif work == "many levels":
            self.call = families(400 * size)
        elif work == "Ledoit–Wolf":
            X = ct.models.banded(1000 * size).sample(200, 0)
            self.call = lambda: ct.baselines.ledoit_wolf(X)
        else:
            fit = ct.blend(ct.models.banded(600 * size).sample(100, 0))
            b = np.random.default_rng(0).normal(size=(fit.shape[0], 10))
            self.call = lambda: fit.solve(b)
        self.call()  # compiles

    def time_work(self, work: str) -> None:
        self.call()
