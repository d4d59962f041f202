"""``covthresh estimate``: check the outputs, read, fit, write."""

from argparse import Namespace
from pathlib import Path

from .._base.advice import refusing
from .._estimators.declared import ESTIMATORS
from .._estimators.stream import stream_edges
from .._files.writing.matrices import check_disk_space, write_csv, write_matrix_market
from .._files.writing.pairs import EDGE_SUFFIXES, write_table
from .._fit import Estimate
from .input_and_output import (
    PLOT_SUFFIXES,
    as_input,
    checked_outputs,
    connect,
    read_input,
    read_options,
    with_totals,
    write_plot,
)
from .methods import settings, takes_gaps
from .report import Report, estimate_report
from .study_files import numbers_in

_SUFFIXES = {"out": (".npz", ".mtx", ".csv"), "edges": EDGE_SUFFIXES, "plot": PLOT_SUFFIXES}


def run(arguments: Namespace) -> Report:
    """Read the table, estimate its covariance, and write the files that were asked for."""
    with refusing([] if takes_gaps(arguments) else ["missing"]):
        return _estimate(arguments)


def _estimate(arguments: Namespace) -> Report:
    estimator = ESTIMATORS[arguments.method]
    keywords = settings(arguments)
    outputs = checked_outputs(arguments, _SUFFIXES)
    if estimator.is_low_rank and arguments.factors != 0 and _suffix(arguments.out) == ".mtx":
        raise ValueError(
            f"Cannot write {arguments.out}: .mtx holds a sparse matrix, and --method "
            f"{arguments.method} adds a low-rank part. Use .npz, or .csv for the dense matrix."
        )
    contents = read_input(arguments, arguments.file)
    if arguments.out:
        check_disk_space(arguments.out, contents.values.shape[1])
    options = read_options(arguments)
    whole, chosen = with_totals(contents, arguments.file, options, arguments.transform)
    X = as_input(whole)._replace(chosen=chosen)
    if arguments.weights:
        keywords["weights"] = numbers_in(contents, arguments.weights)
    with connect(arguments.scheduler) as client:
        if client is not None:
            keywords["client"] = client
        if arguments.stream:
            summary = stream_edges(X, arguments.edges, **keywords)
            return estimate_report(summary, contents, outputs, arguments)
        fit = estimator.call(X, **keywords)
    if arguments.repair:
        fit = fit.positive_definite(method=arguments.repair)
    if arguments.out:
        _write_matrix(arguments.out, fit)
    if arguments.edges:
        write_table(arguments.edges, [fit._edge_columns()], fit.names)
    if arguments.plot:
        show = "correlation" if fit._parts.rank else "support"
        write_plot(
            arguments.plot, lambda plots, ax: plots.heatmap(fit, show=show, order="cluster", ax=ax)
        )
    return estimate_report(fit, contents, outputs, arguments)


def _suffix(path: Path | None) -> str:
    return path.name[-4:].lower() if path else ""


def _write_matrix(path: Path, fit: Estimate) -> None:
    if _suffix(path) == ".npz":
        fit.save(path)
    elif _suffix(path) == ".mtx":
        write_matrix_market(path, fit.covariance, fit.names)
    else:
        write_csv(path, fit._parts.strips(), fit._parts.p, fit.names)
