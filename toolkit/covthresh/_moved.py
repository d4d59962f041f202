"""The private modules that earlier versions' pickles name, and where their contents are now.

Results are now pickled under their public paths, so moving one needs no new entry here.
"""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "_estimators.differential": "_estimators.networks.differential",
    "_estimators.network": "_estimators.networks.one_group",
    "_fit.graph": "_estimators.networks.graph",
    "_fit.thresholded": "_fit.sparse_fit",
    "_inputs.table": "_inputs.tables.file_table",
    "_inputs.user_rule": "_extensions.user_rule",
    "_inputs.user_statistic": "_extensions.user_statistic",
    "_poet": "_fit.factored",
    "_sklearn.thresholds": "_sklearn.paper_classes",
    "_stream": "_estimators.stream",
    "_user_rule": "_extensions.user_rule",
    "checks._intervals": "checks",
}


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
