"""Spreads the replications of a simulation over workers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from typing import Any

import joblib
import numpy as np

from .._base.aliases import DaskClient, PathLike
from .._base.messages import listing, warn
from .._base.slices import spans
from .._engine.running.progress import progress_bar
from .._inputs.arguments import check_count, check_execution
from ..models._two_groups import TwoGroups
from .checkpoint import Checkpoint
from .results import Key, Simulation
from .scoring import USUAL, Metric, accepts, checked_metrics
from .setting import Estimator, Outcome, Setting

_TASKS_PER_SETTING = 20


def simulate(
    models: Iterable[Any],
    estimators: Mapping[str, Estimator],
    n: int | Iterable[int] = 100,
    replications: int = 100,
    metrics: Iterable[Metric] | Mapping[str, Metric] = USUAL,
    random_state: int = 0,
    *,
    checkpoint: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Simulation:
    """Run every estimator on the same samples of every model, and score it.

    A replication's sample depends only on the seed, the model's name, p, n and its own number. So
    neither the workers nor the other models and estimators change a result. This package's
    warnings are silenced within replications.

    Parameters
    ----------
    models : iterable of Model
        Or of anything with a ``name``, a ``covariance`` and a ``sample(n, random_state)``.
    estimators : dict of str to callable
        Each maps X to a matrix, a fit, or anything else that the metrics accept. Under
        :func:`covthresh.models.two_groups` it gets two tables.
    n : int or iterable of int, default 100
    replications : int, default 100
    metrics : list or dict, of names and functions
        The names are "spectral", "l1", "frobenius", "tpr" and "fpr", which are the default, and
        "stein". A function takes what the estimator returned and Σ, and returns a number.
    random_state : int, default 0
    checkpoint : path-like, optional
        A folder for finished settings, which a rerun picks up. A change to the seed, a model, or
        a function's code or variables starts that setting afresh. A change to a file that an
        estimator reads is not seen.
    n_jobs : int, optional
        Worker processes; one for each core by default.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run there, through joblib's Dask backend. If the cluster has just one thread at the start,
        joblib runs in this process instead.

    Returns
    -------
    Simulation

    Warns
    -----
    CovthreshWarning
        If a metric is NaN in some replications, which its mean then leaves out.

    Examples
    --------
    >>> import covthresh as ct
    >>> estimators = {"adaptive": ct.adaptive_threshold, "universal": ct.universal_threshold}
    >>> run = ct.simulate([ct.models.banded(100)], estimators, 100, 5, ["spectral"], n_jobs=1)
    >>> adaptive, universal = run.table["mean"]
    >>> adaptive < universal
    True
    """
    check_execution(n_jobs, client)
    replications = check_count(replications, "replications", 1)
    settings = _settings(
        models, estimators, n, metrics, check_count(random_state, "random_state", 0)
    )
    stores = {s.key: Checkpoint(checkpoint, s, replications) for s in settings if checkpoint}
    outcomes: dict[Key, Outcome] = {
        key: kept for key, store in stores.items() if (kept := store.read())
    }
    batches = list(spans(0, replications, -(-replications // _TASKS_PER_SETTING)))
    tasks = [
        (setting, batch) for setting in settings if setting.key not in outcomes for batch in batches
    ]
    total = (len(settings) - len(outcomes)) * replications
    backend = joblib.parallel_config("dask", client=client) if client else nullcontext()
    with backend, progress_bar(progress, total, "Simulating", " replications") as advance:
        parallel = joblib.Parallel(n_jobs or -1, return_as="generator", batch_size=1)
        calls = (joblib.delayed(partial(setting.run, batch))() for setting, batch in tasks)
        with closing(parallel(calls)) as results:
            for (setting, batch), outcome in zip(tasks, results, strict=True):
                key = setting.key
                outcomes[key] = outcomes[key].joined(outcome) if batch.start else outcome
                if batch.stop == replications and stores:
                    stores[key].write(outcomes[key])
                advance(batch.stop - batch.start)
    ordered = {setting.key: outcomes[setting.key] for setting in settings}
    run = Simulation(ordered, list(estimators), list(settings[0].metrics))
    _warn_of_failures(run, settings[0].metrics, replications)
    return run


def _warn_of_failures(run: Simulation, metrics: Mapping[str, Metric], replications: int) -> None:
    """A support rate is NaN where the model has nothing to count, which is no failure."""
    rates = [name for name, metric in metrics.items() if metric in ("tpr", "fpr")]
    short = run.table[(run.table["count"] < replications) & ~run.table["metric"].isin(rates)]
    if len(short):
        cells = (
            f"{k['metric']} of {k['estimator']!r} in {replications - k['count']} of {replications} "
            f"({k['model']}, p = {k['p']}, n = {k['n']})"
            for k in short.to_dict("records")
        )
        warn(
            "Replications where a metric is NaN are left out of its mean, which can flatter an "
            f"estimator; the table's count has those that are left. NaN: {listing(cells, 4)}."
        )


def _settings(models: Any, estimators: Any, n: Any, metrics: Any, seed: int) -> list[Setting]:
    if not (
        isinstance(estimators, Mapping) and estimators and all(map(callable, estimators.values()))
    ):
        raise TypeError('estimators must map names to functions, as {"cv": ct.adaptive_threshold}.')
    metrics = checked_metrics(metrics)
    sizes = [check_count(size, "n", 1) for size in (n if np.iterable(n) else [n])]
    settings = []
    for model in [models] if hasattr(models, "sample") else models:
        if not all(hasattr(model, name) for name in ("name", "covariance", "sample")):
            raise TypeError(f"models must hold models such as ct.models.banded(30); got {model!r}.")
        count, tables = (
            (2, "two tables, A and B") if isinstance(model, TwoGroups) else (1, "X alone")
        )
        unfit = [name for name, function in estimators.items() if not accepts(function, count)]
        if unfit:
            raise TypeError(f"On {model.name}, the estimator {unfit[0]!r} must take {tables}.")
        settings += [Setting(model, size, dict(estimators), dict(metrics), seed) for size in sizes]
    if not settings:
        raise ValueError("models and n must not be empty.")
    (name, p, size), count = Counter(setting.key for setting in settings).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"Two settings are both {name!r} with p = {p} and n = {size}. Rename a model."
        )
    return settings
