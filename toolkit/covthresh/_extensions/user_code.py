"""What a user's compiled rule and compiled statistic share."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any, ClassVar, Self

from numba.core import errors

from .frozen import frozen

# Numba has had the second since 0.61.
_CANNOT_COMPILE = (
    errors.NumbaError,
    getattr(errors, "UnsupportedBytecodeError", TypeError),
    TypeError,
)
_KEPT_RECEIVED = 32


class Compiled:
    """A user's compiled function. It goes to workers as source, with a token so that each compiles
    it once.
    """

    kind: str
    # On the class, since cloudpickle sends a class method by value, with the globals that it uses.
    _received: ClassVar[dict[str, Any]] = {}

    def __init__(self, function: Any, token: str) -> None:
        self.name = getattr(function, "__name__", self.kind)
        self.__doc__ = function.__doc__
        self.__wrapped__ = function
        self._token = token

    @classmethod
    def of(cls, function: Any) -> Self:
        function = getattr(function, "py_func", function)
        fixed = frozen(function) if isinstance(function, FunctionType) else function
        return cls(fixed, uuid.uuid4().hex)

    @classmethod
    def received(cls, token: str, pickled: bytes) -> Self:
        import cloudpickle

        compiled = cls._received.get(token) or cls(cloudpickle.loads(pickled), token)
        if len(cls._received) >= _KEPT_RECEIVED:
            cls._received.clear()
        cls._received[token] = compiled
        return compiled

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # By value: the function's own name now refers to this object, and workers lack its file.
        return type(self).received, (self._token, cloudpickle.dumps(self.__wrapped__))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>"


@contextmanager
def explaining_failure(kind: str, function: Any, form: str) -> Iterator[None]:
    try:
        yield
    except _CANNOT_COMPILE as error:
        name = getattr(function, "__name__", repr(function))
        raise TypeError(
            f"Numba cannot compile the {kind} {name}. A {kind} is a plain function that {form}, "
            f"using arithmetic, math, NumPy and other @numba.njit functions. Numba says:\n{error}"
        ) from None
