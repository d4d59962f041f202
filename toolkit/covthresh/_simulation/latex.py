"""A table of text as booktabs source that pdfLaTeX compiles."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.messages import number_text
from .layout import Labels, given_label, shown_name

_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "[": "{[}", "*": "{*}", "–": "--", "—": "---", "\n": " ", "…": r"\dots{}",
    "‘": "`", "’": "'", "“": "``", "”": "''",
} | {character: f"\\{character}" for character in "&%$#_{}"}  # fmt: skip
_SYMBOLS = {
    "<": "<", ">": ">", "|": "|", "−": "-", "′": "'", "ο": "o", "ς": r"\varsigma", "µ": r"\mu",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∼": r"\sim", "∝": r"\propto",
    "×": r"\times", "·": r"\cdot", "±": r"\pm", "√": r"\surd", "∞": r"\infty", "ℓ": r"\ell",
    "→": r"\to", "∈": r"\in", "∑": r"\sum", "‖": r"\|", "ϵ": r"\epsilon", "ϕ": r"\phi",
}  # fmt: skip
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_LETTERS = set("ßøØæÆœŒłŁı°§")  # that pdfLaTeX reads as they are
_LATIN_ACCENTS = set("\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


def _in_mathematics(character: str) -> str | None:
    """The source for a character that pdfLaTeX has only between dollar signs."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if "α" <= character <= "ω" or character in "ΓΔΘΛΞΠΣΦΨΩ":
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return "\\" + (name.title() if character.isupper() else name)
    script, _, code = unicodedata.decomposition(character).partition(" ")
    if script in ("<sub>", "<super>") and " " not in code:
        plain = chr(int(code, 16))
        inner = _in_mathematics(plain) or (plain if plain.isascii() else "?")
        return f"{{}}{'_' if script == '<sub>' else '^'}{{{inner}}}"
    return None


def _escaped(cluster: str) -> str:
    """One character with any accents that follow it."""
    base = cluster[0]
    if base not in _TEXT and not base.isprintable():
        return " " if base.isspace() else _code_point(base)
    accents = cluster[1:]
    mathematics = _in_mathematics(base)
    if accents and (mathematics or base.isascii()) and set(accents) <= _MATH_ACCENTS.keys():
        source = mathematics or _TEXT.get(base, base)
        for accent in accents:
            source = f"\\{_MATH_ACCENTS[accent]}{{{source}}}"
        return f"${source}$"
    if mathematics:
        return f"${mathematics}$"
    letter, *marks = list(unicodedata.normalize("NFD", base))
    is_latin = letter.isascii() and len(marks) <= 1 and set(marks) <= _LATIN_ACCENTS
    if base in _TEXT or base in _LETTERS or (is_latin and base < "\u0180"):
        return _TEXT.get(base, base)
    return letter if letter.isascii() else _code_point(base)


def _code_point(character: str) -> str:
    return f"{{[}}U+{ord(character):04X}]"


def escaped(text: object) -> str:
    """A character that pdfLaTeX has no form for becomes its code point, such as [U+4E2D]."""
    composed = unicodedata.normalize("NFC", str(text))
    return "".join(map(_escaped, re.findall(r"(?s).[\u0300-\u036f]*", composed)))


class Wording(NamedTuple):
    """How names and values are printed: by the caller's labels, and otherwise escaped."""

    labels: Labels
    parameters: Sequence[str]

    def name(self, name: str) -> str:
        """Of a parameter, or of another column."""
        label = given_label(name, self.labels)
        if label is not None:
            return label
        return f"${name}$" if name in ("p", "n") else escaped(shown_name(name, self.parameters))

    def value(self, value: object, among: Iterable[object] = ()) -> str:
        label = given_label(value, self.labels)
        if label is not None:
            return label
        return escaped(number_text(value, among) if isinstance(value, float) else value)

    def title(self, name: str | None, value: object, among: Iterable[object]) -> str:
        """Over some columns, in which the parameter of this name has this value."""
        if name in (None, "estimator", "metric"):
            return self.value(value)
        symbol = given_label(name, self.labels) or escaped(shown_name(name, self.parameters))
        return f"{symbol} = {self.value(value, among)}"


def cells(
    means: pd.DataFrame,
    errors: pd.DataFrame,
    counts: pd.DataFrame,
    digits: int | None,
    is_best: np.ndarray,
) -> pd.DataFrame:
    """The text of each cell. A count is shown unless it is 0."""
    places = _decimal_places(errors.to_numpy()) if digits is None else digits
    texts = np.empty(means.shape, object)
    for at in np.ndindex(means.shape):
        texts[at] = _cell(means.iat[at], errors.iat[at], places, bool(is_best[at]))
        if counts.iat[at] > 0:
            texts[at] += f" [{counts.iat[at]:.0f}]"
    return pd.DataFrame(texts, means.index, means.columns)


def _decimal_places(errors: np.ndarray) -> int:
    """Two, or enough for two digits of a usual standard error."""
    known = errors[np.isfinite(errors) & (errors > 0)]
    if not known.size:
        return 3
    return max(2, 1 - int(np.floor(np.log10(np.median(known)))))


def _cell(mean: float, error: float, places: int, is_best: bool) -> str:
    """A mean, in bold if it is the best, with its standard error in parentheses."""
    if np.isnan(mean):
        return "--"
    if np.isinf(mean):
        return r"$\infty$" if mean > 0 else r"$-\infty$"
    text = f"{mean:.{places}f}".replace("-", "$-$")
    if is_best:
        text = rf"\textbf{{{text}}}"
    return f"{text} ({error:.{places}f})" if np.isfinite(error) else text


def tabular(by_metric: Mapping[str, pd.DataFrame], wording: Wording, stacked: bool) -> str:
    """Tables of cells with the same rows and columns, side by side or one under another."""
    tables = dict(by_metric)
    if len(tables) > 1 and not stacked:
        tables = {"": pd.concat(tables, axis=1, names=["metric"])}
    first = next(iter(tables.values()))
    width = first.index.nlevels + len(first.columns)
    lines = [
        rf"\begin{{tabular}}{{{'l'.ljust(width, 'r')}}}",
        r"\toprule",
        *_header(first, wording),
    ]
    for metric, table in tables.items():
        groups = _rows_by_model(table, wording)
        if len(tables) > 1:
            title = rf"\multicolumn{{{width}}}{{l}}{{\emph{{{wording.value(metric)}}}}}"
            groups[0].insert(0, _line([title]))
        for rows in groups:
            lines += [r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _rows_by_model(table: pd.DataFrame, wording: Wording) -> list[list[str]]:
    """The lines, in a group for each value of the first column. Only a group's first shows it."""
    keys = table.index.to_frame()
    distinct = [keys[name].unique().tolist() for name in keys]
    groups: dict[str, list[str]] = {}
    for key, texts in zip(keys.itertuples(index=False), table.to_numpy(), strict=True):
        first, *others = map(wording.value, key, distinct)
        rows = groups.setdefault(key[0], [])
        rows.append(_line(["" if rows else first, *others, *texts]))
    return list(groups.values())


def _header(table: pd.DataFrame, wording: Wording) -> list[str]:
    """A line for each level of a table's columns. The last one also names those of its index."""
    keys = list(table.columns.to_frame().itertuples(index=False, name=None))

    def title(level: int, value: object) -> str:
        return wording.title(table.columns.names[level], value, (key[level] for key in keys))

    lines = []
    for level in range(table.columns.nlevels - 1):
        runs = groupby(key[: level + 1] for key in keys)
        spans = [(title(level, key[-1]), len(list(run))) for key, run in runs]
        lines.append(_spanning_header(table.index.nlevels, spans))
    names = map(wording.name, table.index.names)
    return [*lines, _line([*names, *(title(-1, key[-1]) for key in keys)])]


def _spanning_header(n_labels: int, spans: Sequence[tuple[str, int]]) -> str:
    """A line of titles, each over so many columns and ruled beneath. Labels' columns come first."""
    titles = [rf"\multicolumn{{{width}}}{{c}}{{{title}}}" for title, width in spans]
    rules = []
    end = n_labels
    for _, width in spans:
        rules.append(rf"\cmidrule(lr){{{end + 1}-{end + width}}}")
        end += width
    return f"{_line([''] * n_labels + titles)}\n{' '.join(rules)}"


def _line(texts: Sequence[str]) -> str:
    return " & ".join(texts) + r" \\"
