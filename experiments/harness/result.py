"""What an experiment gives back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .claims import Claim


@dataclass
class Result:
    title: str
    summary: str
    parameters: dict[str, Any]
    data: dict[str, pd.DataFrame] = field(default_factory=dict)  # written as NAME.csv
    figures: dict[str, Figure] = field(default_factory=dict)  # NAME.png and NAME.pdf
    shown: dict[str, pd.DataFrame] | None = None  # for the report, in place of the data
    documents: dict[str, str] = field(default_factory=dict)  # by file name
    hypotheses: dict[str, bool] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # claims that are not about a user's estimate
