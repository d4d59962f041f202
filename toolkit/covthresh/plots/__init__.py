"""Plots. Each draws on the matplotlib axes ``ax``, or on a new figure, and returns the axes."""

from ._curves import risk_curve, rules, t_statistics
from ._heatmap import heatmap
from ._network import network
from ._simulation import roc, simulation

__all__ = ["heatmap", "network", "risk_curve", "roc", "rules", "simulation", "t_statistics"]
