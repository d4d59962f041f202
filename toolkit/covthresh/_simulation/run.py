"""``simulate``: its arguments, and the warnings on what it measured."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any, Literal

import joblib
import numpy as np

from .._base.aliases import DaskClient, PathLike, Population
from .._base.global_state import global_generator_borrowed
from .._base.messages import listing, warn
from .._inputs.arguments import check_choice, check_count, check_execution
from .._linalg.losses import compare
from .._linalg.sparse_inverse import warn_of_round_off
from .outcomes import Key, Outcome
from .planning import Plan
from .results import Simulation
from .schedule import Schedule
from .scoring import USUAL, Metric, checked_metrics
from .setting import Estimator, Setting
from .sources import correlation_of, has_two_groups, sources_of
from .sweep import listed, points_of


def simulate(
    models: Population
    | Callable[..., Population]
    | Iterable[Population | Callable[..., Population]],
    estimators: Mapping[str, Estimator],
    n: int | Iterable[int] | Callable[..., int] = 100,
    replications: int | range = 100,
    metrics: Iterable[Metric] | Mapping[str, Metric] = USUAL,
    random_state: int = 0,
    *,
    over: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | None = None,
    truth: Literal["covariance", "correlation", "precision"] | Callable[[Any], Any] | None = None,
    errors: Literal["raise", "nan"] = "raise",
    checkpoint: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Simulation:
    """Run every estimator on the same samples of every model, and score it.

    A replication's sample depends only on the seed, the model's name and parameters, p, n and its
    own number. So neither the workers nor the other models and estimators change a result, and
    settings that differ only in an estimator's parameter share their samples. Code that draws from
    ``np.random`` finds it seeded afresh for each call, and the caller's state is put back. This
    package's warnings are silenced within replications.

    Parameters
    ----------
    models : Model, function, or an iterable of them
        A model is anything with a ``name``, a ``covariance`` and a ``sample(n, random_state)``,
        which returns a table or a tuple of tables. A function makes a model from the parameters in
        ``over`` that it names, and may name ``n`` too. A function with a required argument called
        ``rng`` is called afresh in each replication, which is then scored against that model.
    estimators : dict of str to callable
        Each takes the tables, and returns a matrix, a fit, or anything else that the metrics
        accept. It also gets the parameters in ``over`` that it names, unless a ``partial`` has
        fixed them. A required argument called ``model`` gets the model, as an oracle needs, and
        one called ``rng`` gets a generator of its own.
    n : int, iterable of int, or callable, default 100
        The sample sizes, or a function of the parameters that it names. ``over`` may give them too.
    replications : int or range, default 100
        The number of samples in each setting. ``range(100, 200)`` runs just those of a larger run.
    metrics : list or dict, of names and functions
        The default names are "spectral", "l1", "frobenius", "tpr" and "fpr". The others are
        "squared_frobenius", "max", "stein", "deviance", and "seconds", the time of the estimator's
        call. A function takes the result and the truth, and returns a number. Like an estimator,
        it may name parameters, ``model`` and ``rng``.
    random_state : int, default 0
        The seed of all the samples.
    over : dict of lists, or list of dicts, optional
        The parameters to sweep, in at most a million settings. A dict's lists are crossed. Each
        parameter is a column of the table, and goes to every function that names it.
        ``"model__delta"`` gives ``delta`` to the models alone, and ``"estimator__delta"`` to the
        estimators alone.
    truth : {"covariance", "correlation", "precision"} or callable, optional
        What the metrics compare a result with: by default the model's covariance; or else its
        correlation, its inverse, or a function of the model. For two groups it is the first less
        the second. Against the inverse, a fit is scored by its own inverse, a network by its links,
        and a bare matrix as it is. A metric of your own gets the result as it is.
    errors : {"raise", "nan"}, default "raise"
        With ``"nan"``, an estimator that raises gives NaN in that replication, and a metric that
        raises gives NaN for itself.
    checkpoint : path-like, optional
        A folder for each estimator's finished replications, so that a later call computes only
        what is missing. Several jobs may share it. One stored replication of each setting and
        estimator is computed again first, and where it differs, that part starts afresh.
    n_jobs : int, optional
        Worker processes; one for each core by default. They get your code as it is now.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run there, through joblib's Dask backend. If the cluster has just one thread at the start,
        joblib runs in this process instead.

    Returns
    -------
    Simulation

    Raises
    ------
    RuntimeError
        If a worker and this process disagree on a replication that both compute.

    Warns
    -----
    CovthreshWarning
        If replications failed or gave NaN, which a mean then leaves out; if a swept name goes both
        to a model and to an estimator's optional argument; if a checkpoint is out of date; or if a
        network of differences in correlation is scored against differences in covariance.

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
    numbers = _replication_numbers(replications)
    skip_failures = check_choice(errors, "errors", ("raise", "nan")) == "nan"
    if not (truth is None or callable(truth)):
        check_choice(truth, "truth, unless a function,", ("covariance", "correlation", "precision"))
    if not (
        isinstance(estimators, Mapping) and estimators and all(map(callable, estimators.values()))
    ):
        raise TypeError('estimators must map names to functions, as {"cv": ct.adaptive_threshold}.')
    sources = sources_of(models)
    sizes: Any = n
    if not callable(n):
        sizes = listed(n) if isinstance(n, Iterable) else [n]
    points = points_of(over, len(sources) * (1 if callable(n) else len(sizes)))
    if "n" in points[0] and sizes != [100]:
        raise ValueError("over gives the sample sizes already, so leave out n=.")
    named_metrics = checked_metrics(metrics)
    seed = check_count(random_state, "random_state", 0)

    backend = joblib.parallel_config("dask", client=client) if client else nullcontext()
    with global_generator_borrowed, backend:
        plan = Plan(sources, estimators, named_metrics, sizes, points, truth, seed)
        settings, layout = plan.settings()
        _warn_of_round_off(settings)
        schedule = Schedule(settings, numbers, skip_failures, checkpoint, n_jobs)
        outcomes = schedule.outcomes(progress)
    _warn_of_failures(outcomes, len(numbers))
    _warn_of_undefined_metrics(settings, outcomes)
    if truth is None:
        _warn_of_the_wrong_truth(settings, outcomes)
    return Simulation(outcomes, list(estimators), list(named_metrics), _layout=layout)


def _replication_numbers(replications: int | range) -> range:
    if not isinstance(replications, range):
        return range(check_count(replications, "replications", 1))
    if not replications or min(replications[0], replications[-1]) < 0:
        raise ValueError(
            f"replications must number at least one replication, from 0 up; got {replications!r}."
        )
    return replications


def _warn_of_round_off(settings: list[Setting]) -> None:
    built_in = [metric for metric in settings[0].metrics.values() if isinstance(metric, str)]
    if "tpr" not in built_in and "fpr" not in built_in:
        return
    truths = {id(own.population.truth): own.population.truth for own in settings}
    for truth in truths.values():
        if warn_of_round_off(truth):
            return  # once is enough


def _warn_of_failures(outcomes: Mapping[Key, Outcome], replications: int) -> None:
    failures = []
    for outcome in outcomes.values():
        failures += sorted(outcome.failures, key=lambda record: record.number)
    if not failures:
        return
    total = replications * len(outcomes)
    by_estimator = Counter(record.estimator for record in failures)
    counts = (f"{name!r} in {count:,} of {total:,}" for name, count in by_estimator.items())
    warn(
        f"{len(failures):,} replications failed, and are left out of the means, which can flatter "
        f"an estimator: {listing(counts)}. The first failure was:\n{failures[0].failure}"
    )


def _warn_of_undefined_metrics(settings: list[Setting], outcomes: Mapping[Key, Outcome]) -> None:
    cells = []
    for setting in settings:
        outcome = outcomes[setting.key]
        undefined = (np.isnan(outcome.values) & ~outcome.has_failed[:, :, None]).sum(axis=0)
        for i, estimator in enumerate(setting.estimators):
            for j, (name, metric) in enumerate(setting.metrics.items()):
                count = undefined[i, j]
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
        model, truth = setting.population
        if not (outcomes[setting.key].tests_correlations and has_two_groups(model)):
            continue
        if compare(correlation_of(model), truth).max() > 1e-9:
            warn(
                "differential_network finds differences in correlation, but on "
                f"{model.name} it is scored against differences in covariance, which are "
                'not the same. Pass truth="correlation", or truth="covariance" if you mean that.'
            )
            return
