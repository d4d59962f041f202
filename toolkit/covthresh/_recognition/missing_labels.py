"""How files spell a label that is not there."""

import re

# Those of R, pandas, Python, Stata and SAS, spreadsheets and cmapPy.
_SPELLINGS = re.compile(
    r"|NA|[Nn]/[Aa]|#N/A.*|<NA>|nan|NaN|NAN|NaT|None|null|NULL|\.|\?|-666(\.0*)?"
)


# These may be categories of a covariate, but are nothing to compare a group with.
_UNKNOWN = re.compile(
    r"na|nan|null|-+|unknown|missing.*|not[ _](available|applicable|collected|provided|reported)"
    r"|\[not available\]|-9{2,}(\.0*)?",
    re.I,
)


def is_no_group(label: str) -> bool:
    return is_missing_label(label) or _UNKNOWN.fullmatch(label.strip()) is not None


def is_missing_label(label: str) -> bool:
    return _SPELLINGS.fullmatch(label.strip()) is not None
