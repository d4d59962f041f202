"""A digest of what a result depends on, the code of the user's functions included.

It is a cheap first test of a checkpoint, which sees an edit that changes only a few replications.
It cannot see every edit, and need not: stored results are also checked by computing one again.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
import scipy.sparse

from .._extensions.frozen import names_used
from .._extensions.parcel import is_installed

_PACKAGE = Path(__file__).parent.parent


def fingerprint(value: Any) -> str:
    parts = [_own_source(), np.__version__, *_describe(value, {})]
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:32]


@cache
def _own_source() -> str:
    return joblib.hash([path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))])


def _is_library(module_name: str | None) -> bool:
    """Library code is known by its name and version; a user's changes under the same name."""
    top = (module_name or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = top != "__main__" and is_installed(file)
    return top == "covthresh" or top in sys.stdlib_module_names or installed


def _version(module_name: str) -> str:
    return str(getattr(sys.modules.get(module_name.partition(".")[0]), "__version__", ""))


def _describe(value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[str]:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield repr(value)
    elif id(value) in seen:
        yield f"again {seen[id(value)][0]}"
    else:
        seen[id(value)] = (len(seen), value)  # holding it keeps its id from being reused
        yield type(value).__name__
        for part in _parts(value):
            yield from _describe(part, seen)
        yield "end"


def _parts(value: Any) -> list[Any]:
    """The values that this one is made of, and whose change could change a result."""
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return [joblib.hash(value)]
    if scipy.sparse.issparse(value):
        return [value.shape, *scipy.sparse.find(value)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__, _version(value.__name__)]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        if _is_library(value.__module__):
            return [value.__module__, value.__qualname__, _version(value.__module__)]
        members = {
            key: member for key, member in vars(value).items() if callable(member) or key[:1] != "_"
        }
        return [value.__bases__, members]
    if isinstance(value, property):
        return [value.fget]
    wrapped = inspect.getattr_static(value, "__wrapped__", None)
    if wrapped:  # compiled or decorated
        return [getattr(value, "__wrapped__", wrapped)]
    if getattr(value, "__dict__", None) and not _is_table(value):
        return [type(value), _attributes(value)]
    try:
        return [type(value), joblib.hash(value)]
    except Exception:  # a lock or an open file, say, which holds no parameter
        return [type(value)]


def _attributes(value: Any) -> dict[str, Any]:
    """All but those that it works out on first use."""
    return {
        name: attribute
        for name, attribute in vars(value).items()
        if not isinstance(inspect.getattr_static(type(value), name, None), cached_property)
    }


def _is_table(value: Any) -> bool:
    return hasattr(value, "to_numpy")


def _function_parts(function: FunctionType) -> list[Any]:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            cells.append(cell.cell_contents)
    if _is_library(function.__module__):
        return [function.__module__, function.__qualname__, _version(function.__module__), cells]
    names = sorted(names_used(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    # What it takes from the user's other modules, as in ``settings.DELTA``.
    modules = [
        m for m in (*used.values(), *cells) if inspect.ismodule(m) and not _is_library(m.__name__)
    ]
    taken = [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used, taken]
