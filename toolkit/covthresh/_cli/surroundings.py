"""What every subcommand needs around its work: the input, checked outputs, and a cluster."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import combinations
from pathlib import Path
from typing import Any

from .. import datasets
from .._files.atomic import check_output, replacing
from .._files.options import Contents, ReadOptions
from .._files.reader import read_table

PLOT_SUFFIXES = (".png", ".pdf", ".svg")

_CONNECT_SECONDS = 10


def checked_outputs(arguments: Namespace, suffixes: Mapping[str, Sequence[str]]) -> dict[str, Path]:
    outputs = {flag: path for flag in suffixes if (path := getattr(arguments, flag))}
    for flag, path in outputs.items():
        if arguments.file and _same_file(path, arguments.file):
            raise ValueError(f"--{flag} {path} is the input. Choose another name.")
        check_output(path, suffixes[flag])
    for first, second in combinations(outputs, 2):
        if _same_file(outputs[first], outputs[second]):
            raise ValueError(f"--{first} and --{second} are both {outputs[first]}. Use two names.")
    return outputs


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def read_input(arguments: Namespace) -> Contents:
    if arguments.dataset:
        X, _ = datasets.srbct(subset=arguments.dataset == "srbct200")
        return Contents(X, None, None, [], [], [])
    passed_on = (
        "transpose",
        "header",
        "labels",
        "skip",
        "delimiter",
        "decimal",
        "encoding",
        "sheet",
    )
    options = ReadOptions(
        exclude=frozenset(arguments.exclude),
        gap_advice="Fill it in, or "
        + ("pass --missing pairwise." if arguments.missing else "drop its row or column."),
        allow_missing=arguments.missing == "pairwise",
        **{name: getattr(arguments, name) for name in passed_on},
    )
    return read_table(arguments.file, options)


def connect(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: install the extra, "covthresh[dask]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a Dask scheduler at {address}: {error}") from None


def write_plot(path: Path, draw: Callable[[Any, Any], object]) -> None:
    """``draw`` gets the module of plots, which loads only now, and the axes."""
    from matplotlib.figure import Figure

    from .. import plots

    figure = Figure(figsize=(6.4, 6.0), dpi=200, layout="constrained")
    draw(plots, figure.subplots())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
