"""Your estimator beside the paper's, on the same samples."""

from collections.abc import Callable

import covthresh as ct
import my_method

ESTIMATORS: dict[str, Callable[..., object]] = {
    "mine": my_method.estimate,
    "Cai-Liu": ct.adaptive_threshold,
}


class Cost:
    params = list(ESTIMATORS)
    param_names = ["estimator"]
    timeout = 300  # the first call compiles

    def setup(self, estimator: str) -> None:
        self.X = ct.models.banded(1000).sample(100, random_state=0)
        ESTIMATORS[estimator](self.X[:, :50])  # so that compiling is not timed

    def time_fit(self, estimator: str) -> None:
        ESTIMATORS[estimator](self.X)

    def peakmem_fit(self, estimator: str) -> None:
        ESTIMATORS[estimator](self.X)


class Accuracy:
    params = list(ESTIMATORS)
    param_names = ["estimator"]
    timeout = 300

    def track_spectral_loss(self, estimator: str) -> float:
        """Every commit gets the same samples, so any change in this mean comes from the code."""
        model = ct.models.banded(100).with_tails(ct.models.StudentT(5))
        chosen = {estimator: ESTIMATORS[estimator]}
        run = ct.simulate(model, chosen, n=100, replications=20, metrics=["spectral"], n_jobs=1)
        return float(run.table["mean"].item())

    track_spectral_loss.unit = "loss"  # type: ignore[attr-defined]
