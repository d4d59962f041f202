"""``covthresh network``: check the outputs, read, test, write."""

from argparse import Namespace
from contextlib import suppress

from .._engine.running.runner import Runner
from .._estimators.differential import which_differ
from .._estimators.discovery import Question, check_fdr
from .._estimators.network import which_are_real
from .._files.writing.pairs import EDGE_SUFFIXES, TABLE_SUFFIXES, write_table
from .._fit.graph import Network, NetworkSummary
from .._inputs.checks import check_execution
from .report import Report
from .study_files import Described, read_study, two_groups
from .surroundings import PLOT_SUFFIXES, checked_outputs, connect, write_plot

_SUFFIXES = {"edges": EDGE_SUFFIXES, "nodes": TABLE_SUFFIXES, "plot": PLOT_SUFFIXES}


def run(arguments: Namespace) -> Report:
    check_fdr(arguments.fdr)
    check_execution(arguments.jobs)
    outputs = checked_outputs(arguments, _SUFFIXES)
    inputs, tables = read_study(arguments)
    groups = _groups(tables, arguments)
    question = _question(list(groups.values()) or tables, bool(groups), arguments)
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
        write_table(arguments.edges, [found._edge_columns()], found._labels_in(arguments.edges))
    if arguments.nodes:
        write_table(arguments.nodes, [found._node_columns()], found._labels)
    if arguments.plot:
        write_plot(arguments.plot, lambda plots, ax: plots.network(found, ax=ax))
    facts = {
        name: getattr(found, name)
        for name in ("n_samples", "n_variables", "fdr", "transform", "n_pairs")
    }
    facts |= {
        "groups": list(groups) or None,
        "n_tested": found._tested,
        "design": {key: fact for key, fact in (found._design or {}).items() if fact},
        "streamed": not isinstance(found, Network),
    }
    summary = repr(found) + (
        "\n  groups      a is {!r}, and b is {!r}".format(*groups) if groups else ""
    )
    return Report(summary, facts, inputs, outputs, bool(arguments.file))


def _groups(tables: list[Described], arguments: Namespace) -> dict[str, Described]:
    """None or two, each under its name."""
    if arguments.groups:
        return two_groups(tables[0], arguments.groups, arguments.compare)
    if not arguments.against:
        return {}
    again = " again" * (arguments.against == arguments.file)
    names = str(arguments.file or arguments.dataset), f"{arguments.against}{again}"
    return dict(zip(names, tables, strict=True))


def _question(tables: list[Described], differ: bool, arguments: Namespace) -> Question:
    first, *second = tables
    known = {name for k in tables for name in k.table.names or ()}
    shared = {
        "fdr": arguments.fdr,
        "focus": [
            k for text in arguments.focus for k in ([text] if text in known else text.split(","))
        ]
        or None,
        "transform": arguments.transform,
        "missing": arguments.missing,
        "n_jobs": arguments.jobs,
    }
    if differ:
        covariates = [k.covariates(arguments.adjust) for k in tables]
        return which_differ(first.table, second[0].table, covariates=covariates, **shared)
    return which_are_real(
        first.table,
        covariates=first.covariates(arguments.adjust),
        subjects=first.notes.get(arguments.subjects),
        series=arguments.series,
        min_correlation=arguments.min_correlation,
        other=second[0].table if second else None,
        test=arguments.test,
        **shared,
    )
