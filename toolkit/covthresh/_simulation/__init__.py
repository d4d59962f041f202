"""The laboratory: cross-validation of any estimator, and Monte Carlo comparisons of several."""

from .results import Simulation
from .run import simulate
from .validation import CrossValidation, cross_validate

__all__ = ["CrossValidation", "Simulation", "cross_validate", "simulate"]
