"""The seed and the workers of a call that names neither."""

from contextvars import ContextVar
from typing import NamedTuple

import joblib


class Defaults(NamedTuple):
    """Within a check, these follow ``--seed`` and ``--jobs``."""

    seed: int = 0
    n_jobs: int | None = None


defaults: ContextVar[Defaults] = ContextVar("defaults", default=Defaults())  # noqa: B039


class _NotGiven(int):
    """An argument's default, which can be told from the same number given by the caller."""


DEFAULT_SEED = _NotGiven(0)


def jobs_for(n_jobs: int | None) -> int:
    """The call's own number, or the check's, or that of ``joblib.parallel_config``, or -1."""
    _, configured = joblib.parallel.get_active_backend()
    for number in (n_jobs, defaults.get().n_jobs, configured):
        if number is not None:
            return number
    return -1
