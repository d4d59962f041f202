"""The blend: time, memory and statistical loss."""

import covthresh as ct

from .workloads import SMALL, banded, factors_and_band, require, srbct

_TABLES = {
    "band, 200 × 400": lambda: banded(200, 400),
    "factors, 128 × 5000": lambda: factors_and_band(128, 5000),
    "SRBCT": srbct,
}


class Blend:
    params, param_names, timeout = list(_TABLES), ("table",), 300

    def setup(self, table: str) -> None:
        self.X = _TABLES[table]()
        require("blend")(self.X[:, :300])  # compiles

    def time_blend(self, table: str) -> None:
        ct.blend(self.X)

    def peakmem_blend(self, table: str) -> None:
        ct.blend(self.X)


class BlendLoss:
    """Seeded, so that a change in these is a change in the estimator."""

    params, param_names, unit = ["banded", "blocks", "scattered"], ("model",), "loss"
    timeout = 300

    def setup(self, model: str) -> None:
        require("blend")(banded(100, 100))  # compiles

    def track_frobenius(self, model: str) -> float:
        models, replications = [getattr(ct.models, model)(100)], 1 if SMALL else 20
        run = ct.simulate(models, {"blend": ct.blend}, 100, replications, ["frobenius"], n_jobs=1)
        return float(run.table["mean"].item())
