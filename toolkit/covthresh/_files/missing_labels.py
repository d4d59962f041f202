"""How files spell a label that is not there."""

import re

# Those of R, pandas, Python, Stata and SAS, spreadsheets and cmapPy.
_SPELLINGS = re.compile(
    r"|NA|[Nn]/[Aa]|#N/A.*|<NA>|nan|NaN|NAN|NaT|None|null|NULL|\.|\?|-666(\.0*)?"
)


def is_missing_label(label: str) -> bool:
    return _SPELLINGS.fullmatch(label.strip()) is not None
