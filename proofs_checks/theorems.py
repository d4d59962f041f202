"""A verdict on each probe, from the probe's own code."""

from collections.abc import Iterator
from typing import Any

import covthresh as ct
from covthresh.checks import Check, Claim
from experiments.catalogue import OPEN_PROBES, PROBES
from experiments.harness.context import Context

from .registry import CHECKS

_CONTROLS: dict[str, tuple[Any, ...]] = {
    "theorem1": (
        {"fault": "few-rows", "against": ["n"]},
        {"fault": "no-threshold", "against": ["p"], "replications": 6},
        *(
            {"fault": fault, "against": ["n"], "only": "very large", "replications": 24}
            for fault in ("diagonal-only", "drop-signs", "biased")
        ),
        {"s0_exponent": 0.0, "against": ["s0"]},
    ),
    "theorem2": (
        "constant-theta",
        "half-threshold",
        "low-threshold",
        "double-threshold",
        "drop-signs",
    ),
    "theorem3": (
        {"fault": "half-threshold", "parts": ["fits"]},
        {"fault": "double-threshold", "parts": ["fits"]},
        {"fault": "low-threshold", "parts": ["limit"]},
    ),
    "safe_delta": ("low-threshold",),
    "theorem4": ({"fault": "constant-theta", "p": 300}, {"constant": 2.0}),
    "theorem5": ("half-threshold", "cv-always-4", {"signal": 2.0}),
    "heavy_tails": (
        {"fault": "constant-theta", "tails": ["Student t(4.5)"]},
        {"fault": "half-threshold", "tails": ["Gaussian"]},
    ),
    "section6": ("constant-theta", "drop-signs", "diagonal-only", {"probability": 1.0}),
}


def _as_check(name: str) -> Check:
    def verdicts(context: ct.checks.Context, **variant: Any) -> Iterator[Claim | str]:
        result = PROBES[name].run(Context(**vars(context)), **variant)
        yield from result.claims
        yield from (f"does not apply: {text}" for text in result.skipped)
        unmet = [text for text, met in result.hypotheses.items() if not met]
        total = len(result.hypotheses)
        yield f"{total - len(unmet)} of {total} hypotheses are met"
        yield from (f"not met: {text}" for text in unmet)

    verdicts.__doc__ = PROBES[name].__doc__
    return Check(verdicts, _CONTROLS[name], name in OPEN_PROBES)


CHECKS.update({name: _as_check(name) for name in PROBES})
