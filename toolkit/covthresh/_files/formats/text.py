"""Decodes a delimited text file, and splits it into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from ..._base.advice import option
from ..._base.messages import warn
from ..layout.grid import Grid
from ..layout.numbers import is_number

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_DELIMITERS = "\t;|, "  # a tie goes to the earlier, which is less likely to be part of a cell
_REMARKS = "#", "!"  # start a line in which quotation marks mean nothing
_NOT_TEXT = "it is not a text table, nor in another format that is read. Save it as CSV or Parquet."
_SAMPLE_LINES = 20
_SAMPLE_CHARACTERS = 4000


def read_text(data: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    lines = _decode(data, encoding)
    delimiter = delimiter or _find_delimiter(lines)
    return Grid(_records(lines, delimiter), delimiter)


def _decode(data: bytes, encoding: str | None) -> list[str]:
    """The file's lines. With no encoding given, UTF-8 is tried first."""

    def lines_in(codec: str) -> list[str]:
        return io.TextIOWrapper(io.BytesIO(data), codec, newline="").readlines()

    declared = encoding
    if not declared and b"\0" in data[:_SAMPLE_CHARACTERS]:
        declared = _wide_encoding(data)
    try:
        lines = lines_in(declared or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}.") from None
    except UnicodeError as error:
        if declared:
            raise ValueError(
                f"it is not valid {declared} ({error}). Set {option('encoding')}."
            ) from None
        guess = _legacy_encoding(data)
        lines = lines_in(guess)
        warn(
            f"The file is not UTF-8, and was read as {guess}. If names look wrong, set "
            f"{option('encoding')}."
        )
    if any("\0" in line for line in lines[:_SAMPLE_LINES]):
        raise ValueError(_NOT_TEXT)
    if lines:
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].rstrip("\x1a")  # the end-of-file mark of old Windows programs
    return lines


def _wide_encoding(data: bytes) -> str:
    """For a file with zero bytes, which no text has in UTF-8 or in a code page."""
    from charset_normalizer import from_bytes

    best = from_bytes(data, threshold=1.0, cp_isolation=_WIDE_ENCODINGS).best()
    if best is None:
        raise ValueError(_NOT_TEXT)
    return best.encoding


def _legacy_encoding(data: bytes) -> str:
    """Guess the code page. Only names depend on it, since digits are the same in all."""
    from charset_normalizer import from_bytes

    # Lone accented letters are too little for a detector, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    words = b" ".join(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*", data))
    best = from_bytes(words).best()
    try:
        guess = best.encoding if best else "latin-1"
        data.decode(guess)
    except UnicodeError:
        return "latin-1"
    return guess


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the most numbers in the last lines, far from any title."""
    sample = [line[:_SAMPLE_CHARACTERS].strip() for line in lines if not line.isspace()]
    sample = [line for line in sample if line.strip(_DELIMITERS) and not line.startswith(_REMARKS)]

    def score(delimiter: str) -> float:
        split = [line for line in sample[-_SAMPLE_LINES:] if delimiter in line]
        rows = (next(csv.reader([line], delimiter=delimiter)) for line in split)
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        return len(split) * sum(map(is_number, cells)) / max(1, len(cells))

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, and the line that it starts on. Quoted cells may span lines."""
    numbered = enumerate(lines, 1)
    tabs = 0
    if delimiter == "\t":
        tabs = max((line.count("\t") for line in lines[-3:]), default=0)
    for number, line in numbered:
        # A plain split is several times faster. Tabbed formats such as GCT have no quoting, so a
        # lone mark in a row that is whole without it is just a character.
        is_lone = (
            line.count('"') % 2
            and 0 < tabs == line.count("\t")
            and '"' not in line.rpartition("\t")[2]
        )
        if '"' not in line or line.startswith(_REMARKS) or is_lone:
            yield number, line.split(None if delimiter == " " else delimiter)
            continue
        rest = chain([line.lstrip(" ")], (text for _, text in numbered))
        try:
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
            yield number, next(reader)
        except csv.Error as error:
            # Spaces after a closing quote do no harm.
            tidy = re.sub(rf'" +(?={re.escape(delimiter)}|\s*$)', '"', line)
            if reader.line_num > 1 or tidy == line or line.count('"') % 2:
                raise ValueError(f"line {number} has a stray quotation mark ({error}).") from None
            yield number, next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True))
