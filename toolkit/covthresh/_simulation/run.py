"""``simulate``: its arguments, and the warnings on what it measured."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import joblib
import numpy as np

from .._base.aliases import DaskClient, PathLike, Population
from .._base.global_state import global_generators_borrowed
from .._base.messages import listing, warn
from .._engine.running.progress import progress_bar
from .._inputs.arguments import check_choice, check_count, check_execution
from .._linalg.losses import compare
from .._linalg.sparse_inverse import warn_of_round_off
from .._replication.agreement import Evidence
from .._replication.defaults import DEFAULT_SEED, defaults
from .._replication.workers import Work, Workers
from .checkpoint import Checkpoint
from .outcomes import Batch, Key, Scores, gather
from .planning import Plan
from .results import Simulation
from .scoring import USUAL, Metric, best_end, checked_metrics
from .setting import Estimator, Item, Setting
from .sources import correlation_of, has_two_groups, sources_of
from .sweep import listed, points_of
from .tabulation import Measured, all_metrics, measured, metrics_of

_DEFAULT_N = 100
_SECONDS_UNSAVED = 10.0  # after which a worker hands in what it has, for the checkpoint


def simulate(
    models: Population
    | Callable[..., Population]
    | Iterable[Population | Callable[..., Population]],
    estimators: Mapping[str, Estimator],
    n: int | Iterable[int] | Callable[..., int] = _DEFAULT_N,
    replications: int | range = 100,
    metrics: Iterable[Metric] | Mapping[str, Metric] = USUAL,
    random_state: int = DEFAULT_SEED,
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
    settings that differ only in an estimator's parameter share their samples. An estimator is
    computed once for all the values of a parameter that neither it nor the samples take.

    Code that draws from ``np.random`` or ``random``, in Python or in Numba, finds them seeded
    afresh for each call, and the caller's state is put back. This package's warnings are silenced
    within replications.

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
        call. A function takes the result and the truth, and returns a number, or a dict of numbers
        whose keys become metrics. Like an estimator, it may name parameters, ``model`` and ``rng``.
        A function that Numba has compiled gets dense arrays.
    random_state : int, default 0
        The seed of all the samples. Within a check, the default is the check's seed.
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
        what is missing. Several jobs may share it. Every call computes replication 0 of each
        setting and estimator, and uses the records of the calls that got the same. Nothing is ever
        removed.
    n_jobs : int, optional
        Worker processes; by default one for each core, or as ``joblib.parallel_config`` or a
        check's ``--jobs`` says. They get your code as it is now.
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
        If replications failed or gave NaN, which a mean then leaves out; if a swept name goes both
        to a model and to an estimator's optional argument; if records in the checkpoint are not
        used; if workers would not answer as this process does, which then does the work itself; or
        if a network of differences in correlation is scored against differences in covariance.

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
    skips_failures = check_choice(errors, "errors", ("raise", "nan")) == "nan"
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
    is_n_given = sizes != [_DEFAULT_N]
    if "n" in points[0] and is_n_given:
        raise ValueError("over gives the sample sizes already, so leave out n=.")
    named_metrics = checked_metrics(metrics)
    if random_state is DEFAULT_SEED:
        random_state = defaults.get().seed
    seed = check_count(random_state, "random_state", 0)

    backend = joblib.parallel_config("dask", client=client) if client else nullcontext()
    with global_generators_borrowed(), backend:
        plan = Plan(sources, estimators, named_metrics, sizes, points, truth, seed)
        settings, sweep = plan.settings()
        if "tpr" in named_metrics.values() or "fpr" in named_metrics.values():
            _warn_of_round_off(settings)
        stored = Checkpoint(checkpoint, settings) if checkpoint else None
        scores = _scores(settings, numbers, skips_failures, stored, Workers(n_jobs), progress)
    givers = all_metrics(settings, scores)
    outcomes = {setting.key: measured(setting, scores, numbers, givers) for setting in settings}
    _warn_of_failures(settings, scores)
    functions = {metric: named_metrics[giver] for metric, giver in givers.items()}
    _warn_of_undefined_metrics(settings, outcomes, functions)
    if truth is None:
        _warn_of_the_wrong_truth(settings, scores)
    sweep = replace(sweep, best_ends=_best_ends(functions))
    return Simulation(outcomes, list(estimators), list(givers), _sweep=sweep)


def _scores(
    settings: list[Setting],
    numbers: range,
    skips_failures: bool,
    checkpoint: Checkpoint | None,
    workers: Workers,
    progress: bool | None,
) -> dict[int, Scores]:
    """Each case's replications: those that a checkpoint has, and then the rest."""
    setting_of = {case: setting for setting in settings for case in setting.cases}
    scores = {case: Scores(setting.side) for case, setting in setting_of.items()}
    if checkpoint:
        checkpoint.resume(scores, numbers, workers)
    works = []
    for setting in settings:
        run = partial(setting.run, skips_failures=skips_failures, keeps_supports=bool(checkpoint))
        items = _missing(setting, scores, numbers)
        works.append(Work(run, items, partial(_evidence, setting), kind=setting.key[0]))

    total = sum(len(work.items) for work in works)
    with progress_bar(progress, total, "Simulating", " replications") as advance:

        def receive(batch: Batch) -> None:
            gather(batch, scores)
            if checkpoint:
                checkpoint.store(batch.records)
            first = batch.records[0]
            metrics_of(setting_of[first.case], [first])  # so that a clash of names raises at once
            advance(len({record.number for record in batch.records}))

        workers.run(works, receive, _SECONDS_UNSAVED if checkpoint else np.inf)
    return scores


def _missing(setting: Setting, scores: Mapping[int, Scores], numbers: range) -> list[Item]:
    """Each replication that is not finished, with the cases that it lacks."""
    items: list[Item] = []
    for number in numbers:
        lacking = [case for case in setting.cases if number not in scores[case].records]
        if lacking:
            items.append((number, lacking))
    return items


def _evidence(setting: Setting, batch: Batch) -> Evidence:
    return setting.evidence(batch.records)


def _best_ends(metrics: Mapping[str, Metric]) -> dict[str, str]:
    ends = {name: best_end(metric) for name, metric in metrics.items()}
    return {name: end for name, end in ends.items() if end}


def _replication_numbers(replications: int | range) -> range:
    if not isinstance(replications, range):
        return range(check_count(replications, "replications", 1))
    if not replications or min(replications[0], replications[-1]) < 0:
        raise ValueError(
            f"replications must number at least one replication, from 0 up; got {replications!r}."
        )
    return replications


def _warn_of_round_off(settings: list[Setting]) -> None:
    truths = {id(setting.population.truth): setting.population.truth for setting in settings}
    for truth in truths.values():
        if warn_of_round_off(truth):
            return  # once is enough


def _warn_of_failures(settings: list[Setting], scores: Mapping[int, Scores]) -> None:
    failures = []
    failed: Counter[str] = Counter()
    tried: Counter[str] = Counter()
    for setting in settings:
        for number, case in setting.cases.items():
            failures += scores[number].failures
            failed[case.name] += len(scores[number].failures)
            tried[case.name] += len(scores[number].records)
    if not failures:
        return
    counts = [
        f"{name!r} in {count:,} of {tried[name]:,}" for name, count in failed.items() if count
    ]
    warn(
        f"{len(failures):,} replications failed, and are left out of the means, which can flatter "
        f"an estimator: {listing(counts)}. The first failure was:\n{failures[0].failure}"
    )


def _warn_of_undefined_metrics(
    settings: list[Setting], outcomes: Mapping[Key, Measured], metrics: Mapping[str, Metric]
) -> None:
    cells = []
    for setting in settings:
        outcome = outcomes[setting.key]
        for i, estimator in enumerate(setting.case_of):
            failed = [outcome.replications.index(record.number) for record in outcome.failures[i]]
            undefined = np.isnan(np.delete(outcome.values[:, i], failed, axis=0)).sum(axis=0)
            for j, (name, metric) in enumerate(metrics.items()):
                count = undefined[j]
                # A support rate is NaN where the model has nothing to count, which is no failure.
                if count and metric not in ("tpr", "fpr"):
                    share = f"{count} of {len(outcome.values)}"
                    cells.append(f"{name} of {estimator!r} in {share} ({setting.label})")
    if cells:
        warn(
            "Replications where a metric is NaN are left out of its mean, which can flatter an "
            f"estimator; the table's count has those that are left. NaN: {listing(cells, 4)}."
        )


def _warn_of_the_wrong_truth(settings: list[Setting], scores: Mapping[int, Scores]) -> None:
    for setting in settings:
        model, truth = setting.population
        records = (record for case in setting.cases for record in scores[case].records.values())
        if not (has_two_groups(model) and any(record.tests_correlations for record in records)):
            continue
        if compare(correlation_of(model), truth).max() > 1e-9:
            warn(
                "differential_network finds differences in correlation, but on "
                f"{model.name} it is scored against differences in covariance, which are "
                'not the same. Pass truth="correlation", or truth="covariance" if you mean that.'
            )
            return
