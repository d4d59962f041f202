"""The graphical lasso."""

from .interface import graphical_lasso

__all__ = ["graphical_lasso"]
