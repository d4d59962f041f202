"""Runs a user's Python file, to get at its functions."""

import argparse
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


def load_file(path: str | Path) -> ModuleType:
    """Run a user's Python file as a module. A failure is reported as a bad argument."""
    spec = importlib.util.spec_from_file_location("users_file", path)
    if spec is None or spec.loader is None or not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"name a .py file that exists; got {str(path)!r}")
    sys.path.append(str(Path(path).resolve().parent))  # for its neighbours
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        message = f"running {path} raised {type(error).__name__}: {error}"
        raise argparse.ArgumentTypeError(message) from error
    finally:
        del sys.modules[spec.name]  # workers cannot import it, so its functions must go by value
    return module


def load_function(reference: str) -> tuple[str, Any]:
    """The name and the function, for a reference of the form FILE.py:NAME.

    It suits the ``type`` of a flag.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "doubling.py").write_text("def double(x): return 2 * x")
    ...     name, function = load_function(f"{folder}/doubling.py:double")
    >>> name, function(2)
    ('double', 4)
    """
    file, _, name = reference.rpartition(":")
    if not Path(file).is_file():
        message = f"use FILE.py:NAME, with a file that exists; got {reference!r}"
        raise argparse.ArgumentTypeError(message)
    function = getattr(load_file(file), name, None)
    if not callable(function):
        raise argparse.ArgumentTypeError(f"{file} has no function {name!r}")
    return name, function
