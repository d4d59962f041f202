"""Matches the flags of ``covthresh estimate`` to the arguments of the chosen estimator."""

from argparse import Namespace
from typing import Any

from .. import selectors
from .._estimators.declared import ESTIMATORS, Estimator

_FLAGS = {"random_state": "seed", "n_factors": "factors"}  # where they differ from the argument


def _flags_of(estimator: Estimator, arguments: Namespace) -> dict[str, Any]:
    """The flags that apply, with their defaults. An argument that has no flag keeps its default."""
    flags = {_FLAGS.get(name, name): default for name, default in estimator.options.items()}
    if "delta" in flags:
        flags["fdr"] = None
    if estimator.can_stream:
        flags["stream"] = False
    return {flag: default for flag, default in flags.items() if flag in arguments}


def fill_defaults(arguments: Namespace) -> None:
    """Raise for a flag that was given, and belongs to other methods only."""
    method = arguments.method
    if arguments.scheduler and "client" not in ESTIMATORS[method].options:
        raise ValueError(f"--scheduler does not apply to --method {method}")
    flags = {name: _flags_of(estimator, arguments) for name, estimator in ESTIMATORS.items()}
    for flag in dict.fromkeys(flag for taken in flags.values() for flag in taken):
        if getattr(arguments, flag) is None:
            setattr(arguments, flag, flags[method].get(flag))
        elif flag not in flags[method]:
            owners = " or ".join(name for name in flags if flag in flags[name])
            raise ValueError(f"--{flag} does not apply to --method {method}; it is for {owners}")


def takes_gaps(arguments: Namespace) -> bool:
    """Whether ``--missing pairwise`` could be added to these flags."""
    estimator = ESTIMATORS[arguments.method]
    if arguments.weights or arguments.halflife:
        return estimator.takes_gaps_with_weights
    return "missing" in estimator.options


def settings(arguments: Namespace) -> dict[str, Any]:
    """The estimator's keyword arguments."""
    estimator = ESTIMATORS[arguments.method]
    chosen = dict(estimator.required or {})
    for name in estimator.options:
        flag = _FLAGS.get(name, name)
        if flag in arguments:
            chosen[name] = getattr(arguments, flag)
    if arguments.fdr is not None:
        chosen["delta"] = selectors.FDR(arguments.fdr)
    if "n_jobs" in estimator.options:
        chosen["n_jobs"] = arguments.jobs
    return chosen
