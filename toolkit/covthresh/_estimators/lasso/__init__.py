"""The graphical lasso."""

from .graphical import graphical_lasso

__all__ = ["graphical_lasso"]
