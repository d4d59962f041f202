"""From the files and flags of ``covthresh network`` to tables and their design."""

from argparse import Namespace
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import datasets
from .._base.aliases import Array
from .._base.messages import listing
from .._files.layout.codes import FACE_VALUE
from .._files.options import Contents
from .._files.reader import read_contents
from .._inputs.design.annotation import looks_like_codes, warn_of_near_labels
from .._inputs.tables.matching import BY_POSITION
from .._inputs.tables.sample import Named
from .._recognition.gap_codes import as_number, suspect_code
from .._recognition.missing_labels import is_missing_label, is_no_group
from .input_and_output import as_input, read_input, read_options, with_totals
from .key_columns import Columns, matched_to_sheet


class Described(NamedTuple):
    """A table, and some columns of text that describe its rows."""

    table: Named
    notes: dict[str, Array]
    identifiers: Columns  # the file's columns of labels
    categorical: Collection[str] = ()  # the notes that a file declares to be so
    keys: str = ""  # what was matched with what, if the notes are from another file
    how: str = "by label"

    def rows(self, rows: Array) -> "Described":
        labels: Any = self.table.sample_names
        table = self.table._replace(
            values=self.table.values[rows], sample_names=labels and [labels[k] for k in rows]
        )
        notes = {name: cells[rows] for name, cells in self.notes.items()}
        return self._replace(table=table, notes=notes)

    def covariates(self, names: list[str], codes: Collection[str]) -> Any:
        """A frame of these notes. ``codes`` are those of ``--na``."""
        import pandas

        columns: dict[str, Any] = {}
        for name in names:
            cells = _without_codes(self.notes[name], codes)
            if name not in self.categorical:
                cells = self._typed(f"--adjust {name}", cells, codes)
            is_text = cells.dtype == object
            if not is_text and looks_like_codes(name, cells[~np.isnan(cells)]):
                cells = _without_codes(self.notes[name], codes)
                is_text = True
            columns[name] = pandas.Categorical(cells) if is_text else cells
        return pandas.DataFrame(columns, self.table.sample_names) if names else None

    def totals(self, name: str | None) -> Array | None:
        if name is None:
            return None
        return self._typed(f"--totals {name}", self.notes[name], [FACE_VALUE])

    def _typed(self, what: str, cells: Array, codes: Collection[str]) -> Array:
        """Numbers, if all the cells that are not missing hold them."""
        from .._files.layout.numbers import CellError, is_number, parse_texts

        is_seen = np.array([not is_missing_label(cell) for cell in cells])
        is_word = is_seen & ~np.array([is_number(cell) for cell in cells])
        if is_word.any():
            if len(set(cells[is_seen & ~is_word])) > max(10, 0.8 * len(set(cells[is_seen]))):
                raise ValueError(
                    f"{what} holds numbers, but also "
                    f"{listing(map(repr, dict.fromkeys(cells[is_word])))}, for "
                    f"{self._named(is_word)}. Correct that, or leave those out with --exclude."
                )
            return cells
        values = np.full(cells.size, np.nan)
        try:
            values[is_seen] = parse_texts(cells[is_seen].tolist())
        except CellError as error:
            raise ValueError(f"{what} {error.problem}") from None
        code = None if FACE_VALUE in codes else suspect_code(values)
        if code is not None:
            raise ValueError(
                f"{what} holds {code:g}, far outside the other values, for "
                f"{self._named(values == code)}. If it marks a missing value, pass --na {code:g}; "
                f"if it is a real one, pass --na {FACE_VALUE}."
            )
        return values

    def _named(self, marks: Array) -> str:
        samples: Any = self.table.sample_names or range(1, marks.size + 1)
        return listing((repr(samples[k]) for k in np.flatnonzero(marks)), 1000)


def _without_codes(cells: Array, codes: Collection[str]) -> Array:
    numbers = set(map(as_number, codes)) - {None}
    texts = set(codes) - {FACE_VALUE}
    return np.array(["" if k in texts or as_number(k) in numbers else k for k in cells], object)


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
        role = "file"
        if number:
            role = "other" if arguments.other else "against"
        notes = frozenset() if arguments.metadata or role == "other" else wanted
        contents, table = _read(arguments, path, notes, transforms[number], role)
        read.append(contents)
        tables.append(table)
    if arguments.metadata:
        described = 1 if arguments.other else len(tables)
        tables[:described] = _with_metadata(tables[:described], arguments, wanted)
    return read, tables


def _read(
    arguments: Namespace, path: Path | None, notes: frozenset[str], transform: Any, role: str
) -> tuple[Contents, Described]:
    """Read one table of a study, or the built-in one if there is no path.

    ``role`` is the argument that named it. ``notes`` names the columns that describe its samples.
    Returns the table as it was read, and as an estimator takes it.
    """
    chosen = None
    if path is None:
        contents = read_input(arguments, None)
        whole = contents
        if notes - {"tumour"}:
            raise ValueError("--dataset describes its samples by one column, 'tumour'.")
        contents.notes = {"tumour": datasets.srbct()[1].tolist()}
    else:
        options = replace(read_options(arguments), notes=notes)
        if role == "other":  # names and places in the first file say nothing of this one
            nothing: Any = frozenset()
            options = replace(
                options, columns=nothing, exclude=nothing, keep=nothing, table=None, sheet=None
            )
        if role != "file":
            sheet = getattr(arguments, f"{role}_sheet") or options.sheet
            options = replace(options, sheet=sheet, sheet_option=f"{role}-sheet")
        contents = read_contents(path, options)
        whole, chosen = with_totals(contents, path, options, transform)
    notes_read = {name: np.array(cells, object) for name, cells in whole.notes.items()}
    table = as_input(whole)._replace(chosen=chosen)
    identifiers = whole.identifiers or ({"": whole.row_names} if whole.row_names else {})
    return contents, Described(
        table,
        notes_read,
        identifiers,
        whole.categorical,
        how="by label" if identifiers else BY_POSITION,
    )


def _with_metadata(
    tables: list[Described], arguments: Namespace, wanted: frozenset[str]
) -> list[Described]:
    """One sheet describes the rows of all the tables."""
    from .._files.metadata import read_metadata

    sheet = read_metadata(arguments.metadata, wanted, arguments.metadata_sheet)
    sizes = [source.table.values.shape[0] for source in tables]
    identifiers = dict(tables[0].identifiers)
    for other in tables[1:]:  # its column of the same title, or else its labels
        for title in list(identifiers):
            more = other.identifiers.get(title) or other.table.sample_names or ()
            identifiers[title] = [*identifiers[title], *more]
    identifiers = {title: cells for title, cells in identifiers.items() if len(cells) == sum(sizes)}
    variables = list(tables[0].table.names or ())
    places, keys, how = matched_to_sheet(
        identifiers, sum(sizes), sheet.columns, str(arguments.metadata), arguments.match, variables
    )
    described = []
    for table, table_places in zip(tables, np.split(places, np.cumsum(sizes)), strict=False):
        is_matched = table_places >= 0
        kept = table if is_matched.all() else table.rows(np.flatnonzero(is_matched))
        sheet_rows = table_places[is_matched]
        notes = {name: np.array(sheet.columns[name], object)[sheet_rows] for name in wanted}
        described.append(
            kept._replace(notes=notes, categorical=sheet.categorical, keys=keys, how=how)
        )
    return described


def two_groups(table: Described, column: str, compare: list[str]) -> dict[str, Described]:
    """Split a table by a column's two values, or by the two that ``compare`` names."""
    labels = table.notes[column]
    warn_of_near_labels(labels, f"--groups {column}")
    names = [name for name in dict.fromkeys(labels) if name in compare or not is_no_group(name)]
    unknown = [name for name in compare if name not in names]
    if unknown:
        raise ValueError(
            f"{column!r} has no group {unknown[0]!r}, only {listing(map(repr, names))}."
        )
    unlabelled = np.flatnonzero(~np.isin(labels, names))
    if not compare and unlabelled.size:
        raise ValueError(
            f"--groups needs every sample to have one of two values, but {column!r} has none for "
            f"{table._named(~np.isin(labels, names))}. To leave those out, name two groups "
            "with --compare A,B."
        )
    if not compare and len(names) != 2:
        advice = " Pick two with --compare A,B." if len(names) > 2 else ""
        raise ValueError(
            f"--groups needs every sample to have one of two values, but {column!r} has "
            f"{len(names):,}: {listing(map(repr, names))}.{advice}"
        )
    return {name: table.rows(np.flatnonzero(labels == name)) for name in compare or names}
