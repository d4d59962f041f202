"""Passes a user's function the parameters that it names."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from .._base.messages import listing
from .scoring import name_of

Role = Literal["model", "n", "estimator", "metric"]

_PREFIX = {"model": "model__", "n": "model__", "estimator": "estimator__", "metric": ""}


def named_parameters(function: Callable[..., Any], leading: int = 0) -> dict[str, bool]:
    """The names that a function takes by keyword, each with whether it is required.

    Its ``leading`` first arguments are left out, and so are those that a ``partial`` has fixed.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # it has no signature
        return {}
    fixed = function.keywords if isinstance(function, partial) else {}
    names = {}
    for position, parameter in enumerate(parameters):
        is_later = parameter.kind is parameter.POSITIONAL_OR_KEYWORD and position >= leading
        if (is_later or parameter.kind is parameter.KEYWORD_ONLY) and parameter.name not in fixed:
            names[parameter.name] = parameter.default is parameter.empty
    return names


class Call(NamedTuple):
    """A user's function with its swept parameters."""

    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    supplied: Sequence[str]  # which of "model" and "rng" each replication gives it
    n_leading: int | None = None  # how many positional arguments it takes, if not all

    @property
    def names(self) -> list[str]:
        return [*self.keywords, *self.supplied]

    def fits(self, n_positional: int) -> bool:
        """Whether so many positional arguments fit beside these, as far as a signature tells."""
        try:
            signature = inspect.signature(self.function, follow_wrapped=False)
            signature.bind(*range(n_positional), **dict.fromkeys(self.names))
        except TypeError:
            return False
        except ValueError:  # it has no signature
            pass
        return True


class Binding:
    """Which swept parameter goes to which argument of one function.

    Attributes
    ----------
    swept : dict
        For each argument that gets a swept value, the name of that value in ``over``.
    lacking : list
        The other arguments that have no default.
    """

    def __init__(
        self, function: Callable[..., Any], role: Role, over: Collection[str], leading: int = 0
    ) -> None:
        self._function = function
        self.parameters = named_parameters(function, leading)
        self.swept = {}
        self.lacking = []
        for name, is_required in self.parameters.items():
            source = _source_of(name, is_required, role, over)
            if source:
                self.swept[name] = source
            elif is_required:
                self.lacking.append(name)

    def keywords(self, point: Mapping[str, Any], if_required: Mapping[str, Any]) -> dict[str, Any]:
        """The swept values that the function names, and any others that it cannot do without."""
        keywords = {name: point[source] for name, source in self.swept.items()}
        return keywords | {name: if_required[name] for name in self.lacking if name in if_required}

    def call(self, point: Mapping[str, Any], if_required: Mapping[str, Any]) -> Call:
        supplied = [name for name in ("model", "rng") if name in self.lacking]
        return Call(self._function, self.keywords(point, if_required), supplied)

    def check_nothing_lacks(self, argument: str, supplied: Collection[str]) -> None:
        lacking = [name for name in self.lacking if name not in supplied]
        if lacking:
            raise TypeError(
                f"The function {name_of(self._function)} in {argument}= needs "
                f"{listing(map(repr, lacking))}. Give its values in over=."
            )


def _source_of(name: str, is_required: bool, role: Role, over: Collection[str]) -> str | None:
    """A name with the prefix of the function's own side goes before the plain name."""
    for source in (f"{_PREFIX[role]}{name}", name):
        if source in over:
            return source
    prefixed = [source for source in (f"model__{name}", f"estimator__{name}") if source in over]
    if role == "metric" and is_required and len(prefixed) == 1:
        return prefixed[0]
    return None
