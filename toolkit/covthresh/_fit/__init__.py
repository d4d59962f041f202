"""The result of every estimator: its parts, edges, repair and storage."""

from .estimate import Estimate, PlainFit
from .factored import BlendFit, PoetFit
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
]
