"""The level and the power of each kind of network, beside Pearson's and Fisher's tests."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import covthresh as ct
from covthresh.checks import mean, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from . import awkward_studies, direct_links, study_designs

Array = np.ndarray
Generator = np.random.Generator

LEVEL = 0.05


@cache
def _genes() -> Array:
    return ct.datasets.srbct()[0]


def _with_gaps(rng: Generator, p: int) -> Array:
    """Each column is observed on a run of at least 20 of the 100 rows."""
    start, length, rows = rng.integers(0, 80, p), rng.integers(20, 100, p), np.arange(100)[:, None]
    return np.where((rows >= start) & (rows < start + length), rng.normal(size=(100, p)), np.nan)


INDEPENDENT: dict[str, Callable[[Generator, int], Array]] = {
    "Gaussian": lambda rng, p: rng.normal(size=(200, p)),
    "12 rows": lambda rng, p: rng.normal(size=(12, p)),
    "rare counts": lambda rng, p: rng.poisson(0.02, (1000, p)),
    "0/1, rare": lambda rng, p: 1.0 * (rng.random((500, p)) < 0.05),
    "0/1, even": lambda rng, p: 1.0 * (rng.random((40, p)) < 0.5),
    "zero-inflated": lambda rng, p: rng.poisson(5, (200, p)) * (rng.random((200, p)) < 0.15),
    "log-normal": lambda rng, p: rng.lognormal(0, 1.5, (200, p)),
    "t(3)": lambda rng, p: rng.standard_t(3, (200, p)),
    "SRBCT, shuffled": lambda rng, p: rng.permuted(rng.choice(_genes(), p, False, axis=1), axis=0),
    "staggered gaps": _with_gaps,
}


def _upper(matrix: Any) -> Array:
    return matrix.toarray()[np.triu_indices(matrix.shape[0], 1)] != 0


def _correlations(X: Array) -> tuple[Array, Array]:
    """r and the number of rows, for each pair above the diagonal."""
    upper, seen = np.triu_indices(X.shape[1], 1), 1.0 * ~np.isnan(X)
    with np.errstate(all="ignore"):
        r = np.corrcoef(X.T) if seen.all() else pd.DataFrame(X).corr().to_numpy()
    return np.clip(np.nan_to_num(r[upper]), -1 + 1e-12, 1 - 1e-12), (seen.T @ seen)[upper]


def _pearson(X: Array) -> Array:
    r, n = _correlations(X)
    freedom = np.maximum(n - 2, 1)
    tails = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r * r)), freedom)
    return stats.false_discovery_control(np.where(n > 2, tails, 1)) <= LEVEL


def _fisher(A: Array, B: Array) -> Array:
    (r, n), (s, m) = _correlations(A), _correlations(B)
    error = np.sqrt(1 / np.maximum(n - 3, 1e-9) + 1 / np.maximum(m - 3, 1e-9))
    tails = 2 * stats.norm.sf(np.abs(np.arctanh(r) - np.arctanh(s)) / error)
    return stats.false_discovery_control(tails) <= LEVEL


_ONE_GROUP: dict[str, Callable[..., Array]] = {
    "network": lambda X: _upper(ct.network(X, LEVEL, missing="pairwise").adjacency),
    "Pearson": _pearson,
    "paper's t": lambda X: _upper(
        ct.adaptive_threshold(X, ct.selectors.FDR(LEVEL), missing="pairwise").covariance
    ),
}
_TWO_GROUPS: dict[str, Callable[..., Array]] = {
    "differential_network": lambda A, B: _upper(
        ct.differential_network(A, B, LEVEL, missing="pairwise").adjacency
    ),
    "Fisher": _fisher,
}
_TESTS = [*_ONE_GROUP, *_TWO_GROUPS]


def _found(X: Array, A: Array, B: Array) -> Array:
    return np.array(
        [*(f(X) for f in _ONE_GROUP.values()), *(f(A, B) for f in _TWO_GROUPS.values())]
    )


def _false_pairs(kind: str, p: int, rng: Generator) -> Array:
    X = INDEPENDENT[kind](rng, p)
    return _found(X, X[::2], X[1::2]).sum(axis=1)


def _rate_and_power(model: ct.models.Model, n: int, rng: Generator) -> Array:
    """The second group has the same tails, and independent columns."""
    X, other = model.sample(n, rng), ct.models.Model(np.eye(model.p)).with_tails(model.tails)
    found, real = _found(X, X, other.sample(n, rng)), _upper(model.covariance)
    return np.array(
        [
            found[:, ~real].sum(axis=1) / np.maximum(found.sum(axis=1), 1),
            found[:, real].mean(axis=1),
        ]
    )


def run(context: Context) -> Result:
    p, sizes, replications = context.size((60, (30, 100), 10), (200, (30, 50, 100, 400), 400))
    null, power = [], []
    for kind in INDEPENDENT:
        counts = context.replicate(f"fdr {kind}", partial(_false_pairs, kind, p), replications)
        null += [
            {"data": kind, "test": test, **proportion(found > 0)._asdict(), "pairs": found.mean()}
            for test, found in zip(_TESTS, counts.T, strict=True)
        ]
    banded = ct.models.banded(p)
    for tails, model in {
        "Gaussian": banded,
        "t(5)": banded.with_tails(ct.models.StudentT(5)),
    }.items():
        for n in sizes:
            trial = partial(_rate_and_power, model, n)
            values = context.replicate(f"fdr {tails} {n}", trial, replications // 2)
            power += [
                {
                    "tails": tails,
                    "n": n,
                    "test": test,
                    "measure": measure,
                    **mean(values[:, m, k], bounds=(0, 1))._asdict(),
                }
                for m, measure in enumerate(("false discovery rate", "TPR"))
                for k, test in enumerate(_TESTS)
            ]
    alarms, attained = pd.DataFrame(null), pd.DataFrame(power)
    designs = study_designs.measure(context, p, replications, LEVEL)
    awkward = awkward_studies.measure(context, p, replications, LEVEL)
    direct = direct_links.measure(context, replications // 2, LEVEL)
    worst = alarms.groupby("test", sort=False)["value"].max()
    return Result(
        "False discoveries, and power",
        f"At a level of {LEVEL}, the largest share of runs with any pair among independent columns "
        "is " + ", ".join(f"{share:.3f} for {test}" for test, share in worst.items()) + ".",
        {
            "p": p,
            "n": sizes,
            "replications": replications,
            "with signal": replications // 2,
            "level": LEVEL,
        },
        {
            "fdr_null": alarms,
            "fdr": attained,
            "fdr_designs": designs,
            "fdr_awkward": awkward,
            "fdr_direct": direct,
        },
        {
            "fdr_null": _null_figure(alarms),
            "fdr": _power_figure(attained, sizes),
            "fdr_designs": study_designs.figure(designs, LEVEL),
            "fdr_awkward": awkward_studies.figure(awkward, LEVEL),
            "fdr_direct": direct_links.figure(direct, LEVEL),
        },
    )


def _null_figure(table: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(2, 1, 9.5, 2.9, sharex=True)
    places = np.arange(len(INDEPENDENT))
    for ax, tests, title in zip(
        axes, (_ONE_GROUP, _TWO_GROUPS), ("one table", "its two halves"), strict=True
    ):
        for k, test in enumerate(tests):
            figures.series(ax, k, places + 0.15 * (k - 1), table[table["test"] == test], test)
        figures.theory(ax, None, [-0.5, places[-1] + 0.5], [LEVEL] * 2, "level")
        ax.set(
            ylabel="runs with any pair", title=f"Independent columns: {title}", ylim=(-0.03, 1.03)
        )
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes[1].set_xticks(places, list(INDEPENDENT), rotation=25, ha="right")
    return figure


def _power_figure(table: pd.DataFrame, sizes: tuple[int, ...]) -> Figure:
    figure, axes = figures.panels(2, 2, 4.8, 3.3, sharex=True)
    for ax, ((tails, measure), rows) in zip(
        axes, table.groupby(["tails", "measure"], sort=False), strict=True
    ):
        for k, (test, part) in enumerate(rows.groupby("test", sort=False)):
            figures.series(
                ax, k, part["n"], part, test, linestyle="-" if test in _ONE_GROUP else ":"
            )
        if measure != "TPR":
            figures.theory(ax, None, sizes, [LEVEL] * len(sizes))
        ax.set(xlabel="n", ylabel=measure, ylim=(0, None), title=f"banded, {tails}")
        figures.log_x(ax, sizes)
    axes[1].legend()
    return figure
