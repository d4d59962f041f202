"""What ``--method`` chooses among: each estimator's flags, their defaults, and its call."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import selectors
from .._estimators.adaptive import adaptive_threshold
from .._estimators.blend import blend
from .._estimators.poet import poet
from .._estimators.sparse_precision import graphical_lasso
from .._estimators.universal import universal_threshold
from .._fit import Estimate

_SHARED = {"cv": 5, "seed": 0, "halflife": None, "weights": None}
_THRESHOLDING = {"rule": "adaptive_lasso", "risk": "covariance", "stream": False, **_SHARED}
_PREPARING = {"missing": "raise", "transform": None}
_KEYWORDS = {"seed": "random_state", "factors": "n_factors"}  # where they differ from the flag


class Method(NamedTuple):
    estimator: Callable[..., Estimate]
    defaults: dict[str, Any]  # of the flags that apply to it
    low_rank: bool = False
    takes_client: bool = True
    takes_gaps_with_weights: bool = False


METHODS = {
    "adaptive": Method(
        adaptive_threshold, {"delta": "cv", "fdr": None, **_PREPARING, **_THRESHOLDING}
    ),
    "universal": Method(
        universal_threshold,
        {"threshold": "cv", "on": "covariance", "missing": "raise", **_THRESHOLDING},
    ),
    "poet": Method(poet, {"factors": "auto", "c": 0.5, "rule": "soft"}, low_rank=True),
    "blend": Method(
        blend, {"series": None} | _PREPARING | _SHARED, low_rank=True, takes_gaps_with_weights=True
    ),
    "graphical-lasso": Method(
        graphical_lasso, {"penalty": "cv", "cv": 5, "seed": 0}, takes_client=False
    ),
}


def fill_defaults(arguments: Namespace) -> None:
    """Raise for a flag that was given, and belongs to other methods only."""
    own = METHODS[arguments.method].defaults
    if arguments.scheduler and not METHODS[arguments.method].takes_client:
        raise ValueError(f"--scheduler does not apply to --method {arguments.method}")
    for flag in dict.fromkeys(flag for method in METHODS.values() for flag in method.defaults):
        if getattr(arguments, flag) is None:
            setattr(arguments, flag, own.get(flag))
        elif flag not in own:
            owners = " or ".join(name for name, m in METHODS.items() if flag in m.defaults)
            raise ValueError(
                f"--{flag} does not apply to --method {arguments.method}; it is for {owners}"
            )


def takes_gaps(arguments: Namespace) -> bool:
    """Whether ``--missing pairwise`` could be added to these flags."""
    method = METHODS[arguments.method]
    if arguments.weights or arguments.halflife:
        return method.takes_gaps_with_weights
    return "missing" in method.defaults


def settings(arguments: Namespace) -> dict[str, Any]:
    """The estimator's keyword arguments."""
    flags = METHODS[arguments.method].defaults
    chosen = {_KEYWORDS.get(flag, flag): getattr(arguments, flag) for flag in flags}
    chosen.pop("stream", None)
    level = chosen.pop("fdr", None)
    if level is not None:
        chosen["delta"] = selectors.FDR(level)
    return chosen | {"n_jobs": arguments.jobs}
