"""A user's function on its way to a worker, with the code and settings that it has now.

A plain pickle only names a function's module. A worker would then use its own copy of that module,
which knows of no reload and of no changed variable. So the user's modules go *by value*. Where a
worker must import one all the same, it first checks that its copy is the caller's.
"""

import importlib
import io
import os
import pickle
import random
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from types import FunctionType, ModuleType
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

from .._base.global_state import global_generator, is_a_global_generator
from .fingerprint import fingerprint, instructions
from .ownership import users_modules

_REMADE_ON_ARRIVAL = ("__builtins__", "__loader__", "__spec__")

_registering = threading.Lock()
_made_here: WeakValueDictionary[str, "Parcel"] = WeakValueDictionary()
_latest: dict[str, "_Arrival"] = {}  # so that a worker opens a parcel once for many batches


class UnfitForWorkers(Exception):
    """A worker would not answer as the caller does. The text says why, and what would help."""


class Parcel:
    """A function, pickled once for many batches. On a worker it becomes callable again."""

    def __init__(
        self, function: Callable[..., Any], by_value: bool, workplace: "Workplace | None"
    ) -> None:
        self.function = function
        token = uuid.uuid4().hex
        _made_here[token] = self
        try:
            self._contents = (token, *_pickled(function, by_value), workplace)
        except Exception as error:
            raise UnfitForWorkers(
                f"Your code holds something that cannot be sent to a worker ({error})."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, self._contents

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _arrived(token: str, *contents: Any) -> Callable[..., Any]:
    if token in _made_here:  # the worker is a thread of the caller's process
        return _made_here[token]
    arrival = _latest.get(token) or _Arrival(token, *contents)
    _latest.clear()
    _latest[token] = arrival
    return arrival


class _Arrival:
    """A parcel in another process."""

    def __init__(
        self, token: str, data: bytes, imports: dict[str, str], workplace: "Workplace | None"
    ) -> None:
        self._contents = (token, data, imports, workplace)
        self._opened: tuple[Callable[..., Any], list[Any]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, self._contents

    def __call__(self, *arguments: Any) -> Any:
        _, data, imports, workplace = self._contents
        with workplace.entered() if workplace else nullcontext():
            if self._opened is None:
                _check_imports(imports)
                unpickler = pickle.Unpickler(io.BytesIO(data))
                self._opened = unpickler.load(), unpickler.load()
            function, generators = self._opened
            before = fingerprint(generators)
            result = function(*arguments)
        if fingerprint(generators) != before:
            raise UnfitForWorkers(
                "Your code draws from a random generator of its own. Each worker would get a copy, "
                "and repeat the same numbers. Draw from an argument called rng."
            )
        return result


def _check_imports(imports: dict[str, str]) -> None:
    for name, expected in imports.items():
        try:
            found = _module_fingerprint(importlib.import_module(name))
        except ImportError:
            found = None
        if found != expected:
            raise UnfitForWorkers(
                f"A worker has to import your module {name!r}, and does not get it as it is in "
                "this process. A module is sent as it is if it is imported at the top of the file, "
                "and holds no lock or open file."
            )


def _module_fingerprint(module: ModuleType) -> str:
    """Of its variables. Those of a package depend on which submodules happen to be loaded."""
    variables = {}
    for name, value in vars(module).items():
        if not name.startswith("__") and not isinstance(value, ModuleType):
            variables[name] = value
    return fingerprint(variables)


class _Pickler(cloudpickle.Pickler):
    """Notes the generators that it copies, and the user's modules that a worker will import."""

    def __init__(self, file: io.BytesIO, modules: dict[str, ModuleType], by_value: bool) -> None:
        super().__init__(file)
        self._modules = modules
        self._by_value = by_value
        self.generators: list[Any] = []
        self.imports: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if is_a_global_generator(value):  # the worker's own is seeded, and a copy would not be
            return global_generator, (isinstance(value, np.random.RandomState),)
        if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
            self.generators.append(value)
        if isinstance(value, FunctionType):
            self.imports |= _packages_imported_by(value)
        if type(value) is ModuleType and value.__name__ in self._modules:
            if self._by_value:
                variables = vars(value).copy()
                for name in _REMADE_ON_ARRIVAL:
                    variables.pop(name, None)
                # Set afterwards as its state, so that two modules may import each other.
                return ModuleType, (value.__name__,), variables
            self.imports.add(value.__name__.partition(".")[0])
        reduced = super().reducer_override(value)
        goes_by_name = reduced is NotImplemented and isinstance(value, FunctionType | type)
        if goes_by_name:
            self.imports.add(str(value.__module__).partition(".")[0])
        return reduced


def _packages_imported_by(function: FunctionType) -> set[str]:
    """By the import statements in its body. A relative import is from its own package."""
    packages = set()
    steps = list(instructions(function.__code__))
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):  # an import's level is two steps back
        if step.opname == "IMPORT_NAME":
            module = function.__module__ if level.argval else step.argval
            packages.add(str(module).partition(".")[0])
    return packages


def _pickled(function: Any, by_value: bool) -> tuple[bytes, dict[str, str]]:
    """The function and then its generators; and the fingerprints of the modules to import."""
    modules = users_modules()
    file = io.BytesIO()
    pickler = _Pickler(file, modules, by_value)
    with _registered_by_value(modules if by_value else {}):
        pickler.dump(function)
        pickler.dump(list(pickler.generators))
    imports = {}
    for name, module in modules.items():
        if name.partition(".")[0] in pickler.imports:
            imports[name] = _module_fingerprint(module)
    return file.getvalue(), imports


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


class Workplace(NamedTuple):
    """What a worker on the caller's machine inherited at its start, and may since have changed."""

    folder: str
    import_path: list[str]
    environment: dict[str, str]

    @classmethod
    def current(cls) -> "Workplace":
        # A worker keeps its own limits on threads.
        environment = {name: text for name, text in os.environ.items() if "_THREADS" not in name}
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
