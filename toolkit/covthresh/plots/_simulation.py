"""A simulation's metric against a parameter, and its ROC curves."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._base.messages import listing, number_text
from .._inputs.arguments import check_choice
from .._simulation import Simulation
from .._simulation.layout import Labels, X, given_label, name_of_axis, shown_name
from ._style import COLOURS, DASHES, axes, plain

_MARKERS = "osD^vPX"
_MOST_TICKS = 10


def simulation(
    run: Simulation,
    metric: str,
    against: str | Callable[..., float] | None = None,
    *,
    model: str | None = None,
    labels: Mapping[str, str] | None = None,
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
    against : str or callable, optional
        "n", "p", a swept parameter, or a function of some, as in :meth:`Simulation.rate
        <covthresh.Simulation.rate>`. By default the first parameter that varies.
    model : str, optional
        Draw this model alone.
    labels : dict, optional
        Text to show in place of the name of an estimator, a model, a parameter or a metric. It
        may hold mathematics between dollar signs, which no other text can.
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
    rows = _rows_of(run, metric, model)
    sweep = run._sweep
    if against is None:
        order = [*sweep.swept, "n", "p"]
        against = next((name for name in order if rows[name].nunique() > 1), "n")
    rows, fixed = sweep.curves(rows, against)
    text = _Text(labels, sweep.parameters)
    ax = axes(ax)
    rows = rows.assign(place=_set_x_axis(ax, rows[X], text, is_computed=callable(against)))

    for line, style in _styled_lines(rows, fixed):
        x, mean, se = line.sort_values("place")[["place", "mean", "se"]].to_numpy(float).T
        mean = np.where(np.isfinite(mean), mean, np.nan)
        ax.plot(x, mean, label=text.value(line["estimator"].iloc[0]), **style)
        band = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
        ax.fill_between(x, mean - 2 * se, mean + 2 * se, **band)
    ax.set(xlabel=text.name(name_of_axis(against)), ylabel=text.value(metric))
    if (rows["mean"] > 0).all():
        _log_y(ax)
    _add_legend(ax, rows, fixed, text)
    return ax


def roc(
    run: Simulation,
    along: str | None = None,
    *,
    model: str | None = None,
    labels: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each estimator's mean true positive rate against its false one, along a swept level.

    An estimator that does not take the level is a single point.

    Parameters
    ----------
    run : Simulation
        With the metrics "tpr" and "fpr".
    along : str, optional
        The level. By default it is each swept number that only estimators take, so that one may
        take ``delta`` and another ``threshold``.
    model, labels, ax : optional
        As in :func:`simulation`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import covthresh as ct
    >>> estimators = {"adaptive": ct.adaptive_threshold, "banding": ct.baselines.banding}
    >>> sweep = {"delta": [0, 1, 2]}
    >>> run = ct.simulate(ct.models.banded(30), estimators, 50, 5, over=sweep, n_jobs=1)
    >>> [len(line.get_xdata()) for line in ct.plots.roc(run).lines]
    [3, 1]
    """
    rows = _rows_of(run, "tpr", model).assign(fpr=_rows_of(run, "fpr", model)["mean"])
    sweep = run._sweep
    if along is None:
        levels = [name for name in sweep.share_samples if rows[name].dtype.kind in "iuf"]
    else:
        levels = [check_choice(along, "along", ["n", "p", *sweep.parameters])]
    if not levels:
        raise ValueError('An ROC curve needs a swept level, as with over={"delta": [0, 1, 2]}.')
    fixed = [column for column in sweep.columns if column not in levels]
    text = _Text(labels, sweep.parameters)
    ax = axes(ax)
    for line, style in _styled_lines(rows, fixed):
        points = line[["fpr", "mean"]].drop_duplicates().sort_values(["fpr", "mean"])
        if len(points) == 1:
            style["markersize"] = 8
        ax.plot(*points.to_numpy().T, label=text.value(line["estimator"].iloc[0]), **style)
    ax.set_xlabel(given_label("fpr", labels) or "false positive rate")
    ax.set_ylabel(given_label("tpr", labels) or "true positive rate")
    _add_legend(ax, rows, fixed, text)
    return ax


class _Text(NamedTuple):
    """How names and values are shown. Only the caller's labels may hold mathematics."""

    labels: Labels
    parameters: Sequence[str]

    def name(self, name: str) -> str:
        return given_label(name, self.labels) or plain(shown_name(name, self.parameters))

    def value(self, value: object, among: Iterable[object] = ()) -> str:
        return given_label(value, self.labels) or plain(_shown(value, among))


def _rows_of(run: Simulation, metric: str, model: str | None) -> pd.DataFrame:
    if not isinstance(run, Simulation):
        raise TypeError(f"This plot takes what simulate returns; got a {type(run).__name__}.")
    rows = run._rows(metric)
    if model is None:
        return rows
    models = list(rows["model"].unique())
    if model not in models:
        raise ValueError(f"No model {model!r}; there are {listing(map(repr, models))}.")
    return rows[rows["model"] == model]


def _styled_lines(
    rows: pd.DataFrame, fixed: list[str]
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each line. Estimators differ in colour and marker, and settings in dashes."""
    for number, (_, setting) in enumerate(rows.groupby(fixed, sort=False)):
        for k, (_, line) in enumerate(setting.groupby("estimator", sort=False)):
            style = {
                "color": COLOURS[k % len(COLOURS)],
                "marker": _MARKERS[k % len(_MARKERS)],
                "linestyle": DASHES[number % len(DASHES)],
                "markersize": 4,
            }
            yield line, style


def _shown(value: object, among: Iterable[object]) -> str:
    if isinstance(value, Integral):
        return f"{value:,}"
    return number_text(value, among) if isinstance(value, float) else str(value)


def _set_x_axis(ax: Axes, values: Any, text: _Text, is_computed: bool) -> Any:
    """Return each value's place. Values that are no numbers stand side by side."""
    if values.dtype.kind in "iuf":
        places = values
        ticks = np.unique(values)
        shown = [float(f"{tick:.2g}") for tick in ticks] if is_computed else ticks
        if ticks[0] > 0:
            ax.set_xscale("log")
    else:
        places, shown = values.factorize()
        ticks = np.arange(len(shown))
    step = math.ceil(len(ticks) / _MOST_TICKS)
    ax.set_xticks(ticks[::step], [text.value(value, shown) for value in shown[::step]])
    ax.set_xticks([], minor=True)
    return places


def _add_legend(ax: Axes, rows: pd.DataFrame, fixed: list[str], text: _Text) -> None:
    """An entry for each estimator, and one for each setting unless the title can name it."""
    settings = []
    for model, *values in rows[fixed].drop_duplicates().itertuples(index=False):
        parts = [text.value(model)]
        for name, value in zip(fixed[1:], values, strict=True):
            parts.append(f"{text.name(name)} = {text.value(value, rows[name].unique())}")
        settings.append(", ".join(parts))
    n_estimators = rows["estimator"].nunique()
    handles = list(ax.lines[-n_estimators * len(settings) :])[:n_estimators]
    if len(settings) == 1:
        ax.set_title(settings[0])
    else:
        for number, label in enumerate(settings):
            dashes = DASHES[number % len(DASHES)]
            handles.append(Line2D([], [], color="0.4", linestyle=dashes, label=label))
    ax.legend(handles, [str(handle.get_label()) for handle in handles], fontsize=8)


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
