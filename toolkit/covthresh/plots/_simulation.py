"""A simulation's metric against a size."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._base.messages import listing
from .._inputs.arguments import check_choice
from ._style import COLOURS, DASHES, axes

if TYPE_CHECKING:
    from .._simulation import Simulation

_MARKERS = "osD^vPX"


def simulation(
    run: "Simulation",
    metric: str,
    against: str | None = None,
    *,
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each estimator's mean against n or p, with a band of two standard errors.

    Both axes are logarithmic if every mean is positive, so that a rate is a slope. Estimators
    differ in colour and marker, and models in their dashes.

    Parameters
    ----------
    run : Simulation
    metric : str
    against : {"n", "p"}, optional
        By default n, unless only p varies.
    model : str, optional
        Draw this model alone.
    ax : Axes, optional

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
    against = against or ("p" if rows["n"].nunique() == 1 < rows["p"].nunique() else "n")
    fixed = "p" if check_choice(against, "against", ("n", "p")) == "n" else "n"
    ax = axes(ax)
    settings = list(rows.groupby(["model", fixed], sort=False))
    labels = [f"{name}, {fixed} = {size:,}" for (name, size), _ in settings]
    for s, (_, setting) in enumerate(settings):
        for k, (name, line) in enumerate(setting.groupby("estimator", sort=False)):
            x, mean, se = line.sort_values(against)[[against, "mean", "se"]].to_numpy(float).T
            mean = np.where(np.isfinite(mean), mean, np.nan)
            colour = COLOURS[k % len(COLOURS)]
            style = DASHES[s % len(DASHES)] + _MARKERS[k % len(_MARKERS)]
            ax.plot(x, mean, style, color=colour, markersize=4, label=name)
            ax.fill_between(x, mean - 2 * se, mean + 2 * se, color=colour, alpha=0.2, linewidth=0)
    sizes = np.unique(rows[against])
    ax.set(xscale="log", xlabel=against)
    ax.set_ylabel(metric, parse_math=False)
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.set_xticks([], minor=True)
    if (rows["mean"] > 0).all():
        _log_y(ax)
    handles = list(ax.lines[-rows["estimator"].nunique() * len(settings) :])
    handles = handles[: rows["estimator"].nunique()]
    if len(settings) == 1:
        ax.set_title(labels[0], parse_math=False)
    else:
        handles += [
            Line2D([], [], color="0.4", linestyle=DASHES[s % len(DASHES)], label=label)
            for s, label in enumerate(labels)
        ]
    names = [str(handle.get_label()) for handle in handles]
    for text in ax.legend(handles, names, fontsize=8).get_texts():
        text.set_parse_math(False)
    return ax


def _log_y(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    steps = range(1, 10) if high < 6 * low else (1, 2, 5) if high < 300 * low else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=list(steps)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
