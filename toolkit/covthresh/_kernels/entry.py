"""Kernels that compiled code calls by their address.

Numba copies a callee's code into each caller, and optimises it all again there. For a large kernel
that takes seconds, after every edit of a researcher's own loop. An *entry* is not copied. Its
caller asks Python for its address on the first call, and keeps that for the rest of the process.
So the caller can still be cached, and does not carry an old kernel across an upgrade.
"""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import is_jitted, lower_builtin

from .jit import Function, stand_alone

_STALE = (
    "A covthresh kernel could not be loaded. If this code was cached before covthresh was "
    "upgraded, delete the __pycache__ folder beside it."
)


def entry(function: Function, returns: types.Type | None = None) -> Function:
    """Make a kernel that Python and compiled code call alike, with positional arguments.

    If ``returns`` gives the type of its result, it is not even compiled until it is first called.
    """
    compiled: Any = stand_alone(function)
    if not is_jitted(compiled):  # the JIT is off
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    call.compiled = compiled  # type: ignore[attr-defined]

    class Typing(AbstractTemplate):
        key = call

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            kinds = tuple(types.unliteral(kind) for kind in arguments)
            return signature(
                returns or _compiled_for(compiled, kinds).signature.return_type, *kinds
            )

    infer_global(call, types.Function(Typing))

    @lower_builtin(call, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        if any(isinstance(kind, types.Callable) for kind in called.args):
            # It is compiled for this one function of the user's, which no name could find again.
            result = _compiled_for(compiled, called.args)
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, called, arguments)
        name = f"{function.__module__}:{function.__name__}"
        finder = functools.partial(address_of, name, called.return_type, called.args)
        return _call_at(context, builder, _address(context, builder, finder), called, arguments)

    return cast(Function, call)


def _compiled_for(compiled: Any, kinds: tuple[Any, ...]) -> Any:
    compiled.compile(kinds)
    return compiled.overloads[kinds]


def address_of(name: str, returns: types.Type, kinds: tuple[Any, ...]) -> int:
    """Of an entry's machine code. Users' cached functions name this, so it must stay here."""
    result = _compiled_for(pkgutil.resolve_name(name).compiled, kinds)
    if result.signature.return_type != returns:
        raise TypeError(_STALE)
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _address(context: Any, builder: Any, finder: Callable[[], int]) -> Any:
    """Emit code that calls ``finder`` the first time, and remembers what it returned."""
    name = builder.module.get_unique_name("covthresh.entry")
    slot = ir.GlobalVariable(builder.module, cgutils.voidptr_t, name)
    slot.linkage = "internal"
    slot.initializer = cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function = python.unserialize(python.serialize_object(finder))
        with builder.if_then(cgutils.is_not_null(builder, function)):
            number = python.call_function_objargs(function, [])
            with builder.if_then(cgutils.is_not_null(builder, number)):
                builder.store(python.long_as_voidptr(number), slot)
            python.decref(number)
        python.decref(function)
        python.err_clear()
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            context.call_conv.return_user_exc(builder, RuntimeError, (_STALE,))
    return builder.load(slot)


def _call_at(context: Any, builder: Any, address: Any, called: Any, arguments: Any) -> Any:
    """Emit a call by Numba's own convention, which passes exceptions on."""
    convention = context.call_conv
    kind = convention.get_function_type(called.return_type, called.args)
    function = builder.bitcast(address, kind.as_pointer())
    status, result = convention.call_function(
        builder, function, called.return_type, called.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
