"""Tables of text as Markdown and as LaTeX."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

_KEYS, _COLUMNS = 2, 3  # the columns that name a row, and those that fit beside them
_LATEX = {"†": r"$^\dagger$", "ℓ1": r"$\ell_1$", "[": "{[}", "]": "{]}"}


def _rows(frame: pd.DataFrame) -> list[list[str]]:
    return [list(map(str, row)) for row in [frame.columns, *frame.to_numpy()]]


def markdown(tables: Mapping[str, pd.DataFrame], legend: str) -> str:
    lines = [legend]
    for caption, frame in tables.items():
        header, *body = _rows(frame)
        rows = header, ["---"] * len(header), *body
        lines += ["", f"## {caption}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    text = re.sub(r"([_%&#$])", r"\\\1", text)
    return re.sub("|".join(map(re.escape, _LATEX)), lambda match: _LATEX[match[0]], text)


def latex(tables: Mapping[str, pd.DataFrame], legend: str) -> str:
    """At a readable size, so a wide table comes in parts. The titles hold the paper's numbers."""
    lines = [r"% Needs \usepackage{booktabs}.", rf"\noindent {_escaped(legend)}"]
    for title, frame in tables.items():
        for first in range(_KEYS, frame.shape[1], _COLUMNS):
            part = frame.iloc[:, [*range(_KEYS), *range(first, frame.shape[1])[:_COLUMNS]]]
            names, *rows = _rows(part)
            # A column's name is a rule and an estimator, which get a line each.
            header = zip(*(name.rpartition(" ")[::2] for name in names), strict=True)
            lines += [
                r"\par\bigskip\noindent\begin{minipage}{\textwidth}",
                rf"\textbf{{{_escaped(title)}{' (continued)' * (first > _KEYS)}}}\par\smallskip",
                r"\footnotesize\setlength{\tabcolsep}{3pt}",
                rf"\begin{{tabular}}{{{'l' * part.shape[1]}}}\toprule",
                *(*map(_line, header), r"\midrule", *map(_line, rows)),
                r"\bottomrule\end{tabular}\end{minipage}",
            ]
    return "\n".join(lines) + "\n"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"
