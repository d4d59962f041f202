"""Tells a column of numbers that identifies its rows from one that measures them."""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.aliases import Array
from ..._recognition.dates import are_dates_in_digits

_STRONG = re.compile(
    r"(.* )?(ids?|identifier|accession|barcode|code)( ref)?|.*entrez.*|.*\byyyy.*|unnamed 0"
    r"|(gene|probe|probeset|otu|asv|tax|taxon|sample|subject|patient|feature|row|ncbi ?tax)ids?"
    r"|permno|permco|gvkey|cusip|cik|sedol|isin|(.* )?(dates?|time ?stamps?|datetime)|\w*date"
    r"|(fiscal |f)?(year|month|quarter)|year ?month|caldt|yrmo|ym"
)
_WEAK = re.compile(
    r"index|idx|row|obs|no|nr|num|number|key|time|day|week|period|sample( name)?|subject|patient"
    r"|gene|probe( ?set)?|otu|asv|taxon|feature|cluster|name|(.* )(no|number)|#"
)
_CLOCK = re.compile(
    r"((elapsed|unix|epoch|lsl|sample|frame) )?(times?|t|clock|elapsed"
    r"|seconds|secs?|ms|time ?points?)"
    r"( (in )?(s|secs?|seconds|ms|us|min|minutes|h|hours))?"
)
_ROW_NUMBERS = re.compile(
    r"|unnamed:? \d+|x|\.{3}1|(level_|__index_level_)0_*|index|row(\.?names)?", re.I
)
_MEASURE = re.compile(
    r"\b(count|reads|volume|population|pop|size|total|amount|price|sales|income|revenue|employ\w*"
    r"|area|weight|length|height|depth|value|shares|visits|cases|score|gdp|cap)s?\b"
)
_POSITION = re.compile(
    r"(gene |transcript |effective |eff |exonic |union )?(length|len|width)( bp)?|tss"
    r"|(gene |tx |chrom )?(start|end|stop)( position| pos| bp)?|pos(ition)?|strand|gc( content)?"
    r"|chr(om(osome)?)?( name)?|seqnames?"
)
_GENES = re.compile(r"gene|ensembl|entrez|transcript|probe|target id")
_FEW_ROWS = 6  # order among fewer is easily chance
_FAR = 20  # times the size of every other column


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced)).lower() or name


def surely_names_labels(name: str) -> bool:
    """Whether a title, such as "Sample ID", can only stand over labels."""
    return bool(_STRONG.fullmatch(_words(name))) and not name.lower().endswith(("idate", "update"))


def names_labels(name: str) -> bool:
    """Whether a title, such as "index" or "day", may stand over labels."""
    return surely_names_labels(name) or bool(_WEAK.fullmatch(_words(name)))


def count_rows(title: str, cells: Sequence[str]) -> bool:
    """Whether a column is the row numbers that pandas or R saved, which name nothing."""
    if not (cells and _ROW_NUMBERS.fullmatch(title) and cells[0] in ("0", "1")):
        return False
    return all(cell == str(k) for k, cell in enumerate(cells, int(cells[0])))


def may_be_row_numbers(title: str, cells: Sequence[str]) -> bool:
    """The same, even if the rows were sorted or filtered before they were saved."""
    return bool(_ROW_NUMBERS.fullmatch(title)) and all(map(str.isdigit, cells))


def _is_clock(title: str) -> bool:
    return _CLOCK.fullmatch(_words(title)) is not None


def gene_annotation(titles: Sequence[str], by_variable: bool) -> list[int]:
    """Lengths and positions, in a table that has a row for each gene."""
    found = [k for k, title in enumerate(titles[:20]) if _POSITION.fullmatch(_words(title))]
    last = range(max(20, len(titles) - 10), len(titles))
    found += [k for k in last if _POSITION.fullmatch(_words(titles[k]))]
    located = len(found) > 2 and any(_words(titles[k]).startswith(("chr", "seq")) for k in found)
    return found if by_variable or located or _GENES.match(_words(titles[0])) else []


def judge(
    values: Array, titles: Sequence[str], by_variable: bool, labelled: bool
) -> dict[int, bool]:
    """The columns that hold labels (True), and those that may (False).

    ``labelled`` says that the table has a column of labels already.
    """
    whole = np.flatnonzero(~(values[:50] > np.floor(values[:50])).any(axis=0))
    large = whole[np.fmin.reduce(values[:50, whole], axis=0) >= 1800]
    suspects = {*whole[:3], *whole[-2:], *large[:200], *large[-200:]}
    suspects.update(k for k, title in enumerate(titles) if names_labels(title) or _is_clock(title))
    sample = np.abs(np.nan_to_num(values[:: max(1, len(values) // 200)], posinf=0, neginf=0))
    sizes = np.median(sample, axis=0)
    verdicts: dict[int, bool] = {}
    for k in sorted(map(int, suspects)):
        verdict = _judge(
            values, k, titles, sizes, whole.size, by_variable, labelled or bool(verdicts)
        )
        if verdict is not None:
            verdicts[k] = verdict
    return verdicts


def _judge(
    table: Array,
    k: int,
    titles: Sequence[str],
    sizes: Array,
    whole: int,
    by_variable: bool,
    labelled: bool,
) -> bool | None:
    """Whether column k holds labels: True if surely, False if perhaps, and None if not."""
    title = titles[k]
    values = table[np.isfinite(table[:, k]), k]
    if values.size < 2:
        return None
    steps = np.diff(values)
    ordered = bool(((steps >= 0).all() or (steps <= 0).all()) and steps.any())
    if _is_clock(title) and values.size >= _FEW_ROWS and (steps > 0).all():
        return True
    if (values % 1).any():  # such as 1871.01
        return (ordered and names_labels(title) and (surely_names_labels(title) or k == 0)) or None
    distinct = np.unique(values).size == values.size
    if surely_names_labels(title) or are_dates_in_digits(values):
        return True
    if names_labels(title) and (ordered or distinct):
        follows_row_numbers = k == 1 and bool(_ROW_NUMBERS.fullmatch(titles[0]))
        return ordered or k == 0 or follows_row_numbers or by_variable or None
    others = np.delete(sizes, k)
    if (
        not others.size
        or values.min() < 0
        or values.size < _FEW_ROWS
        or _MEASURE.search(_words(title))
    ):
        return None
    stem = re.sub(r"\d+", "", title)
    if (
        any(c.isdigit() for c in title)
        and stem.strip()
        and sum(re.sub(r"\d+", "", t) == stem for t in titles[:500]) > 1
    ):
        return None  # one of a series, such as s1, s2, …
    apart = whole <= min(3, others.size / 2) or sizes[k] > _FAR * others.max()
    leads = k == 0 and not labelled
    if by_variable:  # its columns are samples, which should be alike
        mostly_distinct = np.unique(values).size > 0.8 * values.size
        if mostly_distinct and apart:
            return leads and distinct
        return (
            False
            if leads and distinct and (ordered or not _goes_with_the_rest(table, sizes))
            else None
        )
    evenly_stepped = (steps == steps[0]).all() and steps[0] != 0
    same_width = len(str(int(values.min()))) == len(str(int(values.max()))) >= 5
    if distinct and (evenly_stepped or (apart and (ordered or (leads and same_width)))):
        return False
    return None


def _goes_with_the_rest(table: Array, sizes: Array) -> bool:
    """Whether the first column is of the others' size, and follows them as far as they agree."""
    ranks = np.nan_to_num(table[:2000, :50]).argsort(axis=0).argsort(axis=0)
    if ranks.shape[1] < 3:
        return True
    agreement = np.atleast_2d(np.corrcoef(ranks.T))
    usual = np.median(agreement[1:, 1:][~np.eye(ranks.shape[1] - 1, dtype=bool)])
    alike = sizes[1:].min() / 5 <= sizes[0] <= 5 * sizes[1:].max()
    return bool(alike and (usual < 0.6 or np.median(agreement[0, 1:]) > usual / 2))
