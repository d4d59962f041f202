"""Pass or fail checks of the paper's lemmas, proof steps and theorems."""

from . import conditions, inequalities, lemmas, theorems
from .registry import CHECKS

__all__ = ["CHECKS", "conditions", "inequalities", "lemmas", "theorems"]
