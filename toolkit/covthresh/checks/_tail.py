"""The probability of an event that is too rare for plain simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cached_property
from numbers import Real
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from scipy import special

from .._base.aliases import Array
from .._base.memory import require_memory
from .._base.messages import warn
from .._engine.running.blas import SingleThreadedBlas
from .._engine.running.threads import thread_map
from .._inputs.arguments import check_count
from .._intervals.interval import TAIL, Interval
from .._intervals.means import proportion
from .._replication.defaults import jobs_for
from ._context import Context, draws_for
from ._splitting import LEAST_CHANCE, N_CHAINS, Chains, Stage, chain_lengths, one_run, pilot

Statistic = Callable[[Array], float]

_N_RUNS = 32
_MOST_SPREAD = 1.25  # the runs' standard deviation over their mean, if the chains have mixed
_STAGES_FOR_A_BOUND = 20  # which lead to a chance of about 10⁻¹²


def tail(
    statistic: Statistic,
    shape: int | Sequence[int],
    level: float | Sequence[float] | Array,
    *,
    effort: float = 1.0,
    random_state: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """P(statistic(Z) > level), for an array Z of independent standard normals.

    It reaches chances as small as 10⁻⁵⁰, by subset simulation: Markov chains climb through rising
    levels of the statistic, and the shares that pass each level are multiplied. The interval comes
    from 32 independent runs. The chains must be able to climb towards the event, so the statistic
    should measure how near it is, and not merely whether it has happened.

    Parameters
    ----------
    statistic : callable
        Takes an array, and returns a number that depends on nothing else. It is called a few
        million times for a chance of 10⁻¹⁵, so compile it with ``numba.njit`` if you can.
    shape : int or tuple of int
        That of Z.
    level : float, or a list of them
        A list costs no more than its highest level.
    effort : float, default 1
        Multiplies the chains' length, and so the time. Four times the effort halves the width.
    random_state, n_jobs, progress : optional
        As in :func:`replicate`. A compiled statistic runs on threads in place of processes.

    Returns
    -------
    Interval, or a list of them

    Raises
    ------
    ValueError
        If the statistic gives NaN.

    Warns
    -----
    CovthreshWarning
        If a level was not reached, or the chains have not mixed. The interval then runs from 0 to
        the chance of a lower level, and its ``caution`` says why.

    References
    ----------
    Au, S.-K. and Beck, J. L. (2001). Estimation of small failure probabilities in high dimensions
    by subset simulation. *Probabilistic Engineering Mechanics* 16.

    Dau, H.-D. and Chopin, N. (2022). Waste-free sequential Monte Carlo. *Journal of the Royal
    Statistical Society B* 84.

    Examples
    --------
    >>> import numba
    >>> from scipy import stats
    >>> chance = tail(numba.njit(lambda z: z.sum() / 10), 100, 6.0)
    >>> bool(chance.low < stats.norm.sf(6) < chance.high < 2e-9)
    True
    """
    levels = _checked_levels(level)
    if not 0 < effort < math.inf:
        raise ValueError(f"effort must be a positive number; got {effort!r}.")
    runs = _Runs(statistic, _checked_shape(shape))
    context, label = draws_for(random_state, n_jobs)
    with SingleThreadedBlas():
        stages, reached = pilot(runs.chains(context.rng(f"{label} pilot")), levels.max())
        if reached < levels.max():  # so that no time goes on stages that lead nowhere
            wanted = levels[levels <= reached].max(initial=-math.inf)
            needed = sum(stage.level < wanted for stage in stages)
            stages = stages[: max(needed, _STAGES_FOR_A_BOUND)]
        # The stages' own levels give upper bounds, for levels whose own estimates fail.
        all_levels = np.concatenate([levels, [stage.level for stage in stages[1:]]])
        runs.plan = (stages, chain_lengths(stages, effort), all_levels)
        estimates = runs.estimates(context, label, progress)
    intervals = _intervals(estimates, all_levels, reached)[: levels.size]
    cautions = [interval.caution for interval in intervals if interval.caution]
    if cautions:
        warn(f"The chance has only an upper bound, since {cautions[0]}.")
    return intervals if np.ndim(level) else intervals[0]


def _checked_levels(level: Any) -> Array:
    levels = np.atleast_1d(level)
    is_numbers = levels.ndim == 1 and levels.size and levels.dtype.kind in "iuf"
    if not (is_numbers and np.isfinite(levels).all()):
        raise ValueError(f"level must be a finite number, or a list of them; got {level!r}.")
    return levels.astype(float)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    lengths = tuple(shape) if np.iterable(shape) else (shape,)
    checked = tuple(check_count(length, "Each length in shape", 1) for length in lengths)
    n_bytes = 3 * 8 * N_CHAINS * math.prod(checked)
    require_memory(f"Running chains on arrays of shape {checked}", n_bytes, "Use a smaller shape.")
    return checked or (1,)


class _Runs:
    """The independent runs on one statistic. Called with a generator, it makes one."""

    plan: tuple[list[Stage], list[int], Array]  # the arguments of ``one_run``

    def __init__(self, statistic: Statistic, shape: tuple[int, ...]) -> None:
        self._statistic = statistic
        self._shape = shape
        value = statistic(np.random.default_rng(0).standard_normal(shape))
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"The statistic must return one number; got {value!r}.")
        signatures = getattr(statistic, "nopython_signatures", ())
        self._is_compiled: bool = is_jitted(statistic) and bool(signatures)

    def chains(self, rng: np.random.Generator) -> Chains:
        return Chains(self._compiled, self._shape, rng)

    def __call__(self, rng: np.random.Generator) -> Array:
        return one_run(self.chains(rng), *self.plan)

    def estimates(self, context: Context, label: str, progress: bool | None) -> Array:
        """A row for each run, and a column for each level."""
        if not self._is_compiled:
            return context.replicate(label, self, _N_RUNS, progress=progress)
        generators = [context.rng(label, number) for number in range(_N_RUNS)]
        rows = []
        with (
            context._progress(progress, _N_RUNS, label) as advance,
            closing(thread_map(self, generators, jobs_for(context._jobs_asked_for))) as finished,
        ):
            for row in finished:
                rows.append(row)
                advance(1)
        return np.array(rows)

    @cached_property
    def _compiled(self) -> Statistic:
        """The statistic, or a compiled function that calls back into Python for it."""
        statistic = self._statistic
        if self._is_compiled or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return statistic

        @numba.njit
        def calling_back(z: Array) -> float:
            with numba.objmode(value="float64"):
                value = float(statistic(z))
            return value

        return calling_back

    def __getstate__(self) -> dict[str, Any]:
        """A worker compiles its own call back."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}


def _intervals(estimates: Array, levels: Array, reached: float) -> list[Interval]:
    """Where a level's runs cannot be trusted, a lower level's chance bounds its own."""
    intervals = {}
    bound = 1.0
    for position in np.argsort(levels):
        level = levels[position]
        runs = estimates[:, position]
        caution = _caution(runs, level, reached)
        if caution:
            intervals[position] = Interval(min(float(runs.mean()), bound), 0.0, bound)
            intervals[position].caution = caution
        else:
            intervals[position] = _mean_of_positive(runs)
            bound = intervals[position].high
    return [intervals[position] for position in range(levels.size)]


def _caution(runs: Array, level: float, reached: float) -> str:
    if level > reached:
        return (
            f"the level {level:g} was not reached: the statistic is flat or bounded below it, or "
            f"the chance is under {LEAST_CHANCE:g}"
        )
    if runs.std(ddof=1) >= _MOST_SPREAD * runs.mean():
        return f"the chains have not mixed at the level {level:g}; raise effort="
    return ""


def _mean_of_positive(runs: Array) -> Interval:
    """Student's interval for the logarithm of the mean, by the delta method."""
    if (runs == 1).all():  # each chain began at an independent draw
        return proportion(np.ones(runs.size * N_CHAINS))
    centre = float(runs.mean())
    relative_error = runs.std(ddof=1) / math.sqrt(runs.size) / centre
    factor = math.exp(-special.stdtrit(runs.size - 1, TAIL) * relative_error)
    return Interval(centre, centre / factor, min(centre * factor, 1.0))
