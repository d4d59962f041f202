"""Tables of text as Markdown and as LaTeX."""

import re
from collections.abc import Mapping

import pandas as pd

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
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for caption, frame in tables.items():
        header, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in _rows(frame))
        lines += [
            r"\begin{table}[p]\centering",
            rf"\caption{{{_escaped(f'{caption}. {legend}')}}}",
            rf"\resizebox{{\textwidth}}{{!}}{{\begin{{tabular}}{{{'l' * frame.shape[1]}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}\end{table}\clearpage",
        ]
    return "\n".join(lines) + "\n"
