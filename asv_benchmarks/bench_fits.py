"""Whole fits and simulations: time, memory and statistical loss."""

from functools import partial
from typing import Any

import covthresh as ct

from .workloads import RULES, SMALL, banded, eight_factors, paper_columns, require, srbct

_FITS: dict[str, tuple[Any, int, int]] = {
    "fixed, wide": (partial(ct.adaptive_threshold, delta=2, rule="hard"), 200, 10_000),
    "fixed, tall": (partial(ct.adaptive_threshold, delta=2, rule="hard"), 2000, 4000),
    "correlation": (partial(ct.universal_threshold, threshold=0.4, on="correlation"), 200, 10_000),
    "cv, small": (ct.adaptive_threshold, 100, 200),
    "cv, universal": (ct.universal_threshold, 100, 2000),
    **{
        f"cv, {rule}": (partial(ct.adaptive_threshold, rule=ct.rules.resolve(rule)), 100, 2000)
        for rule in RULES
    },
    "fdr": (partial(ct.adaptive_threshold, delta=ct.selectors.FDR()), 200, 4000),
    "cv, screened": (ct.adaptive_threshold, 200, 8000),
    "network": (lambda X: require("network")(X), 200, 10_000),
    "poet": (partial(ct.poet, n_factors=3), 63, 1000),
}


class Fits:
    params, param_names = list(_FITS), ("fit",)

    def setup(self, name: str) -> None:
        self.fit, n, p = _FITS[name]
        self.X = banded(n, p)
        self.fit(self.X[:, :300])  # compiles

    def time_fit(self, name: str) -> None:
        self.fit(self.X)

    def peakmem_fit(self, name: str) -> None:
        self.fit(self.X)


class Correlated:
    params = ["factors, 128 × 6000", "SRBCT"], ["fixed, wide", "cv, adaptive_lasso", "network"]
    param_names, timeout = ("table", "fit"), 300

    def setup(self, table: str, name: str) -> None:
        self.fit, self.X = _FITS[name][0], srbct() if table == "SRBCT" else eight_factors(128, 6000)
        self.fit(self.X[:, :300])  # compiles

    def time_fit(self, table: str, name: str) -> None:
        self.fit(self.X)

    def peakmem_fit(self, table: str, name: str) -> None:
        self.fit(self.X)


class SparseInverse:
    def setup(self) -> None:
        self.lasso = require("graphical_lasso")
        self.genes = srbct()[:, : 20 if SMALL else 200]
        self.time_direct_links()  # compiles

    def time_one_penalty(self) -> None:
        self.lasso(self.genes, 0.1)

    def time_cross_validated(self) -> None:
        self.lasso(self.genes)

    def time_direct_links(self) -> None:
        ct.network(self.genes, direct=True)


def _cell(estimators: dict[str, Any]) -> ct.Simulation:
    return ct.simulate([ct.models.banded(100)], estimators, 100, 2 if SMALL else 20, n_jobs=1)


class SimulationCell:
    def setup(self) -> None:
        _cell(paper_columns())

    def time_cell(self) -> None:
        _cell(paper_columns())

    def peakmem_cell(self) -> None:
        _cell(paper_columns())


class Loss:
    """Seeded, so that a change in these is a change in the estimator."""

    params, param_names, unit = list(paper_columns()), ("estimator",), "loss"

    def track_spectral(self, name: str) -> float:
        return float(
            _cell({name: paper_columns()[name]}).table.set_index("metric")["mean"]["spectral"]
        )
