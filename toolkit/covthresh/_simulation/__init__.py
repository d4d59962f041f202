"""Monte Carlo comparisons of estimators."""

from .results import Simulation
from .run import simulate

__all__ = ["Simulation", "simulate"]
