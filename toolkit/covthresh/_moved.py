"""The modules that earlier versions' pickles name, and where their contents are now."""

import sys

_MOVED = {
    "_poet": "_fit.factored",
    "_stream": "_estimators.stream",
    "_user_rule": "_inputs.user_rule",
}


def keep_old_pickles_loading() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"covthresh.{old}"] = sys.modules[f"covthresh.{new}"]
