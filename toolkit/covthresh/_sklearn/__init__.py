"""The estimators in scikit-learn's conventions."""

from .blended import BlendedCovariance
from .lasso_class import GraphicalLasso
from .paper_classes import AdaptiveThresholding, UniversalThresholding

__all__ = ["AdaptiveThresholding", "BlendedCovariance", "GraphicalLasso", "UniversalThresholding"]
