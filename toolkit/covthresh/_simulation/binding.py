"""Passes a user's function the parameters that it names."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any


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


def keywords_for(
    function: Callable[..., Any],
    leading: int,
    swept: Mapping[str, Any],
    if_required: Mapping[str, Any],
) -> dict[str, Any]:
    """The swept parameters that the function names, and any others that it cannot do without."""
    keywords = {}
    for name, is_required in named_parameters(function, leading).items():
        if name in swept:
            keywords[name] = swept[name]
        elif is_required and name in if_required:
            keywords[name] = if_required[name]
    return keywords


def accepts(function: Callable[..., Any], count: int, keywords: Collection[str] = ()) -> bool:
    """Whether so many positional arguments and these keywords fit, as far as a signature tells."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
        signature.bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True
