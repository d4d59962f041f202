"""What the classes with a ``transform`` argument share."""

from __future__ import annotations

import warnings
from typing import Any

from .._base.aliases import Transform
from .._base.messages import CovthreshWarning
from .._inputs.tables.sample import Named, as_sample
from .._inputs.transforms import transformed
from .base import Covariance


class Transforming(Covariance):
    _estimates_an_inverse = False

    # scikit-learn takes anything with a ``transform`` attribute for a transformer. So while this
    # parameter is None, only ``get_params`` sees it.
    @property
    def transform(self) -> Transform:
        """The argument of that name, unless it is None."""
        if vars(self).get("transform") is None:
            raise AttributeError("A covariance estimator is no transformer.")
        return vars(self)["transform"]

    @transform.setter
    def transform(self, value: Transform | None) -> None:
        self.__dict__["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments, by name."""
        names = self._get_param_names()
        return {name: getattr(self, name, None) for name in names}

    def _located(self, table: Named) -> Any:
        if not hasattr(self, "transform"):
            return table.values
        with warnings.catch_warnings(action="ignore", category=CovthreshWarning):  # given already
            sample = as_sample(table, allow_missing=True)
            return transformed([sample], self.transform, self._estimates_an_inverse)[0].values

    def _by_gaps(self, X: Any) -> Any:
        if hasattr(self, "transform"):
            raise ValueError(
                f'transform="{self.transform}" depends on the whole table, so it cannot be applied '
                "to new rows. To score those, transform all the rows yourself before fitting."
            )
        return super()._by_gaps(X)
