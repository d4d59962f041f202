"""Reads and checks what describes the samples: their covariates and their subjects."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.advice import either, option
from ..._base.aliases import Array, Names
from ..._base.arrays import densified
from ..._base.messages import listing, warn
from ..._recognition.gap_codes import as_number, suspect_code
from ..._recognition.missing_labels import is_missing_label
from ..tables.labels import row_labels

if TYPE_CHECKING:
    import pandas

_NAMES_CATEGORIES = re.compile(
    r"batch|plate|site|cent(re|er)|cohort|lane|chip|run\b|group|class|cluster|type|donor|subject"
    r"|patient|(\b|_)id\b",
    re.I,
)
_MANY_VALUES = 10
_MOST_NAMED = 1000  # samples in one message


class Covariate(NamedTuple):
    """Numbers, or else each sample's category, numbered from 0."""

    values: Array
    n_categories: int  # 0 for a number
    description: str


def as_annotation(given: Any, what: str) -> tuple["pandas.DataFrame", Names]:
    """Covariates or subjects as a frame, and its rows' labels."""
    import pandas

    if isinstance(given, str):
        raise TypeError(f"{what} needs a value for each row, such as metadata[{given!r}].")
    if callable(getattr(type(given), "compute", None)):  # one of Dask's
        given = given.compute()
    labels = row_labels(given)
    if isinstance(given, list | tuple) and given and all(hasattr(k, "iloc") for k in given):
        given = pandas.concat(given, axis=1)
        labels = row_labels(given)
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    for method in ("to_pandas", "to_frame"):
        given = getattr(given, method)() if hasattr(given, method) else given
    if hasattr(given, "__array__") and not np.iterable(given):
        given = np.asarray(given)
    try:
        frame = pandas.DataFrame(densified(given))
    except ValueError as error:
        raise ValueError(f"{what} must have a row for each sample ({error}).") from None
    if isinstance(given, dict) and any(hasattr(column, "iloc") for column in given.values()):
        labels = row_labels(frame)
    return frame.infer_objects(), labels


def looks_like_codes(name: str, values: Array) -> bool:
    """Whole numbers that stand for categories, by their column's name."""
    few = 2 < np.unique(values).size <= values.size / 2
    return bool(few and not (values % 1).any() and _NAMES_CATEGORIES.search(name))


def covariate_of(name: Any, column: "pandas.Series", samples: Sequence[Any]) -> Covariate:
    """One column of ``covariates``, whose rows ``samples`` names."""
    name = name if isinstance(name, str) else f"covariate {name}"
    what = f"The covariate {name!r}"
    if column.dtype.kind in "mM":
        raise ValueError(
            f"{what} holds times. Make it text if each is a batch, or a number of days for a trend."
        )
    cells = _complete_cells(column, what, samples)
    is_declared = column.dtype == "category"
    if is_declared or not all(isinstance(cell, Real | Decimal | np.bool_) for cell in cells):
        codes, categories = _categories(cells, what)
        if not (is_declared or _NAMES_CATEGORIES.search(name)):
            _warn_of_numbers_as_text(what, codes, categories)
        return Covariate(codes, len(categories), f"{name} ({len(categories):,} categories)")
    values = np.array(cells, np.float64)
    if looks_like_codes(name, values):
        warn(
            f"{what} holds numbers, so only a straight line in it is removed. If they stand for "
            "categories, make them text, as with .astype(str)."
        )
    code = suspect_code(values)
    if code is not None and code < 0:
        warn(f"{what} holds {code:g}, far outside its other values. Is that a code for a gap?")
    return Covariate(values, 0, f"{name} (a number)")


def subjects_of(frame: "pandas.DataFrame", samples: Sequence[Any]) -> tuple[Array, list[Any]]:
    """Each row's subject, numbered from 0, and the subjects' labels."""
    if frame.shape[1] != 1:
        raise ValueError(f"subjects must be one label for each row; got {frame.shape}.")
    return _categories(_complete_cells(frame.iloc[:, 0], "subjects", samples), "subjects")


def _stands_for_a_gap(cell: Any) -> bool:
    if isinstance(cell, str):
        return is_missing_label(cell)
    return cell in (np.inf, -np.inf)


def _complete_cells(column: "pandas.Series", what: str, samples: Sequence[Any]) -> list[Any]:
    """The column's cells. If any is missing or infinite, the error lists the samples."""
    cells = column.tolist()
    lacking = []
    for sample, cell, is_gap in zip(samples, cells, column.isna(), strict=True):
        if is_gap or _stands_for_a_gap(cell):
            lacking.append(sample)
    if lacking:
        raise ValueError(
            f"{what} has no value for sample {listing(map(repr, lacking), _MOST_NAMED)}: "
            f"{len(lacking):,} in all. Fill them in, or drop those samples"
            + either(python=".", shell=f", as with {option('exclude')}.")
        )
    return cells


def _categories(cells: list[Any], what: str) -> tuple[Array, list[Any]]:
    warn_of_near_labels(cells, what)
    numbers: dict[Any, int] = {}
    codes = []
    for cell in cells:
        label = unicodedata.normalize("NFC", cell) if isinstance(cell, str) else cell
        codes.append(numbers.setdefault(label, len(numbers)))
    return np.array(codes, np.intp), list(numbers)


def warn_of_near_labels(labels: Iterable[Any], what: str) -> None:
    """Labels that differ only in case, spacing or Unicode form are probably one."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        if isinstance(label, str):
            spellings[unicodedata.normalize("NFKC", label).casefold().strip()].append(label)
    near = [" and ".join(map(repr, alike)) for alike in spellings.values() if len(alike) > 1]
    if near:
        warn(
            f"{what} has labels that differ only in case, spacing or Unicode form: "
            f"{listing(near)}. If they mean the same, spell them alike."
        )


def _warn_of_numbers_as_text(what: str, codes: Array, categories: list[Any]) -> None:
    """Batches have several rows each. Ages have many values, of which some occur once."""
    if len(categories) <= _MANY_VALUES or np.bincount(codes).min() > 1:
        return
    if all(as_number(str(label)) is not None for label in categories):
        warn(
            f"{what} holds numbers as text, so each of its {len(categories):,} values is a "
            "category. If it is a measurement, convert it with .astype(float); if not, with "
            '.astype("category").'
        )
