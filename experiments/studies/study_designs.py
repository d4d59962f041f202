"""The level and the power of ``network`` when rows come in batches, repeats or series."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

import covthresh as ct
from covthresh.checks import Interval, mean, proportion

from ..harness import figures
from ..harness.context import Context

Array = np.ndarray
Generator = np.random.Generator
Draw = Callable[[int], Array]  # so many independent rows
Study = tuple[Array, dict[str, Any]]  # a table, and the keywords that describe it


def _autoregressive(phi: float, draw: Draw, rng: Generator) -> Study:
    return signal.lfilter([1], [1, -phi], draw(300), axis=0)[100:], {"series": True}


def _band_passed(draw: Draw, rng: Generator) -> Study:
    band = signal.butter(4, [0.04, 0.4], "band", output="sos")
    return signal.sosfiltfilt(band, draw(400), axis=0)[100:300], {"series": True}


def _repeated(count: int, each: int, draw: Draw, rng: Generator) -> Study:
    subjects = rng.permutation(np.arange(count * each) % count)
    return draw(count)[subjects] + draw(count * each), {"subjects": subjects}


def _batched(count: int, draw: Draw, rng: Generator) -> Study:
    X, batch = draw(100), np.arange(100) * count // 100
    shifts = rng.normal(size=(count, X.shape[1])) * X.std(axis=0)
    return X + shifts[batch], {"covariates": batch.astype(str)}


def _few(n: int, draw: Draw, rng: Generator) -> Study:
    return draw(n), {"test": "sharp"}


# Each keeps the zero correlations of the rows that it is given.
DESIGNS: dict[str, Callable[[Draw, Generator], Study]] = {
    "2 batches": partial(_batched, 2),
    "10 batches": partial(_batched, 10),
    "20 subjects × 10": partial(_repeated, 20, 10),
    "60 subjects × 2": partial(_repeated, 60, 2),
    "AR(0.5)": partial(_autoregressive, 0.5),
    "AR(0.9)": partial(_autoregressive, 0.9),
    "band-passed": _band_passed,
    **{f"{n} rows, sharp": partial(_few, n) for n in (20, 30, 50, 100)},
}
MARGINALS: dict[str, Callable[[Generator, tuple[int, int]], Array]] = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "zero-inflated": lambda rng, shape: rng.poisson(5, shape) * (rng.random(shape) < 0.15) * 1.0,
    "0/1, even": lambda rng, shape: 1.0 * (rng.random(shape) < 0.5),
}


def _false_pairs(design: str, p: int, level: float, rng: Generator) -> Array:
    """For each marginal; and last, for Gaussian columns with the design not given."""
    studies = [DESIGNS[design](lambda n, f=f: f(rng, (n, p)), rng) for f in MARGINALS.values()]  # type: ignore[misc]
    studies.append((studies[0][0], {}))
    return np.array([ct.network(X, level, **keywords).n_pairs for X, keywords in studies])


def _rate_and_power(design: str, model: ct.models.Model, level: float, rng: Generator) -> Array:
    X, keywords = DESIGNS[design](partial(model.sample, random_state=rng), rng)
    found, real = ct.network(X, level, **keywords).adjacency != 0, model.covariance != 0
    true = found.multiply(real).sum()
    return np.array([(found.sum() - true) / max(found.sum(), 1), true / (real.sum() - model.p)])


def measure(context: Context, p: int, replications: int, level: float) -> pd.DataFrame:
    banded, rows = ct.models.banded(p), []
    models = {"Gaussian": banded, "t(5)": banded.with_tails(ct.models.StudentT(5))}
    for design in DESIGNS:
        counts = context.replicate(
            f"null {design}", partial(_false_pairs, design, p, level), replications
        )
        for data, outcomes in zip([*MARGINALS, "design not given"], counts.T, strict=True):
            rows.append((design, "runs with any pair", data, *proportion(outcomes > 0)))
        for tails, model in models.items():
            trial = partial(_rate_and_power, design, model, level)
            values = context.replicate(f"band {design} {tails}", trial, replications // 2)
            for name, outcomes in zip(("false discovery rate", "TPR"), values.T, strict=True):
                rows.append((design, name, tails, *mean(outcomes, bounds=(0, 1))))
    return pd.DataFrame(rows, columns=["design", "measure", "data", *Interval._fields])


def figure(table: pd.DataFrame, level: float) -> Figure:
    picture, axes = figures.panels(3, 1, 9.5, 2.4, sharex=True)
    places = np.arange(len(DESIGNS))
    given = table[table["data"] != "design not given"]
    for ax, (name, rows) in zip(axes, given.groupby("measure", sort=False), strict=True):
        for k, (data, part) in enumerate(rows.groupby("data", sort=False)):
            figures.series(ax, k, places + 0.1 * (k - (rows["data"].nunique() - 1) / 2), part, data)
        if name != "TPR":
            figures.theory(ax, None, [-0.5, places[-1] + 0.5], [level] * 2, "level")
        title = "Independent columns" if ax is axes[0] else "The banded model"
        ax.set(ylabel=name, title=title, ylim=(0, None))
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes[-1].set_xticks(places, list(DESIGNS), rotation=25, ha="right")
    return picture
