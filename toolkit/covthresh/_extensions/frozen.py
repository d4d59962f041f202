"""A copy of a user's function that no later assignment can change.

Numba reads a function's globals once, when it compiles it. Workers compile later than their parent,
so without this they could each see other values.
"""

import copy
import sys
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_FIXED_MODULES = {"numba", "numpy", "scipy", *sys.stdlib_module_names}


def names_used(code: CodeType) -> set[str]:
    """The globals and attributes that some code names, also in the functions that it defines."""
    inner = (names_used(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def frozen(function: FunctionType, within: frozenset[Any] = frozenset()) -> FunctionType:
    """A copy of the function, with copies of the globals that it reads.

    ``within`` holds the callers that are being copied, so that recursion ends.
    """
    names = names_used(function.__code__)
    within = within | {function}

    def snapshot(value: Any, modules: frozenset[ModuleType] = frozenset()) -> Any:
        if isinstance(value, np.ndarray | tuple):
            return copy.deepcopy(value)
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _FIXED_MODULES:
            module = ModuleType(f"{value.__name__} (frozen)")
            if value in modules:  # it refers to itself
                return module
            for name in names & vars(value).keys():
                setattr(module, name, snapshot(vars(value)[name], modules | {value}))
            return module
        if hasattr(value, "py_func") and value.py_func not in within:
            options = {k: v for k, v in value.targetoptions.items() if k != "nopython"}
            return numba.njit(**options)(frozen(value.py_func, within))
        return value

    known = function.__globals__
    values = {name: snapshot(known[name]) for name in names & known.keys()}
    cells = tuple(CellType(snapshot(cell.cell_contents)) for cell in function.__closure__ or ())
    values["__name__"] = function.__module__
    other = FunctionType(function.__code__, values, function.__name__, function.__defaults__, cells)
    other.__doc__ = function.__doc__
    other.__qualname__ = function.__qualname__
    other.__annotations__ = function.__annotations__
    return other
