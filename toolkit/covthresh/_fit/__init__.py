"""The result of every estimator: its parts, edges, repair and storage."""

from .estimate import Estimate
from .factored import BlendFit, PoetFit
from .graph import Network
from .loading import load
from .thresholded import Fit, Selection

__all__ = ["BlendFit", "Estimate", "Fit", "Network", "PoetFit", "Selection", "load"]
