"""A rolling minimum-variance portfolio on a table of returns, under each estimator."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import covthresh as ct

from ..harness import figures
from ..harness.context import Context
from ..harness.progress import shown
from ..harness.result import Result
from .rivals import mean_filled

Estimators = Mapping[str, Callable[[np.ndarray], Any]]

_WINDOW, _HOLD = 250, 21  # rows: about a year and a month of trading days
_LEAST_HISTORY = 0.1  # of the window


def _made_up_market(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """One factor and sectors of ten, with drifting volatilities and some late listings."""
    sectors = rng.normal(size=(n, p // 10)).repeat(10, axis=1)
    market = rng.normal(size=(n, 1)) * rng.uniform(0.5, 1.5, p)
    volatility = np.exp(0.03 * rng.normal(size=(n, p)).cumsum(axis=0) + 0.3 * rng.normal(size=p))
    returns = (market + 0.6 * sectors + volatility * rng.normal(size=(n, p))) / 100
    listed = np.where(rng.random(p) < 0.2, rng.integers(n, size=p), 0)
    return np.where(np.arange(n)[:, None] >= listed, returns, np.nan)


def holdings(past: np.ndarray, estimators: Estimators, first_day: int = 0) -> np.ndarray:
    """Each estimator's w = Σ⁻¹1 / 1ᵀΣ⁻¹1 over the assets that trade; NaN if Σ is not definite."""
    seen = ~np.isnan(past)
    trades = seen[-1] & (seen.mean(axis=0) >= _LEAST_HISTORY)
    trades &= np.fmax.reduce(past) > np.fmin.reduce(past)
    dates = pd.bdate_range("1900-01-01", periods=first_day + len(past))[first_day:]
    weights = np.zeros((len(estimators), past.shape[1]))
    if not trades.any():
        return weights
    for holding, estimator in zip(weights, estimators.values(), strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ct.CovthreshWarning)
            returns: Any = past[:, trades]
            if getattr(estimator, "func", None) is ct.blend:  # which ties its folds to the dates
                returns = pd.DataFrame(returns, dates)
            fit = ct.Estimate.from_matrix(estimator(returns))
        try:
            solution = fit.solve(np.ones(trades.sum()))
            holding[trades] = solution / solution.sum()
        except ValueError:
            holding[:] = np.nan
    return weights


def run(context: Context) -> Result:
    size = context.size((90, 20), (1000, 200))
    name, X = context.table or ("a made-up market", _made_up_market(context.rng("market"), *size))
    window = min(_WINDOW, len(X) // 2)
    hold = min(_HOLD, window // 2)
    blend = partial(ct.blend, missing="pairwise")
    rivals = {
        "Ledoit–Wolf": ct.baselines.ledoit_wolf,
        "nonlinear shrinkage": ct.baselines.nonlinear,
    }
    estimators = {
        "blend": blend,
        f"blend, halflife {window // 2}": partial(blend, halflife=window // 2),
        **{key: partial(mean_filled, f) for key, f in (rivals | dict(context.estimators)).items()},
        "equal weights": lambda past: np.eye(past.shape[1]),
    }
    starts = range(window, len(X), hold)[: context.size(3, None)]
    # Each portfolio is found again a day later, to see how much one new row moves it.
    days = [start + later for start in starts for later in (0, 1)]
    calls = (joblib.delayed(holdings)(X[k - window : k], estimators, k - window) for k in days)
    work = joblib.Parallel(context.n_jobs, return_as="generator")(calls)
    portfolios = np.array(list(shown(work, len(days), "backtest")))
    weights = portfolios[::2]
    # A delisted asset is held as cash until the next rebalancing.
    periods = [
        np.nan_to_num(X[k : k + hold]) @ holding.T
        for k, holding in zip(starts, weights, strict=True)
    ]
    returns = pd.DataFrame(np.vstack(periods), columns=list(estimators))
    table = _summary(returns, np.array([np.mean(period**2, axis=0) for period in periods]), weights)
    table["daily_turnover"] = np.abs(portfolios[1::2] - weights).sum(axis=2).mean(axis=0)
    best = table.loc[table["volatility"].idxmin()]
    return Result(
        "A minimum-variance backtest",
        f"The least volatility on {name} is {best['volatility']:.3%} a row, by "
        f"{best['estimator']}. Trading is free, and the rivals' gaps are filled with means.",
        {"data": name, "shape": X.shape, "window": window, "hold": hold, "periods": len(starts)},
        {"backtest": table, "backtest_returns": returns},
        {"backtest": _figure(returns, window // 2, name)},
        {"backtest": table},
    )


def _summary(returns: pd.DataFrame, squares: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    """``squares`` has each period's mean squared return. Standard errors are over periods."""
    relative = squares / squares.mean(axis=0)
    volatility = returns.std(skipna=False).to_numpy()
    errors = pd.DataFrame(relative - relative[:, :1]).sem().to_numpy() / 2
    return pd.DataFrame(
        {
            "estimator": returns.columns,
            "volatility": volatility,
            "over_blend": volatility / volatility[0],
            "over_blend_se": errors * volatility / volatility[0],
            "gross_exposure": np.abs(weights).sum(axis=2).mean(axis=0),
            "turnover": np.abs(np.diff(weights, axis=0)).sum(axis=2).mean(axis=0),
        }
    )


def _figure(returns: pd.DataFrame, span: int, name: str) -> Figure:
    figure, (ax,) = figures.panels(1, 1, 8, 4)
    for k, (label, volatility) in enumerate((100 * returns.rolling(span).std()).items()):
        ax.plot(volatility, color=figures.COLOURS[k % len(figures.COLOURS)], label=label)
    ax.set(xlabel="row after the first window", ylabel=f"volatility over {span} rows, %")
    ax.set_title(name, parse_math=False)
    figures.log_y(ax)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
