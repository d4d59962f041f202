"""Large sparse covariance matrices by adaptive thresholding (Cai and Liu, 2011).

>>> import covthresh as ct
>>> X, labels = ct.datasets.srbct()
>>> ct.adaptive_threshold(X, delta=2).n_pairs
6324
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import baselines, datasets, metrics, models, reference, rules, selectors, statistics
from ._base.messages import CovthreshWarning
from ._estimators.adaptive import adaptive_threshold
from ._estimators.blend import blend, blend_without
from ._estimators.lasso import graphical_lasso
from ._estimators.loading import load
from ._estimators.max_test import CovarianceTestResult, covariance_test
from ._estimators.networks import Network, differential_network, network
from ._estimators.oracle import oracle_threshold
from ._estimators.poet import poet
from ._estimators.stream import StreamSummary, stream_edges
from ._estimators.universal import universal_threshold
from ._estimators.unthresholded import sample_moments, t_statistics
from ._extensions.user_rule import rule
from ._extensions.user_statistic import statistic
from ._files.file_table import Table, read_table
from ._fit import BlendFit, Estimate, Fit, PlainFit, PoetFit, PrecisionFit, Selection
from ._version import __version__
from .pickles import keep_old_pickles_loading as _keep_old_pickles_loading
from .selectors import TStatistics

if _TYPE_CHECKING:
    from . import checks, kernels, plots
    from ._simulation import CrossValidation, Simulation, cross_validate, simulate
    from ._sklearn import (
        AdaptiveThresholding,
        BlendedCovariance,
        GraphicalLasso,
        UniversalThresholding,
    )

__all__ = [
    "AdaptiveThresholding",
    "BlendFit",
    "BlendedCovariance",
    "CovarianceTestResult",
    "CovthreshWarning",
    "CrossValidation",
    "Estimate",
    "Fit",
    "GraphicalLasso",
    "Network",
    "PlainFit",
    "PoetFit",
    "PrecisionFit",
    "Selection",
    "Simulation",
    "StreamSummary",
    "TStatistics",
    "Table",
    "UniversalThresholding",
    "__version__",
    "adaptive_threshold",
    "baselines",
    "blend",
    "blend_without",
    "checks",
    "covariance_test",
    "cross_validate",
    "datasets",
    "differential_network",
    "graphical_lasso",
    "kernels",
    "load",
    "metrics",
    "models",
    "network",
    "oracle_threshold",
    "plots",
    "poet",
    "read_table",
    "reference",
    "rule",
    "rules",
    "sample_moments",
    "selectors",
    "simulate",
    "statistic",
    "statistics",
    "stream_edges",
    "t_statistics",
    "universal_threshold",
]

_keep_old_pickles_loading()

# These need matplotlib, pandas or scikit-learn, so they load on first use.
_LAZY = {
    "AdaptiveThresholding": "_sklearn",
    "BlendedCovariance": "_sklearn",
    "GraphicalLasso": "_sklearn",
    "UniversalThresholding": "_sklearn",
    "Simulation": "_simulation",
    "simulate": "_simulation",
    "CrossValidation": "_simulation",
    "cross_validate": "_simulation",
}


def __getattr__(name: str) -> object:
    if name in ("checks", "kernels", "plots"):
        return _import_module(f".{name}", __name__)
    if name in _LAZY:
        return getattr(_import_module(f".{_LAZY[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
