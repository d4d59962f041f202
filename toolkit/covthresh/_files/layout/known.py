"""The layouts of text tables that describe themselves."""

import re
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from .grid import Grid


class Known(NamedTuple):
    name: str | None = None
    sign: str = ""  # a pattern that one of the first lines starts with, its cells joined by tabs
    by_variable: bool = False
    remarks: tuple[str, ...] = ()  # how the lines that are no part of the table start
    annotation: tuple[str, ...] = ()  # columns
    stacked_by: str | None = None  # a column whose every value has a table of its own
    row_notes: int = 0  # rows of annotation under the header
    column_notes: int = 0  # and columns after the first
    shape: tuple[int, int] | None = None


_LAYOUTS = (
    Known("GEO", r"!series_|!dataset_|\^(series|dataset) =|id_ref\t", True, ("!", "^")),
    Known("GCT", r"#1\.[23]$", True),
    Known("QIIME", r"# constructed from biom file|# qiime v|#(otu|feature|asv)[ _]?id\t", True),
    Known("featureCounts", r"# program:featurecounts|geneid\t(chr\tstart|length)\t", True),
    Known("mothur", r"label\tgroup\tnum\w+\t", annotation=("label", "num*"), stacked_by="label"),
)
_FIRST_LINES = 5


def recognise(grid: Grid) -> tuple[Known, Array]:
    """The layout, and the rows that are not its remarks."""
    heads = ["\t".join(grid.row(k)[:9]).lower() for k in range(min(len(grid), _FIRST_LINES))]
    known = next((k for k in _LAYOUTS if any(re.match(k.sign, head) for head in heads)), Known())
    rows = np.arange(len(grid))
    if known.remarks:
        rows = rows[[not cell.startswith(known.remarks) for cell in grid.first_cells()]]
    if known.name == "GCT":  # its next line has the sizes of the data, and of the annotation
        at = next(k for k, head in enumerate(heads) if re.match(known.sign, head)) + 1
        sizes = grid.row(at) if at < len(grid) else []
        if len(sizes) not in (2, 4) or not all(size.isdigit() for size in sizes):
            raise ValueError(f"the line after {grid.place(at - 1)} must give the GCT's sizes.")
        height, width, columns, extra = [*map(int, sizes), 1, 0][:4]
        known = known._replace(shape=(height, width), column_notes=columns, row_notes=extra)
        rows = rows[at + 1 :]
    return known, rows
