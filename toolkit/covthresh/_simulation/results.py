"""What a simulation measured."""

from collections.abc import Mapping, Sequence

import pandas as pd
from scipy.sparse import csr_array

from .._base.messages import listing
from .._linalg.csr import with_data
from .setting import Outcome

Key = tuple[str, int, int]

_SETTING = ["model", "p", "n"]
_CELL = [*_SETTING, "estimator", "metric"]


class Simulation:
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each model, p, n, estimator and metric, with the ``mean`` and its ``se``.
        Replications where a metric is NaN are left out of both.
    values : pandas.DataFrame
        The same rows for each ``replication``, with its ``value``.
    """

    def __init__(
        self, outcomes: Mapping[Key, Outcome], estimators: Sequence[str], metrics: Sequence[str]
    ) -> None:
        self._outcomes, self._estimators = outcomes, list(estimators)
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
    return values.groupby(_CELL, sort=False)["value"].agg(mean="mean", se="sem").reset_index()
