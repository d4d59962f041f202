"""θ̂, the rules and the metrics."""

import numpy as np

import covthresh as ct

from .workloads import RULES, SMALL, banded


class Moments:
    def setup(self) -> None:
        self.X = banded(200, 2000)
        ct.sample_moments(self.X[:, :50])

    def time_theta(self) -> None:
        ct.sample_moments(self.X)

    def peakmem_theta(self) -> None:
        ct.sample_moments(self.X)


class Rules:
    params, param_names = RULES, ("rule",)

    def setup(self, rule: str) -> None:
        self.z, self.lam = np.random.default_rng(0).random((2, 10**3 if SMALL else 10**6))
        ct.rules.resolve(rule)(1.0, 1.0)

    def time_rule(self, rule: str) -> None:
        ct.rules.resolve(rule)(self.z, self.lam)

    def peakmem_rule(self, rule: str) -> None:
        self.time_rule(rule)


class Metrics:
    params, param_names = (
        ["spectral_loss", "l1_loss", "frobenius_loss", "support_rates"],
        ("metric",),
    )

    def setup(self, metric: str) -> None:
        self.fit = ct.adaptive_threshold(banded(200, 10_000), 2, "hard")
        self.truth = ct.models.banded(self.fit.covariance.shape[0])
        getattr(ct.metrics, metric)(np.eye(2), np.eye(2))

    def time_metric(self, metric: str) -> None:
        getattr(ct.metrics, metric)(self.fit, self.truth)

    def peakmem_metric(self, metric: str) -> None:
        self.time_metric(metric)
