"""Pass or fail checks of the paper's lemmas, proof steps and theorems.

Every module in this folder is searched for checks.
"""

import importlib
import pkgutil

from .registry import CHECKS, register

for _found in pkgutil.iter_modules(__path__):
    if not _found.name.startswith("_"):
        register(importlib.import_module(f".{_found.name}", __name__))

__all__ = ["CHECKS"]
