"""A check is a function that makes claims, with the controls that it must reject."""

import contextvars
import functools
import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from .._base.messages import listing
from .._replication.defaults import Defaults, defaults
from ..pickles import public_in
from ._claims import Claim
from ._context import Context, Running, running
from ._subject import FAULTS

Control = str | Mapping[str, Any]
Function = TypeVar("Function", bound=Callable[..., Any])


@public_in("covthresh.checks")
@dataclass(frozen=True)
class Check:
    """A function with its controls. :func:`check` attaches one to the function, as ``check``.

    Attributes
    ----------
    function : callable
        It makes the claims.
    controls : tuple
        The arguments, or the faults, under which some claim must fail.
    takes_estimator : bool
        Whether it applies to a user's estimator, given by ``--estimator``.

    Examples
    --------
    >>> import covthresh as ct
    >>> small = ct.checks.Check(lambda x=1: ct.checks.at_most("x is small", x, 2), ({"x": 3},))
    >>> [claim.verdict for claim in small.run(ct.checks.Context(), small.controls[0])]
    ['fails']
    """

    function: Callable[..., Any]
    controls: tuple[Control, ...]
    takes_estimator: bool = False

    @property
    def faults(self) -> list[str]:
        """The names of those controls that break the library's estimator."""
        named = (k if isinstance(k, str) else k.get("fault") for k in self.controls)
        return [fault for fault in named if fault]

    def run(self, context: Context, control: Control | None = None) -> Iterator[Claim | str]:
        """Yield the function's claims and notes, as it stands or under one control."""
        if context.subject.estimator and not self.takes_estimator:
            yield f"does not apply to {context.subject.name}: it is not about an estimate alone"
            return
        keywords: dict[str, Any] = (
            {"fault": control} if isinstance(control, str) else dict(control or {})
        )
        parameters = inspect.signature(self.function).parameters
        if "fault" in keywords and "fault" not in parameters:
            context = replace(
                context, subject=replace(context.subject, fault=keywords.pop("fault"))
            )
        if "quick" in parameters:
            keywords.setdefault("quick", context.quick)
        arguments = [context] if _takes_context(self.function) else []
        name = _name_of(self.function)
        scope = _scope(context, name)
        made = scope.run(self.function, *arguments, **keywords)
        is_single = isinstance(made, Claim | str) or not hasattr(made, "__iter__")
        for item in [made] if is_single else _within(scope, iter(made)):
            if not isinstance(item, Claim | str):
                raise TypeError(f"The check {name} must return or yield claims; got {item!r}.")
            yield item


def _name_of(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "check")


def _scope(context: Context, name: str) -> contextvars.Context:
    """Whatever runs in this scope is part of the check, for ``replicate`` and ``simulate``."""
    scope = contextvars.copy_context()
    scope.run(running.set, Running(context, name, itertools.count()))
    scope.run(defaults.set, Defaults(context.seed, context._jobs_asked_for))
    return scope


def _within(scope: contextvars.Context, items: Iterator[Any]) -> Iterator[Any]:
    end = object()
    while (item := scope.run(next, items, end)) is not end:
        yield item


class _Claims(list[Any]):
    """All that a check made. It is true only if they hold, as no plain list or generator is."""

    def __bool__(self) -> bool:
        claims = [item for item in self if not isinstance(item, str)]
        return bool(claims) and all(claims)

    def __next__(self) -> Any:  # as the generator that it stands for
        if len(self) == 0:
            raise StopIteration
        return self.pop(0)


def _called(function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """Call a check directly, with the draws that ``covthresh check`` would give it."""
    outer = running.get()
    given = [value for value in (*arguments, *keywords.values()) if isinstance(value, Context)]
    inherited = outer.context if outer else Context()
    context = given[0] if given else inherited
    scope = _scope(context, _name_of(function))
    made = scope.run(function, *arguments, **keywords)
    if isinstance(made, Iterator) or type(made) in (list, tuple):
        return _Claims(_within(scope, iter(made)))
    return made


def _takes_context(function: Callable[..., Any]) -> bool:
    first = next(iter(inspect.signature(function).parameters.values()), None)
    if first is None or first.name == "quick":
        return False
    return first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD


def check(control: Control, *more: Control) -> Callable[[Function], Function]:
    """Mark a function as a check, for ``covthresh check`` to find.

    The function returns a claim, or yields several. It may yield a text too, as a note. If its
    first argument has no default, that gets the run's :class:`Context`. An argument called
    ``quick`` gets the value of ``--quick``.

    Parameters
    ----------
    control, *more : dict or str
        Each is a dict of keyword arguments under which some claim must fail. A check that cannot
        fail proves nothing, so one is required. A text names a fault of the context's
        :class:`Subject`, such as ``"half-threshold"``.

    Returns
    -------
    callable
        A decorator. The function can still be called, and then has the draws that the command
        gives it. Several claims come back as a list, which is true only if all of them hold.

    Examples
    --------
    >>> import covthresh as ct
    >>> @ct.checks.check({"divisor": 40})
    ... def unbiased(divisor=49):
    ...     def variance(rng):
    ...         return 50 * rng.normal(size=50).var() / divisor
    ...     measured = ct.checks.mean(ct.checks.replicate(variance, 500, n_jobs=1))
    ...     return ct.checks.equals("the variance is unbiased", measured, 1.0)
    >>> bool(unbiased()), bool(unbiased(divisor=40))
    (True, False)
    """
    controls = (control, *more)
    for given in controls:
        is_fault = isinstance(given, str) and given in FAULTS
        if not (is_fault or (isinstance(given, Mapping) and given)):
            raise TypeError(
                "Each control is a dict of arguments that make the claim false, as in "
                f'@check({{"delta": 1.0}}), or one of the faults {listing(FAULTS, 20)}; '
                f"got {given!r}."
            )

    def mark(function: Function) -> Function:
        @functools.wraps(function)
        def marked(*arguments: Any, **keywords: Any) -> Any:
            return _called(function, arguments, keywords)

        vars(marked)["check"] = Check(function, controls, takes_estimator=True)
        return cast(Function, marked)

    return mark
