"""What a simulation measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .._base.messages import listing
from .._inputs.arguments import check_choice, check_count
from .._intervals.derived import exponent
from .._intervals.interval import Interval
from .._intervals.means import Bounds, mean
from .._linalg.csr import with_data
from ..pickles import public_in
from . import latex
from .layout import Against, Sweep, X, name_of_axis
from .outcomes import Key
from .scoring import BUILT_IN, best_end
from .sweep import description, short_label
from .tabulation import Measured

_SUMMARY: dict[Any, str] = {
    "mean": "mean",
    "se": "sem",
    "count": "count",
}


@public_in("covthresh")
class Simulation:
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each model, p, n, swept parameter, estimator and metric, with the ``mean``, its
        ``se``, and the ``count`` of replications behind them. Those where the metric is NaN are
        left out.
    values : pandas.DataFrame
        The same rows for each ``replication``, with its ``value``.
    """

    _layout_fields: Mapping[str, Any] = MappingProxyType({})  # these two suit older pickles
    _failures: Mapping[Key, list[int]] = MappingProxyType({})

    def __init__(
        self,
        outcomes: Mapping[Key, Measured],
        estimators: Sequence[str],
        metrics: Sequence[str],
        _sweep: Sweep | None = None,
    ) -> None:
        # All are kept as plain containers, so that a pickle names no private class.
        self._outcomes = {key: (found.values, found.counts) for key, found in outcomes.items()}
        self._failures = {key: _without_a_matrix(found) for key, found in outcomes.items()}
        self._layout_fields = vars(_sweep or Sweep())
        self._estimators = list(estimators)
        names = ["estimator", "metric", "replication"]
        settings = pd.DataFrame(list(outcomes), columns=self._sweep.columns)
        numbers = next(iter(outcomes.values())).replications
        within = pd.MultiIndex.from_product([estimators, metrics, numbers], names=names)
        self.values: pd.DataFrame = settings.merge(within.to_frame(index=False), how="cross")
        by_setting = [found.values.transpose(1, 2, 0).ravel() for found in outcomes.values()]
        self.values["value"] = np.concatenate(by_setting)
        self.table: pd.DataFrame = self._summary(self.values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._outcomes = {key: (fields[0], fields[1]) for key, fields in self._outcomes.items()}

    @property
    def _sweep(self) -> Sweep:
        return Sweep(**self._layout_fields)

    def _summary(self, values: pd.DataFrame) -> pd.DataFrame:
        cells = values.groupby([*self._sweep.columns, "estimator", "metric"], sort=False)
        return cells["value"].agg(**_SUMMARY).reset_index()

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
        return self._summary(self.values[self.values["metric"] == metric])

    def pivot(
        self,
        metric: str,
        values: Literal["mean", "se", "count"] = "mean",
        *,
        columns: str | Sequence[str] = "estimator",
    ) -> pd.DataFrame:
        """The table as a paper prints it: a row for each setting, and a column for each estimator.

        Parameters
        ----------
        metric : str
            One of the run's metrics.
        values : {"mean", "se", "count"}, default "mean"
            What the cells hold.
        columns : str, or a list of them, default "estimator"
            What goes across the page: "estimator", "model", "p", "n", or a swept parameter. A list
            gives a header with a level for each, the first on top.

        Returns
        -------
        pandas.DataFrame
            Indexed by the rest of those, in the order of the run.

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> run.pivot("frobenius").idxmin(axis=1).tolist()
        ['banding', 'banding']
        """
        check_choice(values, "values", _SUMMARY)
        levels = [*self._sweep.columns, "estimator"]
        across = [columns] if isinstance(columns, str) else list(columns)
        if not 0 < len(across) < len(levels):
            raise ValueError(f"columns must name some, but not all, of {listing(levels)}.")
        for name in across:
            levels.remove(check_choice(name, "columns", levels))
        rows = self._rows(metric)
        if across != ["estimator"]:
            levels = _without_tied_sizes(rows, levels, across)
        down = pd.MultiIndex.from_frame(rows[levels].drop_duplicates())
        table = rows.pivot(index=levels, columns=across, values=values)
        table = table.reindex(index=down if len(levels) > 1 else down.get_level_values(0))
        if len(across) == 1:
            table = table.reindex(columns=rows[across[0]].unique())
            return table.rename_axis(columns=None if across == ["estimator"] else across[0])
        in_order = pd.MultiIndex.from_product([rows[name].unique() for name in across])
        return table.reindex(columns=in_order[in_order.isin(table.columns)].set_names(across))

    def to_latex(
        self,
        metric: str | Sequence[str],
        bold: Literal["min", "max", "auto"] | Mapping[str, str | None] | None = "auto",
        digits: int | None = None,
        *,
        columns: str | Sequence[str] = "estimator",
        labels: Mapping[str, str] | None = None,
        stacked: bool = False,
    ) -> str:
        r""":meth:`pivot` as a booktabs ``tabular``, with standard errors in parentheses.

        A mean that leaves out NaN replications has its count in brackets.

        Parameters
        ----------
        metric : str, or a sequence of them
            Several metrics stand side by side.
        bold : {"min", "max", "auto"}, dict or None, default "auto"
            Mark each row's smallest mean, its largest, or none. ``"auto"`` marks the best under
            each of the library's metrics, and none under yours, or if there is one estimator. A
            dict gives "min", "max" or None for some metrics. Under a header of several levels, the
            estimators are compared within each group of the others.
        digits : int, optional
            Decimal places. By default two, or enough for two digits of a usual standard error.
        columns : str, or a list of them, default "estimator"
            What goes across the page, as in :meth:`pivot`.
        labels : dict, optional
            LaTeX to print as it is, in place of the name of an estimator, a model, a parameter or
            a metric. All other text is escaped.
        stacked : bool, default False
            Set several metrics one under another.

        Returns
        -------
        str

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> print(run.to_latex(["tpr", "fpr"], labels={"sample": r"$\hat\Sigma$"}).split("\n")[4])
        model & $p$ & $n$ & $\hat\Sigma$ & banding & $\hat\Sigma$ & banding \\
        """
        if digits is not None:
            check_count(digits, "digits", 0)
        names = [metric] if isinstance(metric, str) else list(metric)
        if not names:
            raise ValueError("metric must name at least one metric.")
        replications = self.values["replication"].nunique()
        cells = {}
        for name in names:
            means, errors, counts = (self.pivot(name, kind, columns=columns) for kind in _SUMMARY)
            is_best = _best_cells(means, self._bold_end(name, bold))
            partial_counts = counts.where(counts < replications, 0)
            cells[name] = latex.cells(means, errors, partial_counts, digits, is_best)
        wording = latex.Wording(labels, self._sweep.parameters)
        return latex.tabular(cells, wording, stacked)

    def _bold_end(self, metric: str, bold: Any) -> str | None:
        """Whether the "min" or the "max" of this metric is bold, or neither."""
        end = bold.get(metric, "auto") if isinstance(bold, Mapping) else bold
        if end is None:
            return None
        check_choice(end, "bold, unless None,", ("min", "max", "auto"))
        if end != "auto":
            return end
        if len(self._estimators) == 1:
            return None
        # A metric of the user's that has a built-in one's name is taken to point the same way.
        by_name = best_end(metric) if metric in BUILT_IN else None  # type: ignore[arg-type]
        return self._sweep.best_ends.get(metric, by_name)

    def rate(self, metric: str, against: Against = "n") -> pd.DataFrame:
        """Each estimator's slope of log mean on the log of a parameter, by least squares.

        Every other parameter is held fixed, except for a size that moves along with this one.

        Parameters
        ----------
        metric : str
            One of the run's metrics.
        against : str or callable, default "n"
            "n", "p", or a swept parameter whose values are positive numbers. Or a function that
            names some of those, such as ``lambda n, p: log(p) / n``.

        Returns
        -------
        pandas.DataFrame
            A row for each model, estimator and value of the fixed parameters, with the ``slope``
            and its Monte Carlo ``se``. They are NaN where a mean is not positive and finite. For a
            claim, use :meth:`interval`.

        Raises
        ------
        ValueError
            If models that differ in more than p share a default name, and so would be pooled.

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 10, n_jobs=1)
        >>> run.rate("frobenius", "n")["slope"].round(1)[0].item()
        -0.5
        """
        rows, fixed = self._sweep.curves(self._rows(metric), against)
        axis = name_of_axis(against)
        if rows[X].dtype.kind not in "iuf" or not (rows[X] > 0).all():
            raise ValueError(f"A rate takes the logarithm of {axis}, so it needs positive numbers.")
        values = self._replications(metric)
        is_paired = self._sweep.is_paired(against)
        keys = [*fixed, "estimator"]
        slopes = []
        for key, curve in rows.groupby(keys, sort=False):
            if curve[X].nunique() > 1:
                paired = values[curve.index] if is_paired else None
                slopes.append((*key, *_slope(curve, paired)))
        if not slopes:
            held = " and one ".join(fixed)
            raise ValueError(f"A rate needs two values of {axis} for one {held}.")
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
        is_baseline = self.values["estimator"] == baseline
        keys = [*self._sweep.columns, "metric", "replication"]
        others = self.values[~is_baseline]
        paired = others.merge(self.values[is_baseline], "left", keys, suffixes=("", "_base"))
        return self._summary(paired.assign(value=paired["value"] - paired["value_base"]))

    def interval(
        self,
        metric: str,
        estimator: str,
        *,
        minus: str | None = None,
        against: Against | None = None,
        bounds: Bounds = None,
        **setting: Any,
    ) -> Interval:
        """A mean, a paired difference or a rate with its 99.9% interval, ready for a claim.

        As in ``table``, replications where the metric is NaN are left out.

        Parameters
        ----------
        metric, estimator : str
            Their names in the run.
        minus : str, optional
            Another estimator, whose value is taken off in each replication.
        against : str or callable, optional
            Give the slope against this, as :meth:`rate` does, in place of a mean.
        bounds : (float, float), optional
            The range of the values, or of their differences, as in :func:`covthresh.checks.mean`.
        **setting
            As many of ``model``, ``p``, ``n`` and the swept parameters as it takes to pick one
            setting, or one curve.

        Returns
        -------
        covthresh.checks.Interval

        Examples
        --------
        >>> import covthresh as ct
        >>> estimators = {"sample": ct.baselines.sample, "banding": ct.baselines.banding}
        >>> run = ct.simulate([ct.models.banded(40)], estimators, [50, 200], 50, n_jobs=1)
        >>> gain = run.interval("frobenius", "sample", minus="banding", n=50)
        >>> ct.checks.at_least("banding helps", gain, 0).verdict
        'holds'
        >>> slope = run.interval("frobenius", "sample", against="n")
        >>> ct.checks.equals("the loss falls as 1/√n", slope, -0.5, within=0.1).verdict
        'holds'
        """
        rows = self._rows(metric)
        values = self._replications(metric)
        is_chosen = rows.index % len(self._estimators) == self._position(estimator)
        if minus is None:
            values = values[is_chosen]
        else:
            values = values[is_chosen] - values[self._position(minus) :: len(self._estimators)]
        rows = rows[is_chosen].reset_index(drop=True)
        named_alike, fixed = self._sweep.curves(rows, against) if against else (rows, None)
        for name, label in self._labels(setting).items():
            is_wanted = (rows[name] == label) | (named_alike[name] == label)
            rows, named_alike = rows[is_wanted], named_alike[is_wanted]
        fixed = fixed or self._sweep.columns
        if len(named_alike[fixed].drop_duplicates()) != 1:
            raise ValueError(f"Give {listing(fixed)} to pick one of {listing(self._outcomes)}.")
        values = values[rows.index]

        is_paired = against is not None and self._sweep.is_paired(against)
        is_missing = np.isnan(values)
        if is_paired:
            is_missing[:] = is_missing.any(axis=0)
        samples = [row[~missing] for row, missing in zip(values, is_missing, strict=True)]
        if against is None:
            return mean(samples[0], bounds)
        return exponent(named_alike[X], samples, bounds, paired=is_paired)

    def _replications(self, metric: str) -> np.ndarray:
        """A row of values for each setting and estimator."""
        values = self.values.loc[self.values["metric"] == metric, "value"].to_numpy()
        return values.reshape(len(self._outcomes) * len(self._estimators), -1)

    def _labels(self, setting: Mapping[str, Any]) -> dict[str, Any]:
        """How the table writes these values. A model, p or n of None is one that was not given."""
        wanted = {}
        for name, value in setting.items():
            check_choice(name, "Each parameter", self._sweep.columns)
            if value is None and name not in self._sweep.parameters:
                continue
            labels = self._sweep.labels.get(name, {})
            is_label = isinstance(value, str) and value in labels.values()
            wanted[name] = value if is_label else labels.get(description(value), short_label(value))
        return wanted

    def frequencies(
        self,
        estimator: str,
        model: str | None = None,
        p: int | None = None,
        n: int | None = None,
        **parameters: Any,
    ) -> csr_array:
        """The share of replications in which each entry was estimated as nonzero.

        Parameters
        ----------
        estimator : str
            Its name in the run.
        model, p, n, **parameters : optional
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
        columns = self._sweep.columns
        wanted = self._labels({"model": model, "p": p, "n": n, **parameters})
        keys = [
            key
            for key in self._outcomes
            if all(wanted.get(name, part) == part for name, part in zip(columns, key, strict=True))
        ]
        if len(keys) != 1:
            names = f"{', '.join(columns[:-1])} and {columns[-1]}"
            raise ValueError(f"Give {names} to pick one of {listing(self._outcomes)}.")
        values, counts = self._outcomes[keys[0]]
        position = self._position(estimator)
        finished = len(values) - self._failures.get(keys[0], []).count(position)
        return with_data(counts[position], counts[position].data / finished)

    def __repr__(self) -> str:
        receivers = self._sweep.receivers.items()
        lines = [f"{name} went to {listing(takers)}." for name, takers in receivers if takers]
        return "\n".join([repr(self.table), *lines])


def _without_a_matrix(outcome: Measured) -> list[int]:
    """An estimator's position, once for each replication in which it failed to give a matrix."""
    positions = []
    for position, failures in enumerate(outcome.failures):
        positions += [position for record in failures if not record.is_matrix]
    return positions


def _best_cells(means: pd.DataFrame, best_by: str | None) -> np.ndarray:
    """Marks the best of each row; or under several levels, the best estimator of each group."""
    if best_by is None or (means.shape[1] == 1 and means.columns.name is None):  # it has no rival
        return np.zeros(means.shape, bool)
    levels = list(means.columns.names)
    if len(levels) == 1:
        return means.eq(means.agg(best_by, axis=1), axis=0).to_numpy()
    if "estimator" in levels:
        levels.remove("estimator")
        best = means.T.groupby(level=levels, sort=False).transform(best_by).T
    else:  # the estimators stand one under another
        settings = [name for name in means.index.names if name != "estimator"]
        by_setting = means.groupby(level=settings) if settings else means.groupby(lambda _: 0)
        best = by_setting.transform(best_by)
    return means.to_numpy() == best.to_numpy()


def _without_tied_sizes(rows: pd.DataFrame, levels: list[str], columns: list[str]) -> list[str]:
    """Drop n or p from an index if it moves with the columns, leaving one cell to a row."""
    for size in ("n", "p"):
        rest = [level for level in levels if level != size]
        has_lone_cells = not rows.duplicated(levels).any()
        joins_rows = bool(rest) and rows.duplicated(rest).any()
        stays_unique = not rows.duplicated([*rest, *columns]).any()
        if has_lone_cells and joins_rows and stays_unique:
            levels = rest
    return levels


def _slope(curve: pd.DataFrame, paired: np.ndarray | None) -> tuple[float, float]:
    """The slope Σ wᵢ log meanᵢ, and its standard error by the delta method.

    If the points share their samples, ``paired`` has each one's replications in a row.
    """
    x, means, errors = curve[[X, "mean", "se"]].to_numpy(float).T
    if not ((means > 0) & (means < np.inf)).all():
        return np.nan, np.nan
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    if paired is None:
        standard_error = np.linalg.norm(weights * errors / means)
    else:
        standard_error = pd.Series(weights / means @ paired).sem()
    return float(weights @ np.log(means)), float(standard_error)
