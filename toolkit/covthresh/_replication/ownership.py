"""Whose code a module is.

A *library* is Python's own, this package, or whatever an installed distribution owns, wherever it
lies. All else is the user's. An editable install owns no source file, so it is the user's too.
"""

import os
import sys
from functools import lru_cache
from importlib.metadata import Distribution, distributions
from pathlib import Path
from types import ModuleType

_ALWAYS_LIBRARIES = {"covthresh", *sys.stdlib_module_names}


def is_library(module_name: str | None) -> bool:
    package = (module_name or "").partition(".")[0]
    if package in ("__main__", "__mp_main__"):
        return False
    if package in _ALWAYS_LIBRARIES:
        return True
    module = sys.modules.get(module_name or "") or sys.modules.get(package)
    return module is not None and _is_owned(_place_of(module))


def users_modules() -> dict[str, ModuleType]:
    """The user's loaded modules, but for the main script and for compiled extensions."""
    modules = {}
    for name, module in sys.modules.copy().items():
        if type(module) is not ModuleType or module.__name__ != name or name == "__main__":
            continue
        is_source = _place_of(module).endswith(".py") or vars(module).get("__path__")
        if is_source and not is_library(name):
            modules[name] = module
    return modules


def _place_of(module: ModuleType) -> str:
    """Its file; or the folder of a package that has none; or else an empty text."""
    folders = vars(module).get("__path__") or [""]
    return str(vars(module).get("__file__") or next(iter(folders)))


@lru_cache(maxsize=20_000)
def _is_owned(place: str) -> bool:
    """Whether a distribution, in some folder above this place, lists what leads down to it."""
    entry = Path(os.path.abspath(place))
    for folder in entry.parents if place else ():
        if folder.is_dir() and _stem(entry.name) in _owned_in(folder, folder.stat().st_mtime):
            return True
        entry = folder
    return False


@lru_cache(maxsize=2_000)
def _owned_in(folder: Path, modified: float) -> set[str]:
    """What the distributions in a folder own there. A later install changes ``modified``."""
    return set().union(*map(_top_level_names, distributions(path=[str(folder)])))


def _top_level_names(distribution: Distribution) -> set[str]:
    record = distribution.read_text("RECORD")
    if record:
        return {_stem(line.partition("/")[0]) for line in record.splitlines()}
    if distribution.read_text("SOURCES.txt") and not distribution.read_text("installed-files.txt"):
        return set()  # what a build leaves in a source tree, where nothing is installed
    return set((distribution.read_text("top_level.txt") or "").split())  # as systems' packages do


def _stem(name: str) -> str:
    return name.partition(".")[0]
