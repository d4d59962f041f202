"""A check is a function from a context to claims, with the controls that it must reject."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from experiments.harness.claims import Claim
from experiments.harness.context import Context

Control = str | Mapping[str, Any]
Function = Callable[..., Iterable[Claim | str]]  # a string is a note, which has no verdict


@dataclass(frozen=True)
class Check:
    function: Function
    controls: tuple[Control, ...]
    takes_estimator: bool = False

    @property
    def faults(self) -> list[str]:
        """Those of its controls that break the estimator."""
        named = (k if isinstance(k, str) else k.get("fault") for k in self.controls)
        return list(filter(None, named))

    def run(self, context: Context, control: Control | None = None) -> Iterable[Claim | str]:
        if context.subject.estimator and not self.takes_estimator:
            return [f"does not apply to {context.subject.name}: it is not about an estimate alone"]
        variant = {"fault": control} if isinstance(control, str) else dict(control or {})
        subject = replace(context.subject, fault=variant.pop("fault", context.subject.fault))
        return self.function(replace(context, subject=subject), **variant)


CHECKS: dict[str, Check] = {}


def check(control: Control, *more: Control) -> Callable[[Function], Function]:
    """Register a check under its function's name.

    A control is a fault of the estimator, by name, or keyword arguments that make the claim false.
    Among those, ``fault`` names a fault.
    """

    def register(function: Function) -> Function:
        CHECKS[function.__name__] = Check(function, (control, *more))
        return function

    return register
