"""Advice in the words of whoever is listening: keywords in Python, and flags in the command."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Wording = TypeVar("Wording")

_FLAGS = {"covariates": "adjust"}  # where a flag is not called as its keyword is

_is_in_the_shell = ContextVar("is_in_the_shell", default=False)
_refused: ContextVar[frozenset[str]] = ContextVar("refused", default=frozenset())


@contextmanager
def in_the_shell() -> Iterator[None]:
    token = _is_in_the_shell.set(True)
    try:
        yield
    finally:
        _is_in_the_shell.reset(token)


@contextmanager
def refusing(options: Iterable[str]) -> Iterator[None]:
    """Within the block, no message advises these options, since the call would refuse them."""
    token = _refused.set(_refused.get().union(options))
    try:
        yield
    finally:
        _refused.reset(token)


def can_take(name: str) -> bool:
    """Whether the call in progress would accept this option."""
    return name not in _refused.get()


def what_to_do_with_gaps() -> str:
    """The end of a sentence that advises making some values gaps."""
    if can_take("missing"):
        return f"and pass {option('missing', 'pairwise')}"
    return "and then fill them or drop their rows"


def either(*, python: Wording, shell: Wording) -> Wording:
    """For advice that differs in more than how an option is written."""
    return shell if _is_in_the_shell.get() else python


def option(name: str, value: str | float | None = None) -> str:
    """Such as ``missing="pairwise"`` or ``--missing pairwise``; with no value, just the name."""
    flag = _FLAGS.get(name, name).replace("_", "-")
    if value is None:
        return either(python=f"{name}=", shell=f"--{flag}")
    if isinstance(value, bool):
        return either(python=f"{name}={value}", shell=f"--{flag}" if value else f"--no-{flag}")
    if isinstance(value, str):
        return either(python=f'{name}="{value}"', shell=f"--{flag} {value}")
    number = repr(float(value)).removesuffix(".0")
    joint = "=" if value < 0 and "e" in number else " "  # or argparse would take it for a flag
    return either(python=f"{name}={number}", shell=f"--{flag}{joint}{number}")


def option_with_text(name: str, text: str) -> str:
    """An option whose value is the user's own text, quoted so that it can be pasted."""
    quoted = "'" + text.replace("'", "'\\''") + "'"
    joint = "=" if text.startswith("-") and len(text) > 1 else " "
    return either(python=f"{name}={text!r}", shell=f"--{name}{joint}{quoted}")
