"""Every experiment, in the order of the report."""

from .paper import heatmaps, srbct, tables
from .probes import (
    correlation,
    cross_validation,
    heavy_tails,
    rates,
    recovery,
    safe_delta,
    sharpness,
    universal,
)
from .studies import (
    ablation,
    autocorrelation,
    backtest,
    compare,
    fdr,
    heldout,
    max_test,
    weak_spots,
)

PROBES = {
    "theorem1": rates,
    "theorem2": recovery,
    "theorem3": sharpness,
    "safe_delta": safe_delta,
    "theorem4": universal,
    "theorem5": cross_validation,
    "heavy_tails": heavy_tails,
    "section6": correlation,
}
# The other probes are about δ itself, so a researcher's estimator has no place in them.
OPEN_PROBES = "theorem1", "theorem2", "theorem4", "heavy_tails", "section6"
COMPARISONS = "tables", "heldout", "compare", "backtest"
EXPERIMENTS = {
    "tables": tables,
    "heatmaps": heatmaps,
    "srbct": srbct,
    **PROBES,
    "heldout": heldout,
    "compare": compare,
    "weak_spots": weak_spots,
    "backtest": backtest,
    "ablation": ablation,
    "fdr": fdr,
    "covariance_test": max_test,
    "autocorrelation": autocorrelation,
}
