"""A user's function on its way to a worker process, with the code and settings that it has now.

A plain pickle only names a function's module. A worker would then use its own copy of that module,
which knows of no reload and of no changed variable. So the user's own modules go *by value*.
"""

import dis
import io
import os
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import cache
from site import getsitepackages, getusersitepackages
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_NEVER_THE_USERS = {"covthresh", "__main__", "__mp_main__", *sys.stdlib_module_names}
_REMADE_ON_ARRIVAL = ("__builtins__", "__loader__", "__spec__")

_registering = threading.Lock()


@cache
def _install_folders() -> tuple[str, ...]:
    return (sysconfig.get_path("stdlib"), getusersitepackages(), *getsitepackages())


def is_installed(file: str) -> bool:
    return file.startswith(_install_folders())


def users_modules() -> dict[str, ModuleType]:
    """The loaded modules of every package that is pure Python, and is not installed."""
    modules = {}
    libraries = set(_NEVER_THE_USERS)
    for name, module in sys.modules.copy().items():
        package = name.partition(".")[0]
        if package in libraries or type(module) is not ModuleType or module.__name__ != name:
            continue
        folders = list(vars(module).get("__path__", []))
        place = vars(module).get("__file__") or next(iter(folders), "")
        if is_installed(place) or not (place.endswith(".py") or folders):
            libraries.add(package)
        modules[name] = module
    return {name: own for name, own in modules.items() if name.partition(".")[0] not in libraries}


class _ByValue(cloudpickle.Pickler):
    """Notes the user's modules that it meets, and those that a function imports in its body."""

    def __init__(self, file: io.BytesIO, modules: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self.modules = modules
        self.needed: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            for step in dis.get_instructions(value):
                if step.opname == "IMPORT_NAME":
                    self.needed |= {step.argval, step.argval.partition(".")[0]}
        if type(value) is ModuleType and value.__name__ in self.modules:
            self.needed.add(value.__name__)
            variables = {k: own for k, own in vars(value).items() if k not in _REMADE_ON_ARRIVAL}
            # Set afterwards as its state, so that two modules may import each other.
            return ModuleType, (value.__name__,), variables
        return super().reducer_override(value)


@contextmanager
def _registered_by_value(modules: dict[str, ModuleType]) -> Iterator[None]:
    with _registering:
        added = modules.keys() - cloudpickle.list_registry_pickle_by_value()
        for name in added:
            cloudpickle.register_pickle_by_value(modules[name])
        try:
            yield
        finally:
            for name in added:
                cloudpickle.unregister_pickle_by_value(modules[name])


def pickled(function: Any, by_value: bool) -> bytes:
    """The function, and then dicts of the modules that it needs. The last dict is empty."""
    modules = users_modules() if by_value else {}
    file = io.BytesIO()
    pickler = _ByValue(file, modules)
    sent: set[str] = set()
    with _registered_by_value(modules):
        pickler.dump(function)
        while lacking := (pickler.needed & modules.keys()) - sent:
            pickler.dump({name: modules[name] for name in lacking})
            sent |= lacking
        pickler.dump({})
    return file.getvalue()


def unpickled(data: bytes) -> Any:
    """The function. Its modules enter ``sys.modules``, so call this within ``with_modules``."""
    unpickler = pickle.Unpickler(io.BytesIO(data))
    function = unpickler.load()
    copies = {}
    while modules := unpickler.load():
        copies.update(modules)
    sys.modules.update(copies)
    return function


@contextmanager
def with_modules(modules: dict[str, ModuleType]) -> Iterator[None]:
    """Within the block, these are the only modules of the user's. The dict gains any new ones."""
    earlier = {name: sys.modules.pop(name) for name in users_modules()}
    sys.modules.update(modules)
    try:
        yield
    finally:
        modules.update({name: sys.modules.pop(name) for name in users_modules()})
        sys.modules.update(earlier)


class Workplace(NamedTuple):
    """What a worker on the caller's machine inherited at its start, and may since have changed."""

    folder: str
    import_path: list[str]
    environment: dict[str, str]

    @classmethod
    def current(cls) -> "Workplace":
        # A worker keeps its own limits on threads.
        environment = {k: own for k, own in os.environ.items() if not k.endswith("_THREADS")}
        return cls(os.getcwd(), list(sys.path), environment)

    @contextmanager
    def entered(self) -> Iterator[None]:
        earlier = Workplace.current()
        self._set_variables()
        try:
            with chdir(self.folder):
                yield
        finally:
            earlier._set_variables()

    def _set_variables(self) -> None:
        for name in Workplace.current().environment.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)
        sys.path[:] = self.import_path
