"""A rare event as a product of likelier ones (Au and Beck, 2001; Dau and Chopin, 2022).

For rising levels ℓ₁ < ℓ₂ < …, P(S > ℓₖ) = P(S > ℓ₁) P(S > ℓ₂ | S > ℓ₁) ⋯ P(S > ℓₖ | S > ℓₖ₋₁).
A *stage* estimates one factor, as the share of the steps of some chains above one level that are
also above the next. Some of those steps then start the next stage's chains.

A *pilot* run chooses the stages. Once they are fixed, each run's product is unbiased.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .._kernels.chains import N_SIGN_PATTERNS, walk

N_CHAINS = 20
LEAST_CHANCE = 1e-50  # where a pilot gives up

_SHARE = 0.25  # of the steps that should pass the next level
_ACCEPTED = 0.35  # of the moves
_WIDEST_ANGLE = math.pi / 3
_PILOT_STEPS = (48, 400, 3200)  # the longer ones look for a way off a flat stretch
_STEPS_FOR_DIFFICULTY = 256  # shorter chains would hide how slowly some statistics mix
_FEWEST_ABOVE = 20  # steps, for a pilot to trust a share
_STEPS = (48, 1200)  # the range of a chain's length, at an effort of 1
_RELATIVE_VARIANCE = 0.15  # that one run aims at, at an effort of 1


class Stage(NamedTuple):
    """Chains above one level, and how they move."""

    level: float
    angle: float = _WIDEST_ANGLE  # of a rotation
    n_redrawn: float = 1.0  # entries in a redraw, before rounding
    difficulty: float = 0.0  # a chain's length times the relative variance of its share


class Chains:
    """Some states above a level, which climb from one stage to the next."""

    def __init__(
        self, statistic: Callable[[Array], float], shape: tuple[int, ...], rng: np.random.Generator
    ) -> None:
        self._statistic = statistic
        self._rng = rng
        self._proposal = np.empty(shape)
        self.size = self._proposal.size
        self._signs = rng.choice([-1.0, 1.0], self.size + N_SIGN_PATTERNS)
        self._states = rng.standard_normal((N_CHAINS, self.size))
        self._values = np.array([statistic(z.reshape(shape).copy()) for z in self._states], float)

    def run(self, stage: Stage, next_level: float, steps: int) -> tuple[Array, Array]:
        """The statistic at each step of each chain, and the share of each move that was accepted.

        The chains then stand at steps that were above the next level, if there were any.
        """
        values = np.empty((N_CHAINS, steps))
        kept = np.empty_like(self._states)
        kept_values = np.empty(N_CHAINS)
        accepted = walk(
            self._statistic,
            self._states,
            self._values,
            self._proposal,
            stage.level,
            next_level,
            stage.angle,
            round(stage.n_redrawn),
            self._signs,
            self._rng,
            values,
            kept,
            kept_values,
        )
        self._values = values[:, -1].copy()
        n_kept = min(int(np.count_nonzero(values > next_level)), N_CHAINS)
        if n_kept:
            # If they are too few, each starts the same number of chains, on average.
            chosen = (self._rng.integers(n_kept) + np.arange(N_CHAINS)) % n_kept
            self._states = kept[chosen]
            self._values = kept_values[chosen]
        return values, np.array(accepted) / (values.size / 2)


def pilot(chains: Chains, target: float) -> tuple[list[Stage], float]:
    """Stages that lead to the target, and the highest level that their last one passes.

    That is under the target if the statistic rose no further, or the chance fell too low.
    """
    stages: list[Stage] = []
    stage = Stage(-math.inf, n_redrawn=_most_redrawn(chains))
    chance = 1.0
    while True:
        for steps in _PILOT_STEPS:
            values, accepted = chains.run(stage, math.inf, steps)
            stage = _tuned(stage, accepted, chains)
            next_level = _next_level(values, target)
            if np.count_nonzero(values > next_level) >= _FEWEST_ABOVE:
                break
        steps = max(steps, _STEPS_FOR_DIFFICULTY)
        values, accepted = chains.run(stage, next_level, steps)
        stage = _tuned(stage, accepted, chains)
        shares = (values > next_level).mean(axis=1)
        if not shares.any():
            return [*stages, stage], stage.level
        stages.append(stage._replace(difficulty=steps * shares.var(ddof=1) / shares.mean() ** 2))
        chance *= shares.mean()
        if next_level >= target or chance < LEAST_CHANCE:
            return stages, next_level
        stage = stage._replace(level=next_level)


def _most_redrawn(chains: Chains) -> float:
    return max(1.0, chains.size / 8)


def _tuned(stage: Stage, accepted: Array, chains: Chains) -> Stage:
    """Moves grow if too many were accepted, and shrink if too few."""
    of_rotations, of_redraws = np.exp(1.5 * (accepted - _ACCEPTED))
    angle = min(stage.angle * of_rotations, _WIDEST_ANGLE)
    # A redraw moves the state by the root of its count.
    n_redrawn = np.clip(stage.n_redrawn * of_redraws**2, 1, _most_redrawn(chains))
    return stage._replace(angle=float(angle), n_redrawn=float(n_redrawn))


def _next_level(values: Array, target: float) -> float:
    """The value that the share nearest to ``_SHARE`` exceed, ties allowed for; or the target."""
    distinct, counts = np.unique(values, return_counts=True)
    shares_above = 1 - np.cumsum(counts[:-1]) / values.size
    if not shares_above.size:
        return min(float(distinct[0]), target)
    nearest = np.argmin(np.abs(np.log(shares_above / _SHARE)))
    return min(float(distinct[nearest]), target)


def chain_lengths(stages: Sequence[Stage], effort: float) -> list[int]:
    """The steps for each stage.

    With the difficulties dⱼ, a run's relative variance is Σ dⱼ / (chains × stepsⱼ). The fewest
    steps in all bring that down to its aim when stepsⱼ is proportional to √dⱼ.
    """
    roots = np.sqrt([stage.difficulty for stage in stages])
    steps = roots * roots.sum() / (N_CHAINS * _RELATIVE_VARIANCE)
    return [2 * math.ceil(effort * length / 2) for length in np.clip(steps, *_STEPS)]


def one_run(
    chains: Chains, stages: Sequence[Stage], lengths: Sequence[int], levels: Array
) -> Array:
    """An unbiased estimate of P(S > ℓ) for each of the levels."""
    estimates = np.zeros(levels.size)
    next_levels = [stage.level for stage in stages[1:]] + [math.inf]
    chance = 1.0
    for stage, next_level, steps in zip(stages, next_levels, lengths, strict=True):
        values, _ = chains.run(stage, next_level, steps)
        ordered = np.sort(values, axis=None)
        is_here = (levels > stage.level) & (levels <= next_level)
        n_above = ordered.size - np.searchsorted(ordered, levels[is_here], side="right")
        estimates[is_here] = chance * n_above / ordered.size
        chance *= np.mean(values > next_level)
        if not chance:
            break
    return estimates
