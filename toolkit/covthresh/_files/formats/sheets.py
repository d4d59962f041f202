"""The cells of a workbook's sheet."""

import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from ..._base.advice import option_with_text
from ..._base.messages import listing
from ..layout.grid import Grid
from ..limits import check_sheet, require_memory_to_read


def read_sheet(path: Path, sheet: str | None, sheet_option: str) -> Grid:
    """The cells of the named sheet, or else of the one sheet that holds numbers."""
    try:
        _check_sizes(path, sheet)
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
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise ValueError(f"it is not a readable workbook ({error}).") from None
    tables = [name for name, rows in sheets.items() if sum(map(_has_numbers, rows)) > 2]
    if len(tables) > 1:
        raise ValueError(
            f"sheets {listing(map(repr, tables))} all hold numbers. "
            f"Choose one, as with {option_with_text(sheet_option, tables[0])}."
        )
    rows = sheets[(tables or names)[0]]
    return Grid(((number, list(map(_text, row))) for number, row in enumerate(rows, 1)), None)


def _check_sizes(path: Path, wanted: str | None) -> None:
    """Refuse a zipped workbook whose sheet would not fit in memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_memory_to_read(f"it unpacks to {size / 1e9:,.2f} GB, which", 4 * size)
        book_part = "xl/workbook.xml"
        links_part = "xl/_rels/workbook.xml.rels"
        members = set(archive.namelist())
        if not {book_part, links_part} <= members:
            return
        book = ElementTree.fromstring(archive.read(book_part))
        links = ElementTree.fromstring(archive.read(links_part))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            member = "xl/" + targets.get(link, "").removeprefix("/xl/")
            name = sheet.get("name", "")
            if member in members and wanted in (None, name):
                check_sheet(archive, member, name)


def _has_numbers(row: list[Any]) -> bool:
    return any(isinstance(value, int | float) for value in row)


def _text(value: Any) -> str:
    """Python's text for a float gives the same float back."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
