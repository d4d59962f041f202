"""A table of text as booktabs source that pdfLaTeX compiles."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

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


def decimal_places(errors: np.ndarray) -> int:
    """Two, or enough for two digits of a usual standard error."""
    known = errors[np.isfinite(errors) & (errors > 0)]
    if not known.size:
        return 3
    return max(2, 1 - int(np.floor(np.log10(np.median(known)))))


def cell(mean: float, error: float, places: int, is_best: bool) -> str:
    """A mean, in bold if it is the best, with its standard error in parentheses."""
    if np.isnan(mean):
        return "--"
    if np.isinf(mean):
        return r"$\infty$" if mean > 0 else r"$-\infty$"
    text = f"{mean:.{places}f}".replace("-", "$-$")
    if is_best:
        text = rf"\textbf{{{text}}}"
    return f"{text} ({error:.{places}f})" if np.isfinite(error) else text


def spanning_header(n_labels: int, spans: Sequence[tuple[str, int]]) -> str:
    """A line of titles, each over so many columns and ruled beneath. Labels' columns come first."""
    titles = [rf"\multicolumn{{{width}}}{{c}}{{{title}}}" for title, width in spans]
    rules = []
    end = n_labels
    for _, width in spans:
        rules.append(rf"\cmidrule(lr){{{end + 1}-{end + width}}}")
        end += width
    return f"{line([''] * n_labels + titles)}\n{' '.join(rules)}"


def line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def tabular(
    alignment: str, header: Sequence[str], groups: Sequence[Sequence[Sequence[str]]]
) -> str:
    """The header's lines, and then groups of rows, with a rule between them."""
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", *header]
    for rows in groups:
        lines.append(r"\midrule")
        lines += [line(cells) for cells in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def header_of(table: pd.DataFrame) -> list[str]:
    """A line for each level of a table's columns. The last one also names those of its index."""
    keys = list(table.columns.to_frame().itertuples(index=False, name=None))

    def title(level: int, value: object) -> str:
        name = table.columns.names[level]
        return escaped(value if name in (None, "estimator") else f"{name} = {value}")

    lines = []
    for level in range(table.columns.nlevels - 1):
        runs = groupby(key[: level + 1] for key in keys)
        spans = [(title(level, key[-1]), len(list(run))) for key, run in runs]
        lines.append(spanning_header(table.index.nlevels, spans))
    labels = [f"${name}$" if name in ("p", "n") else escaped(name) for name in table.index.names]
    return [*lines, line([*labels, *(title(-1, key[-1]) for key in keys)])]
