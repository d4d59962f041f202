"""What the classes share: their input, and the methods of a Gaussian model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._base.aliases import Array, MatrixLike, TableLike
from .._base.arrays import densified
from .._base.messages import warn
from .._fit import Estimate
from .._inputs.arguments import check_choice
from .._inputs.design.row_weights import row_weights
from .._inputs.diagnostics.wrong_table import sideways
from .._inputs.tables.containers import is_from_a_file, unwrapped
from .._inputs.tables.labels import row_labels
from .._inputs.tables.sample import FILL_ADVICE, PAIRWISE_ADVICE, Named, as_sample
from .._linalg.csr import require_dense_memory
from .._tuning.splits import listed_splits

_MIN_ROWS = 1  # as a class of a discriminant analysis may have


def rows_by_gaps(observed: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of each pattern, and the pattern."""
    rows: dict[bytes, list[int]] = {}
    for k, packed in enumerate(np.packbits(observed, axis=1)):
        rows.setdefault(packed.tobytes(), []).append(k)
    return ((np.array(members), observed[members[0]]) for members in rows.values())


def _means(values: Any, weights: Array) -> Array:
    """The weighted mean of each column's observed values."""
    filled = values.copy()
    entries = filled.data if scipy.sparse.issparse(filled) else filled
    gaps = np.isnan(entries)
    entries[gaps] = 0.0
    totals = weights @ filled
    entries[...] = gaps
    observed = weights.sum() - weights @ filled
    return np.divide(totals, observed, out=np.zeros(totals.size), where=observed > 0)


def _inverse(covariance: Array) -> Array:
    """The inverse, found on the correlation scale so that small units are not taken for noise."""
    deviations = np.sqrt(covariance.diagonal())
    units = np.outer(*[np.where(deviations > 0, deviations, 1.0)] * 2)
    return np.linalg.pinv(covariance / units, hermitian=True) / units if units.size else units


class Covariance(BaseEstimator):
    cv: Any
    halflife: float | None = None  # also in pickles from before there was one

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        raise NotImplementedError

    def fit(
        self, X: TableLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Estimate the covariance of X, whose rows are samples. Only a splitter sees y.

        ``sample_weight`` is the functions' ``weights``: reliabilities, whose scale does not matter.
        """
        table = self._converted(X, reset=True)
        values = table.values
        settings = self.get_params(deep=False)
        if y is not None and hasattr(self.cv, "get_n_splits"):
            settings["cv"] = listed_splits(self.cv, values, y)
        require_dense_memory(values.shape[1])
        n = values.shape[0]
        weights = None
        if sample_weight is not None or self.halflife is not None:
            weights = row_weights(sample_weight, self.halflife, n, None)  # by position
        if n == 1:
            warn("X has only one sample, so its covariance is taken as 0.")
            self.fit_ = Estimate.from_matrix(np.zeros((values.shape[1],) * 2), table.names)
        else:
            self.fit_ = self._estimate(table, **settings | {"weights": weights, "halflife": None})
        self.covariance_ = self.fit_.toarray()
        self.location_ = _means(self._located(table), np.ones(n) if weights is None else weights)
        self._inverse: list[Array] = []
        return self

    def _located(self, table: Named) -> Any:
        """The values whose means are ``location_``."""
        return table.values

    def _allows_missing(self) -> bool:
        return getattr(self, "missing", None) == "pairwise"

    def _converted(self, X: Any, reset: bool) -> Named:
        """A container is converted as for the functions. scikit-learn then checks the result."""
        values, names = unwrapped(X)
        gaps = self._allows_missing()
        if values is not X or np.ma.isMaskedArray(X):  # our messages name the column
            advice = PAIRWISE_ADVICE if hasattr(self, "missing") else FILL_ADVICE
            values = as_sample(Named(values, names, _MIN_ROWS), gaps, advice).values
        values = check_array(
            values,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite="allow-nan" if gaps else True,
            estimator=self,
            input_name="X",
        )
        header = pd.DataFrame(np.empty((1, len(names))), columns=names) if names else values
        validate_data(self, header, reset=reset, skip_check_array=True)
        return Named(
            values,
            names,
            _MIN_ROWS,
            sample_names=row_labels(X),
            sideways=sideways(X, values, names),
            is_from_a_file=is_from_a_file(X),
        )

    @property
    def precision_(self) -> Array:
        """The inverse of ``covariance_``, computed on first use."""
        check_is_fitted(self)
        if not self._inverse:
            require_dense_memory(len(self.covariance_), copies=4)
            self._inverse.append(_inverse(self.covariance_))
        return self._inverse[0]

    def get_precision(self) -> Array:
        """``precision_``, under the name that scikit-learn's covariance estimators use."""
        return self.precision_

    def _by_gaps(self, X: Any) -> Iterator[tuple[Array, Array, Array]]:
        """For each pattern of gaps: its rows, its observed columns, and their centred values."""
        check_is_fitted(self)
        values = self._converted(X, reset=False).values
        centred = densified(values) - self.location_
        for rows, seen in rows_by_gaps(~np.isnan(centred)):
            yield rows, seen, centred[rows][:, seen]

    def mahalanobis(self, X: TableLike) -> Array:
        """Each row's squared Mahalanobis distance from ``location_``, on its observed columns."""
        order = []
        distances = []
        for rows, seen, centred in self._by_gaps(X):
            precision = self.precision_ if seen.all() else _inverse(self.covariance_[seen][:, seen])
            order.append(rows)
            distances.append(np.vecdot(centred @ precision, centred))
        return np.concatenate(distances)[np.argsort(np.concatenate(order))]

    def score(self, X: TableLike, y: ArrayLike | None = None) -> float:
        """The mean Gaussian log-likelihood of the rows' observed values; −∞ if it is indefinite."""
        total = 0.0
        count = 0
        for rows, seen, centred in self._by_gaps(X):
            try:
                root = np.linalg.cholesky(self.covariance_[seen][:, seen])
            except np.linalg.LinAlgError:
                return -math.inf
            if seen.any():
                whitened = scipy.linalg.solve_triangular(root, centred.T, lower=True)
                constant = np.log(2 * math.pi * root.diagonal() ** 2).sum()
                total -= (np.vdot(whitened, whitened) + rows.size * constant) / 2
                count += rows.size
        return float(total / count) if count else math.nan

    def error_norm(
        self,
        comp_cov: MatrixLike,
        norm: Literal["frobenius", "spectral"] = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """The distance from ``covariance_`` to another matrix, as scikit-learn defines it.

        ``norm`` is "frobenius" or "spectral". With ``scaling``, its square is divided by p.
        """
        check_is_fitted(self)
        check_choice(norm, "norm", ("frobenius", "spectral"))
        other = comp_cov.toarray() if hasattr(comp_cov, "toarray") else comp_cov
        # That method reads nothing but ``covariance_``.
        return float(EmpiricalCovariance.error_norm(self, other, norm, scaling, squared))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_missing()
        return tags
