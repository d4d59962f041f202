"""A table of text as booktabs source."""

import unicodedata
from collections.abc import Sequence

_SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"[": "{[}", "*": "{*}", "–": "--", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$"},
    **{"ℓ": r"$\ell$", "×": r"$\times$", "√": r"$\surd$", "∞": r"$\infty$", "\n": " "},
}


def _escaped(character: str) -> str:
    """pdfLaTeX has no Greek letters outside mathematics."""
    if "α" <= character <= "ω" and character not in "ος":
        return f"$\\{unicodedata.name(character).split()[-1].lower().replace('lamda', 'lambda')}$"
    if character in "ΓΔΘΛΞΠΣΦΨΩ":
        return _escaped(character.lower()).title()
    return _SPECIAL.get(character, character)


def escaped(text: object) -> str:
    return "".join(map(_escaped, str(text)))


def tabular(
    alignment: str, header: Sequence[str], groups: Sequence[Sequence[Sequence[str]]]
) -> str:
    """A rule stands between groups of rows."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    body = [text for rows in groups for text in (r"\midrule", *map(line, rows))]
    top = rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(header)
    return "\n".join([*top, *body, r"\bottomrule", r"\end{tabular}", ""])
