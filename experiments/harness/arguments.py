"""The flags that both commands take, and functions named as ``file.py:name``."""

import argparse
import importlib.util
import sys
from pathlib import Path
from typing import Any

import numpy as np

import covthresh as ct

_FEW_ROWS = 30  # a third of them must still fill five folds


def _seed(text: str) -> int:
    if not text.isdigit():
        raise argparse.ArgumentTypeError(f"use a whole number ≥ 0; got {text!r}")
    return int(text)


def forgive_legacy_output() -> None:
    """Redirected output on Windows is cp1252, which has no δ."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="small sizes and few replications")
    parser.add_argument(
        "--strict", action="store_true", help="exit with 1 unless there are claims, and all hold"
    )
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="default 0")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="default all cores")


def load_function(reference: str) -> tuple[str, Any]:
    """The name and the function."""
    file, _, name = reference.rpartition(":")
    spec = importlib.util.spec_from_file_location("users_file", file)
    if spec is None or spec.loader is None or not Path(file).is_file():
        raise argparse.ArgumentTypeError(
            f"use FILE.py:NAME, with a file that exists; got {reference!r}"
        )
    sys.path.append(str(Path(file).resolve().parent))  # for its neighbours
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise argparse.ArgumentTypeError(
            f"running {file} raised {type(error).__name__}: {error}"
        ) from error
    finally:
        del sys.modules[spec.name]  # workers cannot import it, so its functions must go by value
    if not callable(function := getattr(module, name, None)):
        raise argparse.ArgumentTypeError(f"{file} has no function {name!r}")
    return name, function


def load_table(path: Path, transpose: bool | None, allow_gaps: bool) -> tuple[str, np.ndarray]:
    """The name and the values."""
    table = ct.read_table(path, transpose=transpose)
    X = np.asarray(table, float)
    ct.t_statistics(table, missing="pairwise")  # for its warnings, as of prices in place of returns
    if np.isnan(X).any() and not allow_gaps:
        row, column = np.argwhere(np.isnan(X))[0] + 1
        raise ValueError(f"{path} has a gap in sample {row}, variable {column}. Fill or drop it.")
    if len(X) < _FEW_ROWS or np.count_nonzero(np.fmax.reduce(X) > np.fmin.reduce(X)) < 2:
        raise ValueError(
            f"{path} has {len(X):,} samples of {X.shape[1]:,} variables, but holding rows out "
            f"needs {_FEW_ROWS} samples, and two variables that vary."
        )
    return path.stem, X
