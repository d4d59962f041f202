"""Every estimator, declared once. The command, ``load`` and the common tests read this."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from .._fit import BlendFit, Estimate, Fit, PlainFit, PoetFit, PrecisionFit
from .adaptive import adaptive_threshold
from .blend import blend
from .lasso import graphical_lasso
from .poet import poet
from .universal import universal_threshold


class Estimator(NamedTuple):
    """A function of a table, and what it returns. Its options are the function's arguments."""

    call: Callable[..., Estimate]
    result: type[Estimate] = PlainFit  # its ``_stored`` and ``_restored`` are the saved form
    saved_as: tuple[str, ...] = ()  # the methods that its files name; a PlainFit needs none
    required: dict[str, Any] | None = None  # values for the options that have no default
    is_low_rank: bool = False
    can_stream: bool = False
    takes_gaps_with_weights: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """The arguments after the table, with their defaults."""
        _, *arguments = inspect.signature(self.call).parameters.values()
        return {argument.name: argument.default for argument in arguments} | (self.required or {})


# The names are the choices of the command's --method.
ESTIMATORS = {
    "adaptive": Estimator(adaptive_threshold, Fit, ("adaptive", "oracle"), can_stream=True),
    "universal": Estimator(
        universal_threshold, Fit, ("covariance", "correlation", "fisher_z"), can_stream=True
    ),
    "poet": Estimator(poet, PoetFit, ("poet",), {"n_factors": "auto"}, is_low_rank=True),
    "blend": Estimator(blend, BlendFit, ("blend",), is_low_rank=True, takes_gaps_with_weights=True),
    "graphical-lasso": Estimator(graphical_lasso, PrecisionFit, ("graphical_lasso",)),
}


def saved_classes() -> dict[str, type[Estimate]]:
    """The class that opens a file, by the method that the file names."""
    classes: dict[str, type[Estimate]] = {"matrix": PlainFit}
    for estimator in ESTIMATORS.values():
        classes |= dict.fromkeys(estimator.saved_as, estimator.result)
    return classes
