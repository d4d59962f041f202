"""``covthresh estimate``: check the outputs, read, fit, write."""

from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from itertools import combinations
from pathlib import Path
from typing import Any

from .. import datasets, selectors
from .._estimators import adaptive_threshold
from .._files.atomic import check_output, replacing
from .._files.edges import EDGE_SUFFIXES, write_edges
from .._files.matrices import MATRIX_SUFFIXES, check_csv_room, write_matrix
from .._files.options import Contents, ReadOptions
from .._files.tables import read_table
from .._fit import Fit
from .._stream import stream_edges
from .._table import Named
from .report import Report

_SUFFIXES = {"out": MATRIX_SUFFIXES, "edges": EDGE_SUFFIXES, "plot": (".png", ".pdf", ".svg")}
_CONNECT_SECONDS = 10


def run(arguments: Namespace) -> Report:
    outputs = _checked_outputs(arguments)
    delta = arguments.delta if arguments.fdr is None else selectors.FDR(arguments.fdr)
    contents = _read(arguments)
    if arguments.out:
        check_csv_room(arguments.out, contents.values.shape[1])
    X = Named(contents.values, contents.column_names)
    with _client(arguments.scheduler) as client:
        settings: dict[str, Any] = {
            "delta": delta,
            "rule": arguments.rule,
            "cv": arguments.cv,
            "random_state": arguments.seed,
            "missing": arguments.missing,
            "n_jobs": arguments.jobs,
            "client": client,
        }
        if arguments.stream:
            return Report(
                stream_edges(X, arguments.edges, **settings), contents, outputs, arguments
            )
        fit = adaptive_threshold(X, **settings)
    if arguments.positive_definite:
        fit = fit.positive_definite()
    if arguments.out:
        write_matrix(arguments.out, fit)
    if arguments.edges:
        write_edges(arguments.edges, [fit._pairs()], fit.covariance.diagonal(), fit.names)
    if arguments.plot:
        _write_plot(arguments.plot, fit)
    return Report(fit, contents, outputs, arguments)


def _checked_outputs(arguments: Namespace) -> dict[str, Path]:
    outputs = {flag: path for flag in _SUFFIXES if (path := getattr(arguments, flag))}
    for flag, path in outputs.items():
        if arguments.file and _same_file(path, arguments.file):
            raise ValueError(f"--{flag} {path} is the input. Choose another name.")
        check_output(path, _SUFFIXES[flag])
    for first, second in combinations(outputs, 2):
        if _same_file(outputs[first], outputs[second]):
            raise ValueError(f"--{first} and --{second} are both {outputs[first]}. Use two names.")
    return outputs


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _read(arguments: Namespace) -> Contents:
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
        allow_missing=arguments.missing == "pairwise",
        **{name: getattr(arguments, name) for name in passed_on},
    )
    return read_table(arguments.file, options)


def _client(address: str | None) -> AbstractContextManager[Any]:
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


def _write_plot(path: Path, fit: Fit) -> None:
    from matplotlib.figure import Figure

    from .. import plots

    figure = Figure(figsize=(6.4, 6.0), dpi=200, layout="constrained")
    plots.heatmap(fit, ax=figure.subplots(), order="cluster")
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
