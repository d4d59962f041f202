"""From the files and flags of ``covthresh network`` to tables and their design."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import datasets
from .._base.aliases import Array
from .._base.messages import listing
from .._files.missing_labels import is_missing_label, is_no_group
from .._files.options import Contents
from .._files.reader import read_contents
from .._inputs.design.regression import looks_like_codes
from .._inputs.tables.labels import matched_rows
from .._inputs.tables.sample import Named
from .surroundings import as_input, read_input, read_options, with_totals


class Described(NamedTuple):
    """A table, and some columns of text that describe its rows."""

    table: Named
    notes: dict[str, Array]

    def rows(self, rows: Array) -> "Described":
        labels: Any = self.table.sample_names
        table = self.table._replace(
            values=self.table.values[rows], sample_names=labels and [labels[k] for k in rows]
        )
        return Described(table, {name: cells[rows] for name, cells in self.notes.items()})

    def covariates(self, names: list[str]) -> Any:
        import pandas

        typed = {k: _typed(k, self.notes[k]) for k in names}
        labels = self.table.sample_names
        return pandas.DataFrame(typed, labels) if names else None

    def totals(self, name: str | None) -> Array | None:
        return None if name is None else _typed(name, self.notes[name], "--totals")


def _typed(name: str, cells: Array, flag: str = "--adjust") -> Array:
    """Numbers where all are, unless they are codes for categories."""
    from .._files.layout.numbers import CellError, is_number, parse_texts

    seen = np.array([not is_missing_label(cell) for cell in cells])
    numbers = np.array([is_number(cell) for cell in cells[seen]])
    if not numbers.all():
        if len(set(cells[seen][numbers])) > max(10, 0.8 * len(set(cells[seen]))):
            raise ValueError(
                f"{flag} {name} holds numbers, but also {str(cells[seen][~numbers][0])!r}. "
                "Correct that value, or leave the sample out."
            )
        return cells
    values = np.full(cells.size, np.nan)
    try:
        values[seen] = parse_texts(cells[seen].tolist())
    except CellError as error:
        raise ValueError(f"{flag} {name} {error.problem}") from None
    return cells if looks_like_codes(name, values[seen]) else values


def numbers_in(contents: Contents, column: str) -> Array:
    """For ``--weights``."""
    from .._files.layout.numbers import CellError, parse_texts

    if column not in contents.notes:
        raise ValueError("--weights names a column of a FILE.")
    try:
        return parse_texts(contents.notes[column])
    except CellError as error:
        raise ValueError(f"--weights {column} {error.problem}") from None


def read_study(arguments: Namespace) -> tuple[list[Contents], list[Described]]:
    """What was read for the summary, and the first table with any second one."""
    named = [*arguments.adjust, arguments.subjects, arguments.groups, arguments.totals]
    wanted = frozenset(filter(None, named))
    paths = [arguments.file, *filter(None, [arguments.against, arguments.other])]
    transforms = (
        arguments.transform if isinstance(arguments.transform, tuple) else [arguments.transform] * 2
    )
    read = []
    tables = []
    for number, path in enumerate(paths):
        is_other = bool(number and arguments.other)
        notes = frozenset() if arguments.metadata or is_other else wanted
        contents, table = _read(arguments, path, notes, transforms[number], is_other)
        read.append(contents)
        tables.append(table)
    if arguments.metadata:
        described = 1 if arguments.other else len(tables)
        tables[:described] = _with_metadata(tables[:described], arguments.metadata, wanted)
    return read, tables


def _read(
    arguments: Namespace, path: Path | None, notes: frozenset[str], transform: Any, is_other: bool
) -> tuple[Contents, Described]:
    chosen = None
    if path is None:
        contents = whole = read_input(arguments, None)
        if notes - {"tumour"}:
            raise ValueError("--dataset describes its samples by one column, 'tumour'.")
        contents.notes = {"tumour": datasets.srbct()[1].tolist()}
    else:
        options = replace(read_options(arguments), notes=notes)
        if is_other:  # names and places in the first file say nothing of this one
            nothing: Any = frozenset()
            options = replace(
                options, columns=nothing, exclude=nothing, keep=nothing, table=None, sheet=None
            )
        contents = read_contents(path, options)
        whole, chosen = with_totals(contents, path, options, transform)
    notes_read = {name: np.array(cells, object) for name, cells in whole.notes.items()}
    return contents, Described(as_input(whole, arguments)._replace(chosen=chosen), notes_read)


def _with_metadata(tables: list[Described], path: Path, wanted: frozenset[str]) -> list[Described]:
    """One sheet describes the rows of all the tables."""
    from .._files.metadata import read_metadata

    sizes = [k.table.values.shape[0] for k in tables]
    labelled = all(k.table.sample_names for k in tables)
    samples = [label for k in tables for label in k.table.sample_names or () if labelled]
    labels, columns = read_metadata(path, wanted, samples)
    size = len(next(iter(columns.values())))
    ours, theirs = matched_rows(
        {"the data": (sum(sizes), tuple(samples)), str(path): (size, tuple(labels or ()))}
    ).values()
    described = []
    for table, start, count in zip(tables, np.cumsum([0, *sizes]), sizes, strict=False):
        own = (start <= ours) & (ours < start + count)
        notes = {name: np.array(cells, object)[theirs[own]] for name, cells in columns.items()}
        kept = table if own.sum() == count else table.rows(ours[own] - start)
        described.append(Described(kept.table, notes))
    return described


def two_groups(table: Described, column: str, compare: list[str]) -> dict[str, Described]:
    labels = table.notes[column]
    names = [name for name in dict.fromkeys(labels) if name in compare or not is_no_group(name)]
    unknown = [name for name in compare if name not in names]
    if unknown:
        raise ValueError(
            f"{column!r} has no group {unknown[0]!r}, only {listing(map(repr, names))}."
        )
    unlabelled = np.flatnonzero(~np.isin(labels, names))
    if not compare and unlabelled.size:
        samples: Any = table.table.sample_names or range(1, labels.size + 1)
        raise ValueError(
            f"--groups needs every sample to have one of two values, but {column!r} has none for "
            f"{listing(repr(samples[k]) for k in unlabelled)}. To leave those out, name two groups "
            "with --compare A,B."
        )
    if not compare and len(names) != 2:
        advice = " Pick two with --compare A,B." if len(names) > 2 else ""
        raise ValueError(
            f"--groups needs every sample to have one of two values, but {column!r} has "
            f"{len(names):,}: {listing(map(repr, names))}.{advice}"
        )
    return {name: table.rows(np.flatnonzero(labels == name)) for name in compare or names}
