"""The names of totals, means and other statistics, which stand in a table but are not data."""

import re

_TOTAL = re.compile(r"\W*((grand|row|col\w*)\W?)?(totals?|totale|sum|summe|gesamt)\b.*|all", re.I)
_MEAN = re.compile(r"(row|col\w*)?\W?(means?|average|avg)", re.I)
STATISTIC = re.compile(
    r"(std?|stand\w*)\W*(dev|err)\w*\W*|s\W?[de]m?\W*|std|stdev\w*|var(iance)?|cv\W*|median|count|n"
    r"|min(imum)?|max(imum)?|low(est)?|high(est)?|range|\d\d?%|q[13]|skew\w*|kurt\w*",
    re.I,
)


def names_mean(name: str) -> bool:
    return _MEAN.fullmatch(name) is not None


def names_summary(name: str) -> bool:
    return names_mean(name) or _TOTAL.fullmatch(name) is not None


def names_statistic(name: str) -> bool:
    return names_summary(name) or STATISTIC.fullmatch(name) is not None
