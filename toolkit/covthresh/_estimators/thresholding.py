"""The last step of the paper's three estimators: from a level to a fit."""

from .._base.aliases import Names
from .._engine.assembly import sparse_estimate
from .._engine.runner import Runner
from .._engine.scales import Scale
from .._engine.survivors import Threshold
from .._fit import Fit, Selection
from ..rules import Rule

_WAYS_OUT = (
    "Raise the level, use fewer columns, or write the pairs to disk with ct.stream_edges "
    "(--stream in the command)."
)


def thresholded_fit(
    runner: Runner,
    method: str,
    scale: Scale,
    rule: Rule,
    level: float,
    names: Names,
    selection: Selection | None,
) -> Fit:
    covariance, t = sparse_estimate(runner, Threshold(scale, rule, level), _WAYS_OUT)
    return Fit(
        covariance=covariance,
        n_samples=runner.source.n,
        method=method,
        rule=rule.name,
        delta=level if scale.studentised else None,
        threshold=None if scale.studentised else level,
        selection=selection,
        names=names,
        _t=t,
    )
