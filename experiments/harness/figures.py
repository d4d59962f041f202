"""One look for every figure. Series differ in marker as well as in colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

# Okabe and Ito's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX"


def panels(
    rows: int, columns: int, width: float = 4.2, height: float = 3.5, **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def series(ax: Axes, k: int, x: Any, points: pd.DataFrame, label: str | None, **style: Any) -> None:
    """Draw the k-th series, from the columns value, low and high. An open end has no bar."""
    reach = np.abs([points["value"] - points["low"], points["high"] - points["value"]])
    reach[~np.isfinite(reach)] = 0
    style = {"linestyle": "none", "markersize": 4.5, "elinewidth": 1, **style}
    ax.errorbar(
        x, points["value"], reach, color=COLOURS[k], marker=_MARKERS[k], label=label, **style
    )


def band(ax: Axes, k: int, x: Any, points: pd.DataFrame, label: str) -> None:
    """Draw the k-th series as a line, with its interval shaded."""
    ax.plot(x, points["value"], color=COLOURS[k], linewidth=1.4, label=label)
    ax.fill_between(x, points["low"], points["high"], color=COLOURS[k], alpha=0.25, linewidth=0)


def theory(ax: Axes, k: int | None, x: Any, y: Any, label: str | None = None) -> None:
    ax.plot(x, y, "--", color="black" if k is None else COLOURS[k], linewidth=1, label=label)


def log_x(ax: Axes, ticks: Sequence[float]) -> None:
    ax.set_xscale("log")
    ax.set_xticks(list(ticks), [f"{tick:,g}" for tick in ticks])
    ax.set_xticks([], minor=True)


def log_y(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
