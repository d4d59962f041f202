"""The cells of a workbook's sheet."""

from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from .._base.messages import listing
from .grid import Grid


def read_sheet(path: Path, sheet: str | None) -> Grid:
    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(
                f"it has no sheet {sheet!r}, only {listing(map(repr, book.sheet_names))}."
            )
        names = book.sheet_names if sheet is None else [sheet]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except CalamineError as error:
        raise ValueError(f"it is not a readable workbook ({error}).") from None
    tables = [name for name, rows in sheets.items() if sum(map(_has_numbers, rows)) > 2]
    if len(tables) > 1:
        raise ValueError(
            f"sheets {listing(map(repr, tables))} all hold numbers. Choose with --sheet."
        )
    rows = sheets[(tables or names)[0]]
    return Grid(((number, list(map(_text, row))) for number, row in enumerate(rows, 1)), None)


def _has_numbers(row: list[Any]) -> bool:
    return any(isinstance(value, int | float) for value in row)


def _text(value: Any) -> str:
    """Python's text for a float gives the same float back."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
