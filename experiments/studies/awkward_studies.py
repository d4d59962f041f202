"""The level of both kinds of network on awkward studies, in which no tested pair is real."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

import covthresh as ct
from covthresh.checks import proportion

from ..harness import figures
from ..harness.context import Context

Array = np.ndarray
Generator = np.random.Generator


def shallow_libraries(count: int, p: int, level: float, rng: Generator) -> ct.Network:
    """Some of 70 libraries have a thousandth of the usual depth."""
    depth = rng.lognormal(0, 0.3, 70)
    depth[:count] /= 1000
    means = depth[:, None] * rng.lognormal(5, 1.5, p) * rng.gamma(10, 0.1, (70, p))
    return ct.network(rng.poisson(means), level, transform="counts", totals=1e6 * depth)


def outlier_with_leverage(p: int, level: float, rng: Generator) -> ct.Network:
    X = rng.normal(size=(70, p))
    X[0] *= 10
    age = rng.normal(size=70)
    age[0] = 15
    return ct.network(X, level, covariates=age)


def ranks_with_a_number(p: int, level: float, rng: Generator) -> ct.Network:
    dose = rng.lognormal(size=300)
    X = np.outer(dose, rng.normal(size=p)) + rng.normal(size=(300, p))
    return ct.network(X, level, covariates=dose, transform="rank")


def unlike_subjects(count: int, each: int, p: int, rng: Generator) -> tuple[Array, Array]:
    """Each subject has three factors with loadings of its own, so the mean correlations are 0."""
    shared = 0.4 * rng.normal(size=(count, each, 3)) @ rng.normal(size=(count, 3, p))
    rows = shared.reshape(-1, p) + rng.normal(size=(count * each, p))
    return rows, np.repeat(np.arange(count), each)


def one_population(count: int, each: int, p: int, level: float, rng: Generator) -> ct.Network:
    X, subjects = unlike_subjects(count, each, p, rng)
    return ct.network(X, level, subjects=subjects)


def two_populations(is_paired: bool, p: int, level: float, rng: Generator) -> ct.Network:
    if is_paired:
        X, subjects = unlike_subjects(10, 200, p, rng)
        labels = (subjects[::2], subjects[1::2])
        return ct.differential_network(X[::2], X[1::2], level, subjects=labels)
    X, subjects = unlike_subjects(20, 100, p, rng)
    labels = (subjects[:1000], subjects[1000:])
    return ct.differential_network(X[:1000], X[1000:], level, subjects=labels)


def two_series(p: int, level: float, rng: Generator) -> ct.Network:
    A, B = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 300, p)), axis=1)[:, 100:]
    return ct.differential_network(A, B, level, series=True)


def rare_taxa(p: int, level: float, rng: Generator) -> ct.Network:
    is_present = rng.random((200, p)) < np.geomspace(0.01, 1, p)
    counts = is_present * rng.poisson(rng.lognormal(3, 1, (200, p)))
    A, B = counts[:100], counts[100:]
    return ct.differential_network(A, B, level, transform="clr", min_prevalence=0.2)


def hidden_lineage(p: int, level: float, rng: Generator) -> ct.Network:
    X = np.outer(rng.random(60) < 0.3, rng.normal(0, 2, p)) + rng.normal(size=(60, p))
    return ct.network(X, level, factors=1)


def at_the_least_correlation(is_sharp: bool, p: int, level: float, rng: Generator) -> ct.Network:
    X = ct.models.equicorrelated(p, size=p, rho=0.3).sample(30 if is_sharp else 200, rng)
    return ct.network(X, level, min_correlation=0.3, test="sharp" if is_sharp else "guarded")


def another_table(p: int, level: float, rng: Generator) -> ct.Network:
    model = ct.models.banded(p)
    return ct.network(model.sample(100, rng), level, other=model.sample(100, rng))


def a_focus(p: int, level: float, rng: Generator) -> ct.Network:
    X = ct.models.banded(p).sample(100, rng)  # its second half is independent
    return ct.network(X, level, focus=list(range(p - 5, p)))


STUDIES: dict[str, Callable[[int, float, Generator], ct.Network]] = {
    "a shallow library": partial(shallow_libraries, 1),
    "two shallow libraries": partial(shallow_libraries, 2),
    "an outlier with leverage": outlier_with_leverage,
    "ranks, with a numeric covariate": ranks_with_a_number,
    "20 unlike subjects × 50": partial(one_population, 20, 50),
    "6 unlike subjects × 100": partial(one_population, 6, 100),
    "two groups of 10 unlike subjects": partial(two_populations, False),
    "10 unlike subjects, in both groups": partial(two_populations, True),
    "two series": two_series,
    "rare taxa in two groups, min_prevalence": rare_taxa,
    "a hidden lineage, factors": hidden_lineage,
    "min_correlation": partial(at_the_least_correlation, False),
    "min_correlation, sharp": partial(at_the_least_correlation, True),
    "other": another_table,
    "focus": a_focus,
}


def false_pairs(study: str, p: int, level: float, rng: Generator) -> int:
    return STUDIES[study](p, level, rng).n_pairs


def measure(context: Context, p: int, replications: int, level: float) -> pd.DataFrame:
    rows = []
    for study in STUDIES:
        counts = context.replicate(study, partial(false_pairs, study, p, level), replications)
        rows.append(
            {"study": study, **proportion(counts > 0)._asdict(), "median": np.median(counts)}
        )
    return pd.DataFrame(rows)


def figure(table: pd.DataFrame, level: float) -> Figure:
    picture, (ax,) = figures.panels(1, 1, 9.5, 4.2)
    places = np.arange(len(table))
    figures.series(ax, 0, places, table, "measured")
    figures.theory(ax, None, [-0.5, places[-1] + 0.5], [level] * 2, "level")
    ax.set(ylabel="runs with any pair", title="Awkward studies with no real pair", ylim=(0, None))
    ax.set_xticks(places, table["study"], rotation=35, ha="right")
    ax.legend()
    return picture
