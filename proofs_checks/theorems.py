"""A verdict on each probe, from the probe's own code."""

from collections.abc import Iterator
from typing import Any

from experiments.catalogue import PROBES
from experiments.harness.claims import Claim
from experiments.harness.context import Context

from .registry import CHECKS, Check, Control

_CONTROLS: dict[str, tuple[Control, ...]] = {
    "theorem1": (
        {"fault": "few-rows", "against": ["n"]},
        {"fault": "no-threshold", "against": ["p"], "replications": 6},
        {"s0_exponent": 0.0, "against": ["s0"]},
    ),
    "theorem2": ("constant-theta", "half-threshold", "double-threshold"),
    "theorem3": ("half-threshold", "double-threshold"),
    "theorem4": ({"fault": "constant-theta", "p": 300}, {"constant": 2.0}),
    "theorem5": ("half-threshold", {"signal": 2.0}),
    "heavy_tails": ("constant-theta", "half-threshold"),
    "section6": ("constant-theta", {"probability": 1.0}),
}


def _as_check(name: str) -> Check:
    def verdicts(context: Context, **variant: Any) -> Iterator[Claim | str]:
        result = PROBES[name].run(context, **variant)
        yield from result.claims
        unmet = [text for text, met in result.hypotheses.items() if not met]
        total = len(result.hypotheses)
        yield f"{total - len(unmet)} of {total} hypotheses are met"
        yield from (f"not met: {text}" for text in unmet)

    verdicts.__doc__ = PROBES[name].__doc__
    return Check(verdicts, _CONTROLS[name])


CHECKS.update({name: _as_check(name) for name in PROBES})
