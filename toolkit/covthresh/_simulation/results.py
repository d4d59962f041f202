"""What a simulation measured."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .._base.messages import listing
from .._base.public_path import public_in
from .._inputs.arguments import check_choice, check_count
from .._linalg.csr import with_data
from . import latex
from .scoring import BUILT_IN
from .setting import Outcome

Key = tuple[str, int, int]

_SETTING = ["model", "p", "n"]
_CELL = [*_SETTING, "estimator", "metric"]
_SUMMARY = {"mean": "mean", "se": "sem", "count": "count"}
_BEST = {**dict.fromkeys(BUILT_IN, "min"), "tpr": "max"}


@public_in("covthresh")
class Simulation:
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each model, p, n, estimator and metric, with the ``mean``, its ``se``, and the
        ``count`` of replications behind them. Those where the metric is NaN are left out.
    values : pandas.DataFrame
        The same rows for each ``replication``, with its ``value``.
    """

    def __init__(
        self, outcomes: Mapping[Key, Outcome], estimators: Sequence[str], metrics: Sequence[str]
    ) -> None:
        # As plain tuples, so that a pickle names no private class.
        self._outcomes = {key: (own.values, own.counts) for key, own in outcomes.items()}
        self._estimators = list(estimators)
        frames = []
        for key, outcome in outcomes.items():
            levels = [*([part] for part in key), estimators, metrics, range(len(outcome.values))]
            index = pd.MultiIndex.from_product(levels, names=[*_CELL, "replication"])
            frames.append(pd.Series(outcome.values.transpose(1, 2, 0).ravel(), index, name="value"))
        self.values: pd.DataFrame = pd.concat(frames).reset_index()
        self.table: pd.DataFrame = _summary(self.values)

    def _position(self, estimator: str) -> int:
        if estimator not in self._estimators:
            raise ValueError(
                f"No estimator {estimator!r}; there are {listing(map(repr, self._estimators))}."
            )
        return self._estimators.index(estimator)

    def _rows(self, metric: str) -> pd.DataFrame:
        known = list(self.table["metric"].unique())
        if metric not in known:
            raise ValueError(f"No metric {metric!r}; there are {listing(map(repr, known))}.")
        return _summary(self.values[self.values["metric"] == metric])

    def pivot(self, metric: str, values: str = "mean") -> pd.DataFrame:
        """The table as a paper prints it: a row for each setting, and a column for each estimator.

        Parameters
        ----------
        metric : str
        values : {"mean", "se", "count"}, default "mean"

        Returns
        -------
        pandas.DataFrame
            Indexed by model, p and n, in the order of the run.

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> run.pivot("frobenius").idxmin(axis=1).tolist()
        ['banding', 'banding']
        """
        cells = self._rows(metric)[check_choice(values, "values", _SUMMARY)].to_numpy()
        index = pd.MultiIndex.from_tuples(list(self._outcomes), names=_SETTING)
        return pd.DataFrame(cells.reshape(len(index), -1), index, self._estimators, copy=True)

    def to_latex(self, metric: str, bold: str | None = "auto", digits: int | None = None) -> str:
        """:meth:`pivot` as a booktabs ``tabular``, with standard errors in parentheses.

        A mean that leaves out NaN replications has its count in brackets.

        Parameters
        ----------
        metric : str
        bold : {"min", "max", "auto"} or None, default "auto"
            Mark each row's smallest mean, its largest, or none. ``"auto"`` marks the best under a
            built-in metric, and none under yours.
        digits : int, optional
            Decimal places. By default two, or enough for two digits of a usual standard error.

        Returns
        -------
        str

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> run.to_latex("frobenius", bold="min").count("textbf")
        2
        """
        means = self.pivot(metric)
        errors = self.pivot(metric, "se").to_numpy()
        if bold is not None:
            check_choice(bold, "bold, unless None,", ("min", "max", "auto"))
        bold = _BEST.get(metric) if bold == "auto" else bold
        places = _places(errors) if digits is None else check_count(digits, "digits", 0)
        counts = self.pivot(metric, "count").to_numpy()
        whole = self.values["replication"].max() + 1
        groups: dict[str, list[list[str]]] = {}
        for ((model, p, n), row), *rest in zip(means.iterrows(), errors, counts, strict=True):
            best = row.agg(bold) if bold else None
            rows = groups.setdefault(model, [])
            cells = [
                _cell(mean, error, places, mean == best)
                + (f" [{count}]" if 0 < count < whole else "")
                for mean, error, count in zip(row, *rest, strict=True)
            ]
            rows.append(["" if rows else latex.escaped(model), str(p), str(n), *cells])
        header = ["model", "$p$", "$n$", *map(latex.escaped, self._estimators)]
        return latex.tabular("lrr" + "r" * means.shape[1], header, list(groups.values()))

    def rate(self, metric: str, against: str = "n") -> pd.DataFrame:
        """Each estimator's slope of log mean on log n, or on log p, by least squares.

        Parameters
        ----------
        metric : str
        against : {"n", "p"}, default "n"

        Returns
        -------
        pandas.DataFrame
            A row for each model, estimator and value of the other size, with the ``slope`` and its
            Monte Carlo ``se``. They are NaN where a mean is not positive and finite.

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> run.rate("frobenius", "n")["slope"].round(1)[0].item()
        -0.5
        """
        fixed = "p" if check_choice(against, "against", ("n", "p")) == "n" else "n"
        keys = ["model", fixed, "estimator"]
        groups = self._rows(metric).groupby(keys, sort=False)
        slopes = [(*key, *_slope(rows, against)) for key, rows in groups if len(rows) > 1]
        if not slopes:
            raise ValueError(f"A rate needs two values of {against} for one model and one {fixed}.")
        return pd.DataFrame(slopes, columns=[*keys, "slope", "se"])

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each estimator minus a baseline, with the standard error of the paired differences.

        Parameters
        ----------
        baseline : str
            One of the estimators.

        Returns
        -------
        pandas.DataFrame
            Shaped like ``table``.

        Examples
        --------
        >>> import numpy as np, covthresh as ct
        >>> estimators = {"sample": lambda X: np.cov(X.T), "adaptive": ct.adaptive_threshold}
        >>> run = ct.simulate([ct.models.banded(60)], estimators, 100, 5, ["l1"], n_jobs=1)
        >>> run.differences("sample")["mean"].item() < 0
        True
        """
        self._position(baseline)
        own = self.values["estimator"] == baseline
        keys = [*_SETTING, "metric", "replication"]
        paired = self.values[~own].merge(self.values[own], "left", keys, suffixes=("", "_base"))
        return _summary(paired.assign(value=paired["value"] - paired["value_base"]))

    def frequencies(
        self, estimator: str, model: str | None = None, p: int | None = None, n: int | None = None
    ) -> csr_array:
        """The share of replications in which each entry was estimated as nonzero.

        Parameters
        ----------
        estimator : str
        model, p, n : optional
            As many as it takes to pick one setting.

        Returns
        -------
        scipy.sparse.csr_array

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"cv": ct.adaptive_threshold}
        >>> run = ct.simulate([ct.models.banded(30)], estimators, 100, 5, n_jobs=1)
        >>> float(run.frequencies("cv")[0, 1])
        1.0
        """
        wanted = model, p, n
        keys = [
            k for k in self._outcomes if all(w in (None, x) for w, x in zip(wanted, k, strict=True))
        ]
        if len(keys) != 1:
            raise ValueError(f"Give model, p and n to pick one of {listing(self._outcomes)}.")
        values, counts = self._outcomes[keys[0]]
        chosen = counts[self._position(estimator)]
        return with_data(chosen, chosen.data / len(values))

    def __repr__(self) -> str:
        return repr(self.table)


def _summary(values: pd.DataFrame) -> pd.DataFrame:
    return values.groupby(_CELL, sort=False)["value"].agg(**_SUMMARY).reset_index()


def _slope(rows: pd.DataFrame, against: str) -> tuple[float, float]:
    """Settings are independent, and the standard error of a log mean is se / mean."""
    x, means, errors = rows[[against, "mean", "se"]].to_numpy(float).T
    if not ((means > 0) & (means < np.inf)).all():
        return np.nan, np.nan
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    return float(weights @ np.log(means)), float(np.linalg.norm(weights * errors / means))


def _places(errors: np.ndarray) -> int:
    known = errors[np.isfinite(errors) & (errors > 0)]
    return max(2, 1 - int(np.floor(np.log10(np.median(known))))) if known.size else 3


def _cell(mean: float, error: float, places: int, is_best: bool) -> str:
    if not np.isfinite(mean):
        return "--" if np.isnan(mean) else r"$\infty$" if mean > 0 else r"$-\infty$"
    text = f"{mean:.{places}f}".replace("-", "$-$")
    text = rf"\textbf{{{text}}}" if is_best else text
    return f"{text} ({error:.{places}f})" if np.isfinite(error) else text
