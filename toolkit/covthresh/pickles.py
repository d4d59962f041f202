"""Keeps pickles loading while the library's files move. Only pickles call this module."""

import pkgutil
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# The private modules that earlier versions' pickles name, and where their contents are now.
_MOVED = {
    "_estimators.differential": "_estimators.networks.differential",
    "_estimators.network": "_estimators.networks.one_group",
    "_estimators.sparse_precision": "_estimators.lasso",
    "_fit.graph": "_estimators.networks.graph",
    "_fit.loading": "_estimators.loading",
    "_fit.plain": "_fit.estimate",
    "_fit.thresholded": "_fit.sparse_fit",
    "_inputs.table": "_files.file_table",
    "_inputs.tables.file_table": "_files.file_table",
    "_inputs.user_rule": "_extensions.user_rule",
    "_inputs.user_statistic": "_extensions.user_statistic",
    "_poet": "_fit.factored",
    "_sklearn.thresholds": "_sklearn.paper_classes",
    "_stream": "_estimators.stream",
    "_user_rule": "_extensions.user_rule",
    "checks._intervals": "checks",
}


def public_in(module: str) -> Callable[[Class], Class]:
    """Have a class's instances pickled under its path in the public module that exports it."""

    def mark(cls: Any) -> Any:
        def reduce(self: Any, protocol: int) -> Any:
            usual: Any = object.__reduce_ex__(self, max(protocol, 2))
            if type(self) is not cls:  # a user's subclass has a path of its own
                return usual
            _, arguments, *state = usual
            return new_instance, (f"{module}:{cls.__name__}", *arguments[1:]), *state

        cls.__reduce_ex__ = reduce
        return cls

    return mark


def new_instance(path: str, *arguments: Any) -> Any:
    """The instance that a pickle then fills in. Saved pickles name this, so it must stay here."""
    cls = pkgutil.resolve_name(path)
    return cls.__new__(cls, *arguments)


class _Forwarding(ModuleType):
    """Stands under an old name, and imports the new module when a pickle asks for something."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        new = _MOVED[self.__name__.removeprefix("covthresh.")]
        return getattr(import_module(f"covthresh.{new}"), name)


def keep_old_pickles_loading() -> None:
    for old in _MOVED:
        sys.modules[f"covthresh.{old}"] = _Forwarding(f"covthresh.{old}")
