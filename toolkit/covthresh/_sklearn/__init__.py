"""The estimators in scikit-learn's conventions."""

from .blended import BlendedCovariance
from .paper_classes import AdaptiveThresholding, UniversalThresholding

__all__ = ["AdaptiveThresholding", "BlendedCovariance", "UniversalThresholding"]
