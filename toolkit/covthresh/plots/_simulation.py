"""A simulation's metric against a parameter."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._base.messages import listing, number_text
from ._style import COLOURS, DASHES, axes

if TYPE_CHECKING:
    from .._simulation import Simulation

_MARKERS = "osD^vPX"
_MOST_TICKS = 10


def simulation(
    run: "Simulation",
    metric: str,
    against: str | None = None,
    *,
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each estimator's mean against a parameter, with a band of two standard errors.

    Both axes are logarithmic if their values are positive, so that a rate is a slope. Estimators
    differ in colour and marker, and models in their dashes.

    Parameters
    ----------
    run : Simulation
        What :func:`covthresh.simulate` returned.
    metric : str
        One of the run's metrics.
    against : str, optional
        "n", "p" or a swept parameter. By default the first of those that varies.
    model : str, optional
        Draw this model alone.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
    >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 5, n_jobs=1)
    >>> ct.plots.simulation(run, "frobenius").get_xlabel()
    'n'
    """
    rows = run._rows(metric)
    if model is not None:
        models = list(rows["model"].unique())
        if model not in models:
            raise ValueError(f"No model {model!r}; there are {listing(map(repr, models))}.")
        rows = rows[rows["model"] == model]
    sweep = run._sweep
    if against is None:
        order = [*sweep.swept, "n", "p"]
        against = next((name for name in order if rows[name].nunique() > 1), "n")
    rows, fixed = sweep.curves(rows, against)
    ax = axes(ax)
    rows = rows.assign(place=_set_x_axis(ax, rows[against]))

    labels = []
    for number, ((name, *values), setting) in enumerate(rows.groupby(fixed, sort=False)):
        held = [
            f"{key} = {_shown(value, rows[key].unique())}"
            for key, value in zip(fixed[1:], values, strict=True)
        ]
        labels.append(", ".join([name, *held]))
        for k, (estimator, line) in enumerate(setting.groupby("estimator", sort=False)):
            x, mean, se = line.sort_values("place")[["place", "mean", "se"]].to_numpy(float).T
            mean = np.where(np.isfinite(mean), mean, np.nan)
            colour = COLOURS[k % len(COLOURS)]
            style = DASHES[number % len(DASHES)] + _MARKERS[k % len(_MARKERS)]
            ax.plot(x, mean, style, color=colour, markersize=4, label=estimator)
            ax.fill_between(x, mean - 2 * se, mean + 2 * se, color=colour, alpha=0.2, linewidth=0)
    ax.set_xlabel(against, parse_math=False)
    ax.set_ylabel(metric, parse_math=False)
    if (rows["mean"] > 0).all():
        _log_y(ax)
    _add_legend(ax, rows["estimator"].nunique(), labels)
    return ax


def _shown(value: object, among: Iterable[object]) -> str:
    if isinstance(value, Integral):
        return f"{value:,}"
    return number_text(value, among) if isinstance(value, float) else str(value)


def _set_x_axis(ax: Axes, values: Any) -> Any:
    """Return each value's place. Values that are no numbers stand side by side."""
    if values.dtype.kind in "iuf":
        places = values
        ticks = np.unique(values)
        labels = ticks
        if ticks[0] > 0:
            ax.set_xscale("log")
    else:
        places, labels = values.factorize()
        ticks = np.arange(len(labels))
    step = math.ceil(len(ticks) / _MOST_TICKS)
    ax.set_xticks(
        ticks[::step], [_shown(label, labels) for label in labels[::step]], parse_math=False
    )
    ax.set_xticks([], minor=True)
    return places


def _add_legend(ax: Axes, n_estimators: int, labels: list[str]) -> None:
    """An entry for each estimator, and one for each setting unless the title can name it."""
    handles = list(ax.lines[-n_estimators * len(labels) :])[:n_estimators]
    if len(labels) == 1:
        ax.set_title(labels[0], parse_math=False)
    else:
        for number, label in enumerate(labels):
            dashes = DASHES[number % len(DASHES)]
            handles.append(Line2D([], [], color="0.4", linestyle=dashes, label=label))
    names = [str(handle.get_label()) for handle in handles]
    for text in ax.legend(handles, names, fontsize=8).get_texts():
        text.set_parse_math(False)


def _log_y(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high < 6 * low:
        steps = list(range(1, 10))
    elif high < 300 * low:
        steps = [1, 2, 5]
    else:
        steps = [1]
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
