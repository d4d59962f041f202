"""``covthresh network``: check the outputs, read, test, write."""

from argparse import Namespace
from contextlib import suppress

import numpy as np

from .._base.messages import listing
from .._engine.runner import Runner
from .._estimators.differential import which_differ
from .._estimators.discovery import check_test
from .._estimators.network import which_are_real
from .._files.options import Contents
from .._files.write_pairs import TABLE_SUFFIXES, write_table
from .._fit.graph import Network, NetworkSummary
from .._inputs.checks import check_execution
from .._inputs.sample import Named
from .report import Report
from .surroundings import PLOT_SUFFIXES, as_input, checked_outputs, connect, read_input, write_plot

_SUFFIXES = {"edges": TABLE_SUFFIXES, "nodes": TABLE_SUFFIXES, "plot": PLOT_SUFFIXES}


def run(arguments: Namespace) -> Report:
    check_test(arguments.fdr, arguments.transform)
    check_execution(arguments.jobs)
    outputs = checked_outputs(arguments, _SUFFIXES)
    inputs = [
        read_input(arguments, path) for path in [arguments.file, *filter(None, [arguments.against])]
    ]
    groups = _groups(inputs, arguments)
    settings = arguments.fdr, arguments.transform, arguments.missing, arguments.jobs
    first, *second = groups.values()
    question = (
        which_differ(first, second[0], *settings) if second else which_are_real(first, *settings)
    )
    found: NetworkSummary | None = None
    with (
        connect(arguments.scheduler) as client,
        Runner(question.source, arguments.jobs, None, client) as runner,
    ):
        if not arguments.stream:
            with suppress(*([] if arguments.plot else [MemoryError])):
                found = question.answer(runner)
        found = found or question.stream(runner, arguments.edges)
    if arguments.edges and isinstance(found, Network):
        write_table(arguments.edges, [found._edge_columns()], found.names)
    if arguments.nodes:
        write_table(arguments.nodes, [found._nodes], found.names)
    if arguments.plot:
        write_plot(arguments.plot, lambda plots, ax: plots.network(found, ax=ax))
    facts = {
        name: getattr(found, name)
        for name in ("n_samples", "n_variables", "fdr", "transform", "n_pairs")
    }
    facts |= {
        "groups": list(groups) if second else None,
        "streamed": not isinstance(found, Network),
    }
    summary = repr(found) + (
        "\n  groups      a is {!r}, and b is {!r}".format(*groups) if second else ""
    )
    return Report(summary, facts, inputs, outputs, bool(arguments.file))


def _groups(inputs: list[Contents], arguments: Namespace) -> dict[str, Named]:
    """One table or two, each under its name."""
    tables = [as_input(contents, arguments) for contents in inputs]
    if not inputs[0].groups:
        names = [
            str(arguments.file or arguments.dataset),
            f"{arguments.against}{' again' * (arguments.against == arguments.file)}",
        ]
        return dict(zip(names, tables, strict=False))
    labels = np.array(inputs[0].groups)
    if len(names := list(dict.fromkeys(inputs[0].groups))) != 2 or not all(names):
        raise ValueError(
            f"--groups needs every sample to have one of two values, but {arguments.groups!r} has "
            f"{len(names):,}: {listing(map(repr, names))}."
        )
    return {
        name: tables[0]._replace(values=tables[0].values[np.flatnonzero(labels == name)])
        for name in names
    }
