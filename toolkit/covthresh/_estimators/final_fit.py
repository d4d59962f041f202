"""The last step of the paper's three estimators: from a level to a fit."""

from .._base.advice import either, option
from .._base.aliases import Names
from .._base.messages import warn
from .._engine.passes.assembly import sparse_estimate
from .._engine.passes.survivors import Threshold
from .._engine.runner import Runner
from .._engine.scales import Scale
from .._engine.scan import Scan
from .._fit import Fit, Selection
from .._tuning.levels import warn_if_out_of_reach
from ..rules import Rule

_MANY_COLLAPSED = 5
_COLLAPSED_SHARE = 0.1  # of the kept pairs


def thresholded_fit(
    runner: Runner[Scan],
    method: str,
    scale: Scale,
    rule: Rule,
    level: float,
    names: Names,
    selection: Selection | None,
    papers_theta: bool = False,
    delta: object = None,
) -> Fit:
    """Apply the rule at the level. With ``papers_theta``, warn if θ̂ has collapsed.

    ``delta`` is the caller's argument of that name, if there is one.
    """
    streaming = either(python="ct.stream_edges", shell=option("stream"))
    ways_out = f"Raise the level, use fewer columns, or write the pairs to disk with {streaming}."
    covariance, t, collapsed = sparse_estimate(runner, Threshold(scale, rule, level), ways_out)
    warn_if_out_of_reach(delta, runner.scan.table, t.size)
    if papers_theta:
        warn_on_collapse(collapsed, t.size)
    return Fit(
        covariance=covariance,
        n_samples=runner.scan.table.n,
        method=method,
        rule=rule.name,
        delta=level if scale.studentised else None,
        threshold=None if scale.studentised else level,
        selection=selection,
        names=names,
        _t=t,
    )


def warn_on_collapse(collapsed: int, kept: int) -> None:
    if collapsed >= max(_MANY_COLLAPSED, _COLLAPSED_SHARE * kept):
        warn(
            f"{collapsed:,} of the {kept:,} kept pairs rest on a collapsed θ̂, as with rare counts "
            "or very few rows, and are probably false. "
            + either(
                python="Use ct.network, or without weights, statistic=ct.statistics.guarded.",
                shell="Use the command covthresh network.",
            )
        )
