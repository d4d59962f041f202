"""The result of every estimator: its parts, edges, repair and storage."""

from .estimate import Estimate
from .factored import BlendFit, PoetFit
from .loading import load
from .plain import PlainFit
from .precision_fit import PrecisionFit
from .sparse_fit import Fit, Selection

__all__ = [
    "BlendFit",
    "Estimate",
    "Fit",
    "PlainFit",
    "PoetFit",
    "PrecisionFit",
    "Selection",
    "load",
]
