"""Spreads the replications of a simulation over workers."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, Literal

import joblib
import numpy as np

from .._base.aliases import DaskClient, PathLike, Population
from .._base.messages import listing, warn
from .._base.slices import spans
from .._engine.running.progress import progress_bar
from .._inputs.arguments import check_choice, check_count, check_execution
from .._linalg.losses import compare
from .checkpoint import Checkpoint
from .planning import Plan, sources_of
from .results import Simulation
from .scoring import USUAL, Metric, checked_metrics
from .setting import Estimator, Key, Outcome, Setting
from .sweep import points_of
from .truths import correlation_of, has_two_groups

_TASKS_PER_SETTING = 20


def simulate(
    models: Population
    | Callable[..., Population]
    | Iterable[Population | Callable[..., Population]],
    estimators: Mapping[str, Estimator],
    n: int | Iterable[int] | Callable[..., int] = 100,
    replications: int = 100,
    metrics: Iterable[Metric] | Mapping[str, Metric] = USUAL,
    random_state: int = 0,
    *,
    over: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | None = None,
    truth: Literal["covariance", "correlation"] | Callable[[Any], Any] | None = None,
    errors: Literal["raise", "nan"] = "raise",
    checkpoint: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Simulation:
    """Run every estimator on the same samples of every model, and score it.

    A replication's sample depends only on the seed, the model's name and parameters, p, n and its
    own number. So neither the workers nor the other models and estimators change a result, and
    settings that differ only in an estimator's parameter share their samples. This package's
    warnings are silenced within replications.

    Parameters
    ----------
    models : Model, function, or an iterable of them
        A model is anything with a ``name``, a ``covariance`` and a ``sample(n, random_state)``,
        which returns a table or a tuple of tables. A function makes a model from the parameters in
        ``over`` that it names, and may name ``n`` too.
    estimators : dict of str to callable
        Each takes the tables, and returns a matrix, a fit, or anything else that the metrics
        accept. It also gets the parameters in ``over`` that it names, unless a ``partial`` has
        fixed them. A required argument called ``model`` gets the model, as an oracle needs.
    n : int, iterable of int, or callable, default 100
        The sample sizes, or a function of the parameters that it names. ``over`` may give them too.
    replications : int, default 100
        The number of samples in each setting.
    metrics : list or dict, of names and functions
        The default names are "spectral", "l1", "frobenius", "tpr" and "fpr". The others are
        "squared_frobenius", "max", "stein", "deviance", and "seconds", the time of the estimator's
        call. A function takes the result and the truth, and returns a number. Like an estimator,
        it may name parameters and ``model``.
    random_state : int, default 0
        The seed of all the samples.
    over : dict of lists, or list of dicts, optional
        The parameters to sweep. A dict's lists are crossed. Each parameter is a column of the
        table.
    truth : {"covariance", "correlation"} or callable, optional
        What the metrics compare a result with: by default the model's covariance, or else its
        correlation, or a function of the model. For two groups it is the first less the second.
    errors : {"raise", "nan"}, default "raise"
        With ``"nan"``, an estimator or metric that raises gives NaN in that replication.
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
        If replications failed or gave NaN, which a mean then leaves out; or if a network of
        differences in correlation is scored against differences in covariance.

    Examples
    --------
    >>> import covthresh as ct
    >>> estimators = {"adaptive": ct.adaptive_threshold, "universal": ct.universal_threshold}
    >>> run = ct.simulate([ct.models.banded(100)], estimators, 100, 5, ["spectral"], n_jobs=1)
    >>> adaptive, universal = run.table["mean"]
    >>> adaptive < universal
    True
    >>> sweep = {"p": [20, 40], "delta": [1, 2]}
    >>> paper = {"adaptive": ct.adaptive_threshold}
    >>> run = ct.simulate(ct.models.banded, paper, lambda p: 2 * p, 5, over=sweep, n_jobs=1)
    >>> run.pivot("tpr").index.tolist()
    [('banded', 20, 40, 1), ('banded', 20, 40, 2), ('banded', 40, 80, 1), ('banded', 40, 80, 2)]
    """
    check_execution(n_jobs, client)
    replications = check_count(replications, "replications", 1)
    skip_failures = check_choice(errors, "errors", ("raise", "nan")) == "nan"
    if not (truth is None or callable(truth)):
        check_choice(truth, "truth, unless a function,", ("covariance", "correlation"))
    if not (
        isinstance(estimators, Mapping) and estimators and all(map(callable, estimators.values()))
    ):
        raise TypeError('estimators must map names to functions, as {"cv": ct.adaptive_threshold}.')
    points = points_of(over)
    sizes: Any = n
    if not callable(n):
        sizes = list(n) if isinstance(n, Iterable) else [n]
    if "n" in points[0] and sizes != [100]:
        raise ValueError("over gives the sample sizes already, so leave out n=.")
    named_metrics = checked_metrics(metrics)
    seed = check_count(random_state, "random_state", 0)
    plan = Plan(sources_of(models), estimators, named_metrics, sizes, points, truth, seed)
    settings, layout = plan.settings()

    backend = joblib.parallel_config("dask", client=client) if client else nullcontext()
    with backend:
        outcomes = _outcomes(settings, replications, skip_failures, checkpoint, n_jobs, progress)
    _warn_of_failures(settings, outcomes, replications)
    _warn_of_undefined_metrics(settings, outcomes)
    if truth is None:
        _warn_of_the_wrong_truth(settings, outcomes)
    return Simulation(outcomes, list(estimators), list(named_metrics), _layout=layout)


def _outcomes(
    settings: list[Setting],
    replications: int,
    skip_failures: bool,
    checkpoint: PathLike | None,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[Key, Outcome]:
    """Each setting's outcome, in their order: read from a checkpoint, or run now."""
    outcomes = {}
    stores = {}
    if checkpoint:
        for setting in settings:
            stores[setting.key] = Checkpoint(checkpoint, setting, replications)
            kept = stores[setting.key].read()
            if kept is not None:
                outcomes[setting.key] = kept
    unfinished = [setting for setting in settings if setting.key not in outcomes]
    batches = list(spans(0, replications, math.ceil(replications / _TASKS_PER_SETTING)))
    tasks = [(setting, batch) for setting in unfinished for batch in batches]
    calls = (
        joblib.delayed(partial(setting.run, batch, skip_failures))() for setting, batch in tasks
    )
    parallel = joblib.Parallel(n_jobs or -1, return_as="generator", batch_size=1)
    total = len(unfinished) * replications
    with (
        progress_bar(progress, total, "Simulating", " replications") as advance,
        closing(parallel(calls)) as results,
    ):
        for (setting, batch), outcome in zip(tasks, results, strict=True):
            key = setting.key
            outcomes[key] = outcomes[key].joined(outcome) if batch.start else outcome
            if stores and batch.stop == replications and not outcomes[key].failures:
                stores[key].write(outcomes[key])
            advance(batch.stop - batch.start)
    return {setting.key: outcomes[setting.key] for setting in settings}


def _warn_of_failures(
    settings: list[Setting], outcomes: Mapping[Key, Outcome], replications: int
) -> None:
    failures = [failure for outcome in outcomes.values() for failure in outcome.failures]
    if not failures:
        return
    names = list(settings[0].estimators)
    total = replications * len(settings)
    by_estimator = Counter(names[position] for position, _ in failures)
    counts = (f"{name!r} in {count:,} of {total:,}" for name, count in by_estimator.items())
    warn(
        f"{len(failures):,} replications failed, and are left out of the means, which can flatter "
        f"an estimator: {listing(counts)}. The first failure was:\n{failures[0][1]}"
    )


def _warn_of_undefined_metrics(settings: list[Setting], outcomes: Mapping[Key, Outcome]) -> None:
    cells = []
    for setting in settings:
        outcome = outcomes[setting.key]
        failed = Counter(position for position, _ in outcome.failures)
        undefined = np.isnan(outcome.values).sum(axis=0)
        for i, estimator in enumerate(setting.estimators):
            for j, (name, metric) in enumerate(setting.metrics.items()):
                count = undefined[i, j] - failed[i]
                # A support rate is NaN where the model has nothing to count, which is no failure.
                if count and metric not in ("tpr", "fpr"):
                    share = f"{count} of {len(outcome.values)}"
                    cells.append(f"{name} of {estimator!r} in {share} ({setting.label})")
    if cells:
        warn(
            "Replications where a metric is NaN are left out of its mean, which can flatter an "
            f"estimator; the table's count has those that are left. NaN: {listing(cells, 4)}."
        )


def _warn_of_the_wrong_truth(settings: list[Setting], outcomes: Mapping[Key, Outcome]) -> None:
    for setting in settings:
        if not (outcomes[setting.key].tests_correlations and has_two_groups(setting.model)):
            continue
        if compare(correlation_of(setting.model), setting.truth).max() > 1e-9:
            warn(
                "differential_network finds differences in correlation, but on "
                f"{setting.model.name} it is scored against differences in covariance, which are "
                'not the same. Pass truth="correlation", or truth="covariance" if you mean that.'
            )
            return
