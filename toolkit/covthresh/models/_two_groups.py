"""Two populations, for tests and estimates of their difference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array, RandomState
from ..pickles import public_in
from ._model import Model


@public_in("covthresh.models")
@dataclass(frozen=True)
class TwoGroups:
    """What :func:`two_groups` returns.

    Attributes
    ----------
    first, second : Model
        The models of the two groups.
    name : str
        What tables and figures call it.
    covariance : scipy.sparse.csr_array
        The first covariance less the second.
    """

    first: Any
    second: Any
    name: str
    covariance: csr_array

    @property
    def p(self) -> int:
        """The number of variables."""
        return self.covariance.shape[0]

    def sample(self, n: int, random_state: RandomState = None) -> tuple[Array, Array]:
        """Draw a table of n rows from each model.

        Examples
        --------
        >>> import covthresh as ct
        >>> A, B = ct.models.two_groups(ct.models.banded(4), ct.models.banded(4)).sample(10)
        >>> B.shape
        (10, 4)
        """
        rng = np.random.default_rng(random_state)
        return self.first.sample(n, rng), self.second.sample(n, rng)


def two_groups(first: Model, second: Model, name: str | None = None) -> TwoGroups:
    """A model whose sample is ``(A, B)``, with n independent rows in each.

    :func:`covthresh.simulate` passes them to an estimator as two arguments. The truth that its
    metrics see, ``covariance``, is the first covariance less the second.

    Parameters
    ----------
    first, second : Model
        Of one size.
    name : str, optional
        By default "FIRST against SECOND".

    Returns
    -------
    model

    Examples
    --------
    >>> import covthresh as ct
    >>> null = ct.models.two_groups(ct.models.banded(20), ct.models.banded(20))
    >>> rejects = {"rejects": lambda result, truth: result.pvalue < 0.05}
    >>> run = ct.simulate([null], {"max": ct.covariance_test}, 200, 20, rejects, n_jobs=1)
    >>> run.table["mean"].item() < 0.25
    True
    """
    for model in (first, second):
        if not all(hasattr(model, part) for part in ("name", "covariance", "sample")):
            raise TypeError(f"two_groups takes two models, such as banded(30); got {model!r}.")
    ours = csr_array(first.covariance)
    theirs = csr_array(second.covariance)
    if ours.shape != theirs.shape:
        raise ValueError(f"The two models have p = {ours.shape[0]} and p = {theirs.shape[0]}.")
    return TwoGroups(first, second, name or f"{first.name} against {second.name}", ours - theirs)
