"""``covthresh network``: check the outputs, read, test, write."""

from argparse import Namespace
from dataclasses import replace

from .._base.advice import refusing
from .._engine.runner import Runner
from .._estimators.networks.differential import two_group_discovery
from .._estimators.networks.discovery import Discovery
from .._estimators.networks.graph import Network, NetworkSummary
from .._estimators.networks.network_options import NetworkOptions, check_fdr
from .._estimators.networks.one_group import one_group_discovery
from .._estimators.networks.pair_tests import not_to_advise
from .._files.writing.pairs import EDGE_SUFFIXES, TABLE_SUFFIXES, write_table
from .._inputs.arguments import check_execution
from .input_and_output import PLOT_SUFFIXES, checked_outputs, connect, write_plot
from .report import Report
from .study_files import Described, read_study, two_groups

_SUFFIXES = {"edges": EDGE_SUFFIXES, "nodes": TABLE_SUFFIXES, "plot": PLOT_SUFFIXES}


def run(arguments: Namespace) -> Report:
    """Read the study, find its network, and write the files that were asked for.

    Pairs that would not fit in memory are streamed to their file.
    """
    check_fdr(arguments.fdr)
    check_execution(arguments.jobs)
    outputs = checked_outputs(arguments, _SUFFIXES)
    options = _options(arguments)
    has_two_groups = bool(arguments.groups or arguments.against)
    with refusing(not_to_advise(options, bool(arguments.other), has_two_groups)):
        inputs, tables = read_study(arguments)
        groups = _groups(tables, arguments)
        discovery = _discovery(list(groups.values()) or tables, bool(groups), options, arguments)
    found: NetworkSummary | None = None
    with (
        connect(arguments.scheduler) as client,
        Runner(discovery.scan, arguments.jobs, None, client) as runner,
    ):
        if not arguments.stream:
            try:
                found = discovery.find(runner)
            except MemoryError:
                if arguments.plot or arguments.modules:  # which need the pairs in memory
                    raise
        found = found or discovery.stream(runner, arguments.edges)
    if arguments.edges and isinstance(found, Network):
        write_table(arguments.edges, [found._edge_columns()], found._labels_in(arguments.edges))
    if arguments.nodes:
        columns = found._node_columns()
        if arguments.modules and isinstance(found, Network):
            columns = {**columns, **found._modules}
        write_table(arguments.nodes, [columns], found._labels)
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
    summary = repr(found)
    if groups:
        summary += "\n  groups      a is {!r}, and b is {!r}".format(*groups)
    if tables[0].keys:
        facts["matched"] = f"{tables[0].keys}, {tables[0].how}"
        summary += f"\n  metadata    {facts['matched']}"
    return Report(summary, facts, inputs, outputs, bool(arguments.file))


def _groups(tables: list[Described], arguments: Namespace) -> dict[str, Described]:
    """None or two, each under its name."""
    if arguments.groups:
        return two_groups(tables[0], arguments.groups, arguments.compare)
    if not arguments.against:
        return {}
    again = " again" if arguments.against == arguments.file else ""
    names = str(arguments.file or arguments.dataset), f"{arguments.against}{again}"
    return dict(zip(names, tables, strict=True))


def _options(arguments: Namespace) -> NetworkOptions:
    """Until the files are read, the names of columns stand for their contents."""
    return NetworkOptions(
        covariates=arguments.adjust or None,
        subjects=arguments.subjects,
        fdr=arguments.fdr,
        series=arguments.series,
        direct=arguments.direct,
        min_correlation=arguments.min_correlation,
        focus=arguments.focus or None,
        test=arguments.test,
        transform=arguments.transform,
        min_prevalence=arguments.min_prevalence,
        outliers=arguments.outliers,
        factors=arguments.factors,
        missing=arguments.missing,
        n_jobs=arguments.jobs,
    )


def _discovery(
    tables: list[Described], differ: bool, options: NetworkOptions, arguments: Namespace
) -> Discovery:
    """Turn the flags into a search for pairs. With ``differ``, the two tables are groups."""
    first, *others = tables
    second = others[0].table if others else None
    options = replace(options, focus=_focus(tables, arguments.focus), matched=first.how)
    if differ:
        options = replace(
            options,
            covariates=[table.covariates(arguments.adjust, arguments.na) for table in tables],
            subjects=[table.notes.get(arguments.subjects) for table in tables],
            totals=[table.totals(arguments.totals) for table in tables],
        )
        return two_group_discovery(first.table, second, options)
    options = replace(
        options,
        covariates=first.covariates(arguments.adjust, arguments.na),
        subjects=first.notes.get(arguments.subjects),
        totals=first.totals(arguments.totals),
    )
    return one_group_discovery(first.table, second, options)


def _focus(tables: list[Described], texts: list[str]) -> list[str] | None:
    """Each text is a list with commas, unless it is the name of a column."""
    known = {name for table in tables for name in table.table.names or ()}
    names = []
    for text in texts:
        names += [text] if text in known else text.split(",")
    return names or None
