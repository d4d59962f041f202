"""Refuses a file that would not fit in memory, before it is unpacked."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .._base import memory

TEXT_GROWTH = 8  # bytes of memory for each byte of a text table, while it is parsed

_CHUNK = 2**22
_HELD = 2**27  # unpacked bytes that are kept before the size is known
_ADVICE = "Split it, or keep only the rows and columns that you need."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
# A sheet is refused when it is past both of these.
_SHEET_AREA = 2**22
_SHEET_EMPTINESS = 20


def require_memory_to_read(what: str, needed: float) -> None:
    memory.require_memory(what, needed, _ADVICE)


def _chunks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK), b"")


def unpacked_bytes(path: Path, growth: float) -> bytes:
    """The file's bytes, gunzipped if need be. Using them will take ``growth`` times their size."""
    require_memory_to_read("its contents", growth * path.stat().st_size)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        parts = []
        size = 0
        for part in _chunks(gzip.GzipFile(fileobj=io.BytesIO(data))):
            size = size + len(part)
            if size <= _HELD:
                parts.append(part)
            else:
                parts.clear()
            require_memory_to_read(f"it unpacks to over {size / 1e9:.2f} GB, which", growth * size)
        return b"".join(parts) if size <= _HELD else gzip.decompress(data)
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"the gzip data are truncated or damaged ({error}).") from None


def check_arrays(archive: zipfile.ZipFile) -> None:
    """Refuse an .npz file whose arrays, as their headers declare them, would not fit."""
    size = 0.0
    for member in archive.infolist():
        declared = 0.0
        if member.filename.endswith(".npy"):
            with archive.open(member) as file:
                is_version_1 = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if is_version_1
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, kind = read(file)
            declared = np.prod(shape, dtype=float) * kind.itemsize
        size += max(declared, member.file_size)
    require_memory_to_read(f"the {size / 1e9:,.2f} GB of arrays that it declares", 2 * size)


def check_sheet(archive: zipfile.ZipFile, member: str, name: str) -> None:
    """Refuse a sheet that would not fit. One far cell can cost more than all the data."""
    count = 0
    rest = b""
    bottom = (0, b"")
    right = (0, b"", b"")
    with archive.open(member) as file:
        for chunk in _chunks(file):
            text, mark, tail = (rest + chunk).rpartition(b"<")
            rest = (mark + tail)[:1000]
            cells = _FILLED_CELL.findall(text)
            if cells:
                count += len(cells)
                bottom = max(bottom, *((int(row), letters) for letters, row in cells))
                right = max(right, *((len(letters), letters, row) for letters, row in cells))
    width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(right[1])))
    if bottom[0] * width > max(_SHEET_AREA, _SHEET_EMPTINESS * count):
        far = dict.fromkeys([f"{bottom[1].decode()}{bottom[0]}", (right[1] + right[2]).decode()])
        raise ValueError(
            f"sheet {name!r} spans {bottom[0]:,} rows and {width:,} columns, but only {count:,} "
            f"cells are filled. Delete the stray cell: the furthest are at {' and '.join(far)}."
        )
    require_memory_to_read(f"sheet {name!r}", 150 * bottom[0] * width)
