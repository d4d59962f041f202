"""The arguments that both kinds of network share, checked once."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._inputs.arguments import check_choice, check_count, check_execution
from ..._inputs.design.outlying_rows import OUTLIERS


@dataclass(kw_only=True)
class NetworkOptions:
    """Each field is the argument of :func:`covthresh.network` that has its name."""

    fdr: float
    covariates: Any = None
    subjects: Any = None
    series: bool = False
    direct: bool = False
    min_correlation: float = 0.0
    focus: Any = None
    test: str = "guarded"
    transform: Any = None
    totals: Any = None
    min_prevalence: float = 0.0
    outliers: str = "auto"
    factors: int | str = 0
    missing: str = "raise"
    statistic: Any = None
    n_jobs: int | None = None
    progress: bool | None = None
    matched: str | None = None  # the command's own account of its metadata

    def __post_init__(self) -> None:
        check_fdr(self.fdr)
        check_execution(self.n_jobs)
        if not isinstance(self.series, bool | np.bool_):
            raise TypeError("series must be True or False. Put the rows in time order first.")
        if not isinstance(self.direct, bool | np.bool_):
            raise TypeError(f"direct must be True or False; got {self.direct!r}.")
        least = 0.0 if self.min_correlation is None else self.min_correlation
        if not _is_number(least) or not 0 <= least < 1:
            raise ValueError(f"min_correlation must be at least 0 and under 1; got {least!r}.")
        check_choice(self.outliers, "outliers", OUTLIERS)
        share = self.min_prevalence or 0.0
        if not _is_number(share) or not 0 <= share <= 1:
            raise ValueError(f"min_prevalence must be a share, such as 0.2; got {share!r}.")
        factors = 0 if self.factors is None else self.factors
        if not (isinstance(factors, str) and factors == "auto"):
            factors = check_count(factors, 'factors, unless "auto",', 0)
        self.fdr = float(self.fdr)
        self.min_correlation = float(least)
        self.min_prevalence = float(share)
        self.factors = factors


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_fdr(fdr: Any) -> None:
    if not _is_number(fdr) or not 0 < fdr < 1:
        raise ValueError(f"fdr must lie between 0 and 1, such as 0.05; got {fdr!r}.")
