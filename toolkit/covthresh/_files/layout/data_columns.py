"""From a file's columns to its data: labels, annotation and gaps, whatever the format."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..._base.advice import option, option_with_text
from ..._base.aliases import Array
from ..._recognition.summary_names import names_summary
from ..options import Contents, ReadOptions, matching
from . import identifiers
from .codes import settle_gaps
from .false_samples import drop_empty_samples, warn_of_unlike_samples
from .name_patterns import warn_of_annotation
from .summary_rows import drop_summary_rows
from .totals import COUNTER, drop_summaries


class FileColumns(Protocol):
    """Columns that may hold anything. Without a header, their titles are their numbers."""

    titles: list[str]
    has_header: bool

    def text(self, column: int) -> list[str]: ...

    def text_columns(self, columns: Sequence[int]) -> list[int]:
        """Those that hold words, and nothing that may be a measurement."""

    def numbers(self, columns: Sequence[int], rows: Array) -> Array: ...

    def place(self, row: int | None, column: int) -> str: ...


def read_data_columns(
    raw: FileColumns,
    columns: Sequence[int],
    contents: Contents,
    options: ReadOptions,
    labels: Sequence[int] = (),
    annotation: Collection[int] = (),
    codes: Collection[str] = (),
) -> Contents:
    """Fill in ``contents`` with the data, and note what was set aside.

    The format may name some columns as ``labels`` or ``annotation``, and ``codes`` for gaps.
    """
    titles = raw.titles
    turns = options.turns(contents.by_variable)
    aside = {*annotation, *(k for k in columns if COUNTER.fullmatch(titles[k]) and k not in labels)}
    if raw.has_header:
        aside.update(identifiers.gene_annotation(titles, turns))
    if not turns:
        for name in options.notes & {*titles}:
            aside.add(titles.index(name))
            contents.notes[name] = raw.text(titles.index(name))
    before = len(contents.excluded)
    wanted = contents.wanted([titles[k] for k in columns], options)
    excluded = set(contents.excluded[before:])
    chosen = {k for k, kept in zip(columns, wanted, strict=True) if kept}
    columns = [k for k in columns if titles[k] not in excluded]
    forced = {k for k in columns if options.is_kept(titles[k])} - set(labels)
    aside = (aside - forced) & set(columns)
    rest = [k for k in columns if k not in aside]
    if not rest:
        raise ValueError("no columns are left.")
    if options.labels is False:
        forced.add(rest[0])
    told = [k for k in labels if k in rest] or (rest[:1] if options.labels else [])
    worded = raw.text_columns([k for k in rest if k not in forced and k not in told])
    label_columns = [*told, *worded]
    # A column that was not chosen is still wanted if it may name the rows.
    data = [
        k
        for k in rest
        if k not in label_columns and (k in chosen or (k == rest[0] and _all_numbers(raw, k)))
    ]
    if not data:
        raise ValueError("no columns of numbers are left.")

    firsts = raw.text(min([*label_columns, *data]))
    rows = _data_rows(firsts, contents, options)
    if label_columns and options.exclude:  # before they are parsed, since they may hold anything
        names = raw.text(label_columns[0])
        rows = rows[
            contents.wanted([names[k] for k in rows], replace(options, columns=frozenset()))
        ]
    values = raw.numbers(data, rows)
    plain = np.array([not names_summary(firsts[row]) for row in rows])
    verdicts = identifiers.judge(
        values if plain.all() else values[plain],
        [titles[k] for k in data],
        turns,
        bool(label_columns),
    )
    for position, sure in verdicts.items():
        k = data[position]
        if k in chosen - forced and not sure:
            as_labels = (
                option("labels", True) if k == rest[0] else option_with_text("exclude", titles[k])
            )
            raise ValueError(
                f"{raw.place(None, k)} holds whole numbers that may identify its rows. If they do, "
                f"pass {as_labels}; if they are measurements, pass "
                f"{option_with_text('keep', titles[k])}."
            )
        if k not in forced:
            label_columns.append(k)
    kept = np.array([k in chosen and k not in label_columns for k in data])
    data = np.array(data)[kept].tolist()
    label_columns = [*told, *sorted({*label_columns} - {*told})]
    label_columns = _identifiers_first(raw, label_columns, rows)

    contents.values = values if kept.all() else values[:, kept]
    contents.column_names = (
        [titles[k] or f"column {k + 1}" for k in data] if raw.has_header else None
    )
    contents.column_numbers = None if raw.has_header else data
    if label_columns:
        names = raw.text(label_columns[0])
        contents.row_names = [names[row] for row in rows]
    for k in label_columns:
        cells = raw.text(k)
        contents.identifiers.setdefault(titles[k], [cells[row] for row in rows])
    contents.take_notes(data if turns else rows)
    contents.label_columns = [raw.place(None, k) for k in label_columns[:1]]
    contents.labels_title = titles[label_columns[0]] if label_columns else ""
    contents.dropped += [raw.place(None, k) for k in sorted({*aside, *label_columns[1:]})]
    contents.patterns_met.update(matching(options.keep, [*titles, *firsts]))

    def place(row: int, position: int) -> tuple[str, str]:
        return raw.place(rows[row], data[position]), raw.text(data[position])[rows[row]]

    if contents.row_names and (options.exclude or options.columns):
        wanted = contents.wanted(contents.row_names, options)
        rows = rows[wanted]
        contents.take(0, wanted, options)
    if not contents.values.size:
        raise ValueError("no numbers are left.")
    if turns:
        data = np.array(data)[drop_empty_samples(contents, options)].tolist()
    settle_gaps(contents, options, {*codes, *options.na}, place)
    drop_summary_rows(contents, options)
    drop_summaries(contents, options)
    named = warn_of_annotation(contents, options)
    if turns:
        warn_of_unlike_samples(contents, options, named)
    return contents


def _identifiers_first(raw: FileColumns, label_columns: list[int], rows: Array) -> list[int]:
    """Row numbers are never the labels while another column tells the rows apart."""
    if len(label_columns) < 2:
        return label_columns
    first, *others = label_columns
    if identifiers.may_be_row_numbers(raw.titles[first], raw.text(first)):
        for k in others:
            cells = raw.text(k)
            if len({cells[row] for row in rows}) == rows.size:
                return [k, *(other for other in label_columns if other != k)]
    return label_columns


def _all_numbers(raw: FileColumns, column: int) -> bool:
    return all(cell.isdigit() for cell in raw.text(column))


def _data_rows(labels: Sequence[str], contents: Contents, options: ReadOptions) -> Array:
    """The rows to read: all but the counters, such as __no_feature."""
    counters = [
        k for k, name in enumerate(labels) if COUNTER.fullmatch(name) and not options.is_kept(name)
    ]
    if len(counters) > len(labels) / 2 > 5:  # then that is just how the rows are named
        counters = []
    contents.dropped += [f"row {labels[k]!r}" for k in counters]
    contents.patterns_met.update(matching(options.exclude, [labels[k] for k in counters]))
    return np.setdiff1d(np.arange(len(labels)), counters)
