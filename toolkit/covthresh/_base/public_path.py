"""Lets pickles name a class by its public path, so that its file is free to move."""

import sys
from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public_in(module: str) -> Callable[[Class], Class]:
    """Mark a class as belonging to the public module that exports it."""

    def mark(cls: Class) -> Class:
        # doctest skips a class of another module, unless ``__test__`` lists it.
        vars(sys.modules[cls.__module__]).setdefault("__test__", {})[cls.__name__] = cls
        cls.__module__ = module
        return cls

    return mark
