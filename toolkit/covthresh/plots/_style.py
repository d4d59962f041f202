"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")  # Okabe and Ito's
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":")


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def short(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def plain(text: str) -> str:
    """So that matplotlib takes no part of it for mathematics."""
    return text.replace("$", r"\$")
