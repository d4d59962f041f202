"""A digest of what a result depends on, the code of the user's functions included.

It sees an edit that changes only a few replications. It cannot see every edit, and need not,
since a replication is also computed on both sides of any comparison.
"""

import dis
import hashlib
import inspect
import logging
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
import scipy.sparse

from .._base.global_state import is_a_global_generator
from .._extensions.frozen import names_used
from .agreement import scale_of
from .ownership import is_library

_GRAIN = 1e-6  # of an array's largest entry


def fingerprint(value: Any) -> str:
    """A library's code is known by its name and version, and the user's by its contents."""
    text = "\0".join(_describe(value, {}))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def _version(module_name: str) -> str:
    return str(getattr(sys.modules.get(module_name.partition(".")[0]), "__version__", ""))


def _describe(value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[str]:
    if isinstance(value, float):
        yield f"{value:.9e}"  # its last digits may depend on the processor
    elif value is None or isinstance(value, str | bytes | int | complex | np.generic):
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
    if is_a_global_generator(value) or isinstance(value, logging.Logger):
        return []
    if type(value) is random.Random:
        return [value.getstate()]
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return _array_parts(value)
    if scipy.sparse.issparse(value):
        rows, columns, entries = scipy.sparse.find(value)
        is_seen = np.abs(entries) > _GRAIN * scale_of(np.abs(entries))
        return [value.shape, rows[is_seen], columns[is_seen], entries[is_seen]]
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
        if is_library(value.__module__):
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
    if hasattr(type(value), "get_params") and is_library(type(value).__module__):
        return [type(value), value.get_params(deep=False)]  # the rest is left from its last fit
    if getattr(value, "__dict__", None) and not _is_table(value):
        return [type(value), _attributes(value)]
    try:
        return [type(value), joblib.hash(value)]
    except Exception:  # a lock or an open file, say, which holds no parameter
        return [type(value)]


def _array_parts(array: np.ndarray) -> list[Any]:
    """Floats are rounded, since a factor or an inverse differs from one processor to the next."""
    if type(array) is not np.ndarray or array.dtype != np.float64:
        return [joblib.hash(array)]
    scale = scale_of(array) or 1.0
    rounded = np.round(array / scale / _GRAIN) + 0.0  # which turns −0 into 0
    return [scale, joblib.hash(rounded)]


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
    code = function.__code__
    cells = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            cells[name] = cell.cell_contents
    if is_library(function.__module__):
        return [function.__module__, function.__qualname__, _version(function.__module__), cells]
    variables = function.__globals__ | cells
    read = {}
    for first, *attributes in _dotted_names(code):
        if first in variables:
            read[first, *attributes] = _reached(variables[first], attributes, code)
    return [code, function.__defaults__, function.__kwdefaults__, read]


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of some code, and then those of the functions that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def _dotted_names(code: CodeType) -> list[list[str]]:
    """Each outer variable that the code reads, with its attributes, as in ``settings.DELTA``."""
    chains: list[list[str]] = []
    is_in_a_chain = False
    for step in instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
            chains.append([step.argval])
            is_in_a_chain = True
        elif is_in_a_chain and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chains[-1].append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            is_in_a_chain = False
    return chains


def _reached(value: Any, attributes: list[str], code: CodeType) -> Any:
    """What a dotted name stands for, as far as it leads through the user's modules."""
    if not inspect.ismodule(value) or is_library(value.__name__):
        return value
    members = vars(value)
    if attributes:
        return _reached(members.get(attributes[0]), attributes[1:], code)
    # The module itself is passed on, so any name in the code may be taken from it.
    return {name: members[name] for name in sorted(names_used(code)) if name in members}
