"""The command's reader, for Python."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from .._base.aliases import Array, Names, PathLike
from .._base.memory import require_memory
from .._base.messages import listing
from ..pickles import public_in
from .options import Contents, ReadOptions
from .reader import read_contents, read_whole

if TYPE_CHECKING:
    import pandas


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What :func:`read_table` returns. Every estimator takes it as X.

    Attributes
    ----------
    values : ndarray or sparse array of shape (n, p)
        A row for each sample, with NaN in the gaps.
    names, sample_names : tuple of str, or None
        The names of the columns and of the rows, if the file has them.
    dropped : tuple of str
        The annotation that was set aside.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> ct.Table(np.eye(3), ("a", "b", "c"), None, ())
    Table: n = 3 samples, p = 3 variables
    """

    values: Any
    names: Names
    sample_names: Names
    dropped: tuple[str, ...]

    # For a table that was read in part: its path, its options, and whether it was transposed.
    _read_with = None
    _sideways = ""  # why its rows look like variables
    _converted = ""  # how its numbers were read

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_whole" in state:  # earlier pickles hold a call that reads the whole table
            path, options, contents = state.pop("_whole").args
            state["_read_with"] = (path, asdict(options), contents.turned)
        vars(self).update(state)

    def _whole_table(self) -> tuple[Table, Array | None]:
        """The table with the columns that were left out, and the places of this one's in it."""
        path, options, turned = vars(self)["_read_with"]
        # An earlier pickle may hold "from_python", which the reader does not take.
        options = {name: value for name, value in options.items() if name != "from_python"}
        part = Contents(self.values, list(self.names or ()), turned=turned)
        whole, chosen = read_whole(path, ReadOptions(**options), part)
        return (self, None) if whole is part else (_table_of(whole), chosen)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of variables."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not scipy.sparse.issparse(self.values):
            return np.array(self.values, dtype, copy=copy)
        if copy is False:
            raise ValueError("A sparse table cannot give a dense array with no copy.")
        require_memory(
            "A dense copy of the table", 8.0 * self.shape[0] * self.shape[1], "Use its values."
        )
        return np.asarray(self.values.toarray(), dtype)

    def to_frame(self) -> pandas.DataFrame:
        """The table as a dense pandas frame, with its names.

        Examples
        --------
        >>> list(Table(np.eye(3), ("a", "b", "c"), None, ()).to_frame())
        ['a', 'b', 'c']
        """
        import pandas

        index = list(self.sample_names) if self.sample_names else None
        columns = list(self.names) if self.names else None
        return pandas.DataFrame(np.array(self), index, columns)

    def __repr__(self) -> str:
        text = f"Table: n = {self.shape[0]:,} samples, p = {self.shape[1]:,} variables"
        facts = {"dropped": listing(self.dropped, 40), "converted": self._converted}
        return text + "".join(f"\n  {key:<12}{fact}" for key, fact in facts.items() if fact)


def _texts(given: Any) -> frozenset[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return frozenset(map(str, given if several else [given]))


def read_table(
    path: PathLike,
    *,
    transpose: bool | None = None,
    exclude: str | Iterable[str] = (),
    columns: str | Iterable[str] = (),
    keep: str | Iterable[str] = (),
    na: float | str | Iterable[float | str] = (),
    table: int | str | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    skip: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a file as the command does, setting aside identifiers, annotation and totals.

    It reads delimited text, xlsx, Parquet, .npy, .npz and MatrixMarket; and the formats of GEO,
    GCT, QIIME, mothur, featureCounts, BIOM, Cell Ranger and AnnData. Where a file is ambiguous,
    the error names the argument that settles it. Gaps become NaN.

    Parameters
    ----------
    path : path-like
        A file, or a Cell Ranger folder.
    transpose : bool, optional
        Whether the file has a row for each variable. By default, only if its format says so.
    exclude, columns : str or iterable of str
        Names, or patterns such as ``"MT-*"``, to leave out; or to read, and no others.
    keep : str or iterable of str
        Names to read as data, whatever they look like.
    na : number, str or iterable of those
        Codes for a missing value. ``"none"`` takes every number at its face value.
    table : int or str, optional
        Which of several tables, by its number from 1 or by its title.
    header, labels : bool, optional
        Whether the first row holds names, and the first column labels.
    skip : int, default 0
        Lines to ignore at the top.
    delimiter, decimal, encoding, sheet : str, optional
        What parts the cells, the decimal mark, the encoding and the sheet, if detection errs.

    Returns
    -------
    Table

    Examples
    --------
    >>> import pathlib, tempfile, covthresh as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     _ = path.write_text("plot_id,ash,elm,Total\\n7,1,2,3\\n4,5,0,5\\n9,2,2,4\\n")
    ...     ct.read_table(path).names
    ('ash', 'elm')
    """
    options = ReadOptions(
        transpose=transpose,
        exclude=_texts(exclude),
        columns=_texts(columns),
        keep=_texts(keep),
        na=_texts(na),
        table=None if table is None else str(table),
        gap_advice=None,
        header=header,
        labels=labels,
        skip=skip,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    contents = read_contents(Path(path), options)
    result = _table_of(contents)
    if options.columns:
        vars(result)["_read_with"] = (Path(path).absolute(), asdict(options), contents.turned)
    return result


def _table_of(contents: Contents) -> Table:
    names = tuple(contents.column_names) if contents.column_names else None
    samples = tuple(contents.row_names) if contents.row_names else None
    table = Table(contents.values, names, samples, tuple(contents.dropped))
    vars(table).update(_sideways=contents.sideways, _converted="; ".join(contents.converted))
    return table


_whole_table = Table._whole_table  # earlier pickles name this, though it is never called
