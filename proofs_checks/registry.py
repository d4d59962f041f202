"""The checks of this folder, by name."""

from dataclasses import replace
from types import ModuleType

from covthresh.checks import Check, check

__all__ = ["CHECKS", "Check", "check", "register"]

CHECKS: dict[str, Check] = {}


def register(module: ModuleType) -> None:
    """Add the functions that a module marks with ``@check``.

    They are about the paper's own quantities, so a user's estimator has no place in them.
    """
    for name, value in vars(module).items():
        attached = getattr(value, "check", None)
        if isinstance(attached, Check):
            CHECKS[name] = replace(attached, takes_estimator=False)
