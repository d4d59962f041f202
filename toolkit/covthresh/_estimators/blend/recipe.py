"""The blend's correlations, step by step."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.protocol import Source, Split
from ..._engine.running.runner import Runner
from ..._engine.running.threads import thread_map
from ..._fit.edges import upper_entries
from ..._linalg.structured import Structured
from . import weights as least_squares
from .collinear import Mending, best_limit, sample_of
from .floor import FLOORS, Deviance, best_floor, floored
from .outliers import tempered
from .principal import Components, centred
from .remainders import NotSparse, Remainder, cutoffs_for, remainder
from .weights import Part

Item = TypeVar("Item")
Result = TypeVar("Result")

_FACTORS = (0, 1, 3, 8)
_CONSTANT = 1e-9  # a standardised variance in a split's training rows
_NEGLIGIBLE = 0.01  # a weight that is not worth its part's cost
_BORROWED = 150  # over p², the share of all classes' evidence that each one adds to its own
_ENOUGH_HELD = 20_000  # held-out values, for choosing the floor
_THREADS_BY_FACTORS = 1000
_THREADS_BY_SPLIT = 8000  # up to this many variables; beyond, the threads share each split's tiles


class _Thresholding(NamedTuple):
    """How the remainder of some factors is thresholded, and what that gives on each split."""

    factors: int
    cutoffs: Array
    weights: Array
    uppers: list[csr_array]

    def levels(self, p: int) -> tuple[float | None, ...]:
        """Each class's mean δ; None where it keeps nothing."""
        sums = zip(np.vecdot(self.weights, self.cutoffs), self.weights.sum(axis=1), strict=True)
        return tuple(
            float(top / total / np.sqrt(np.log(p))) if total else None for top, total in sums
        )


@dataclass
class Blender:
    """``data`` has a standardised variable in each row."""

    data: Array
    splits: Sequence[Split]
    n_jobs: int | None
    client: Any
    without: str | None  # a step

    STEPS = len(_FACTORS) + 3  # of the progress bar

    def __post_init__(self) -> None:
        self.p, self.n = self.data.shape
        self.by_split = self.client is None and self.p <= _THREADS_BY_SPLIT
        self.small = self.by_split and self.p <= _THREADS_BY_FACTORS
        training = self.data if self.without == "tempering" else tempered(self.data)
        rows = [np.arange(self.n), *(split.train for split in self.splits)]
        self.whole, *self.folds = self._map(lambda part: Components(training, part), rows)
        held = [split.validation.size for split in self.splits]
        self.held_rows = sum(held) / max(1, len(held))

    def run(self, advance: Callable[[int], object]) -> tuple[Structured, Array, dict[str, Any]]:
        """The estimate in standardised units, its pairs' t statistics, and what was chosen."""
        rank = min(components.values.size for components in (self.whole, *self.folds))
        counts = {"factors": (0,), "thresholding": ()}.get(str(self.without), _FACTORS)
        counts = tuple(k for k in counts if self.splits and self.p > 1 and 2 * k < rank)
        chosen = []
        # One thread for each number of factors where that holds little, and else for each split.
        for tuned in thread_map(self._tune, counts, self.n_jobs if self.small else 1):
            chosen += [tuned] if tuned else []
            advance(1)
        weights = self._weights(chosen) if self.splits else np.array([0.0, 1.0])
        advance(1)
        used = [k for k in range(len(chosen)) if weights[k]]
        chosen, weights = [chosen[k] for k in used], weights[[*used, -2, -1]]
        floor = self._floor(chosen, weights) if self.splits else FLOORS[0]
        advance(1)
        tall = all(fold.rows.size - 1 > self.p for fold in self.folds)
        may_mend = tall and bool(self.splits) and self.without != "floor"
        for rule in () if may_mend else chosen:
            rule.uppers.clear()
        refits = self._map(self._refit, chosen)
        mixed = self._mixed(self.whole, chosen, [upper for upper, _ in refits], weights)
        estimate, mended = floored(mixed, floor, self.n_jobs), 0
        if may_mend:
            estimate, mended = self._mend(estimate, chosen, weights, floor)
        advance(1)
        names = [
            *(f"remainder of {rule.factors}" for rule in chosen),
            "nonlinear",
            "linear",
            "identity",
        ]
        shares = [*weights.tolist(), max(0.0, 1 - float(weights.sum()))]
        choices = {
            "weights": dict(zip(names, shares, strict=True)),
            "levels": {rule.factors: rule.levels(self.p) for rule in chosen},
            "floor": floor,
            "n_mended": mended,
        }
        return estimate, _t_at(estimate.sparse, [t for _, t in refits], weights), choices

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(thread_map(function, list(items), self.n_jobs if self.by_split else 1))

    def _runner(self, source: Source) -> Runner:
        return Runner(source, 1 if self.by_split else self.n_jobs, False, self.client)

    def _held(self, k: int) -> Array:
        """A factor of split k's validation covariance."""
        rows = self.splits[k].validation
        return centred(self.data, rows) / np.sqrt(rows.size - 1)

    def _tune(self, factors: int) -> _Thresholding | None:
        def on_split(k: int) -> tuple[Remainder, Array]:
            fold = self.folds[k]
            pairs = remainder(fold.remainder(factors), cutoffs, self._runner)
            loadings = fold.directions(factors) * np.sqrt(fold.values[:factors])
            return pairs, least_squares.level_sums(pairs, loadings, self._held(k), cutoffs)

        each: Any = map if self.small else self._map
        try:
            cutoffs = cutoffs_for(self.whole.remainder(factors))
            cutoffs = cutoffs[:1] if self.without == "neighbours" else cutoffs
            pairs, sums = zip(*each(on_split, range(len(self.splits))), strict=True)
        except NotSparse:
            return None
        total = np.sum(sums, axis=0)
        # With few variables a class has too few pairs of its own, so it borrows the others'.
        total[1:] += total[1:].sum(axis=0) * _BORROWED / self.p**2
        weights = least_squares.level_weights(total, cutoffs, self.held_rows)
        uppers = each(lambda own: least_squares.thresholded(own, weights, cutoffs, self.p), pairs)
        return _Thresholding(factors, cutoffs, weights, list(uppers))

    def _refit(self, rule: _Thresholding) -> tuple[csr_array, csr_array]:
        pairs = remainder(self.whole.remainder(rule.factors), rule.cutoffs, self._runner, None)
        t = csr_array((pairs.t, pairs[:2]), shape=(self.p, self.p))
        return least_squares.thresholded(pairs, rule.weights, rule.cutoffs, self.p), t

    def _parts(
        self, components: Components, chosen: Sequence[_Thresholding], uppers: Sequence[csr_array]
    ) -> list[Part]:
        gains = components.factor_gains
        parts = [
            Part(gains(rule.factors), upper) for rule, upper in zip(chosen, uppers, strict=True)
        ]
        return [*parts, Part(components.nonlinear, None), Part(components.linear, None)]

    def _weights(self, chosen: Sequence[_Thresholding]) -> Array:
        def on_split(k: int) -> tuple[Array, Array]:
            parts = self._parts(self.folds[k], chosen, [rule.uppers[k] for rule in chosen])
            return least_squares.part_products(self.folds[k], parts, self._held(k))

        grams, crosses = zip(*self._map(on_split, range(len(self.splits))), strict=True)
        gram, cross = np.sum(grams, axis=0), np.sum(crosses, axis=0)
        if self.without == "shrinkage":
            gram[-2:] = gram[:, -2:] = cross[-2:] = 0.0
        weights = least_squares.convex_weights(gram, cross, self.held_rows)
        if (used := weights >= _NEGLIGIBLE).any():
            weights[used] = least_squares.convex_weights(
                gram[used][:, used], cross[used], self.held_rows
            )
        return weights * used

    def _mixed(
        self,
        components: Components,
        chosen: Sequence[_Thresholding],
        uppers: Sequence[csr_array],
        weights: Array,
    ) -> Structured:
        parts = self._parts(components, chosen, uppers)
        gains = weights @ np.array([part.gains for part in parts])
        rank = np.flatnonzero(gains).max(initial=-1) + 1
        loadings = components.directions(rank)
        # Nonlinear shrinkage corrects each variance for what it takes to be the factors' errors.
        own = (
            np.einsum("ik,k,ik->i", loadings, components.nonlinear[:rank], loadings)
            + components.base
        )
        variances = components.variances + weights[-2] * (own - components.variances)
        loadings *= np.sqrt(gains[:rank])
        upper = csr_array((self.p, self.p))
        for weight, own_upper in zip(weights, uppers, strict=False):
            upper += weight * own_upper
        diagonal = sparse.diags_array(variances - np.vecdot(loadings, loadings))
        return Structured(csr_array(upper + diagonal + upper.T), loadings)

    def _on_split(
        self, k: int, chosen: Sequence[_Thresholding], weights: Array
    ) -> tuple[Structured, Array, Array]:
        """Split k's mix and a factor of its held-out rows, and the variables that vary in it."""
        train, validation, _ = self.splits[k]
        # The rows' distance from the training mean, without the error of that mean.
        held = centred(self.data, validation, train)
        held /= np.sqrt(validation.size * (1 + 1 / train.size))
        mixed = self._mixed(self.folds[k], chosen, [rule.uppers[k] for rule in chosen], weights)
        varying = np.flatnonzero(self.folds[k].variances > _CONSTANT)
        if varying.size < self.p:
            mixed, held = mixed.subset(varying), held[varying]
        return mixed, held, varying

    def _floor(self, chosen: Sequence[_Thresholding], weights: Array) -> float:
        def on_split(k: int) -> Deviance | None:
            mixed, held, _ = self._on_split(k, chosen, weights)
            return Deviance(mixed.unit_free(), held) if mixed.p else None

        if self.without == "floor":
            return FLOORS[-1]
        count = max(2, math.ceil(_ENOUGH_HELD / (self.p * self.held_rows)))
        return best_floor(list(filter(None, self._map(on_split, range(len(self.splits))[:count]))))

    def _mend(
        self, estimate: Structured, chosen: Sequence[_Thresholding], weights: Array, floor: float
    ) -> tuple[Structured, int]:
        def on_split(k: int) -> Array | None:
            mixed, held, varying = self._on_split(k, chosen, weights)
            if not mixed.p:
                return None
            train = self.splits[k].train
            sample = sample_of(centred(self.data, train)[varying])
            return Mending(floored(mixed, floor, 1).toarray(), sample, train.size).deviances(held)

        # Tempering rescales the columns, which tilts their relations, so this takes the plain data.
        mending = Mending(estimate.toarray(), sample_of(self.data), self.n)
        if not mending.is_worthwhile():
            return estimate, 0
        curves = [c for c in self._map(on_split, range(len(self.splits))) if c is not None]
        if not curves or (limit := best_limit(curves)) == 1:
            return estimate, 0
        part = estimate.sparse + csr_array(mending.mended(limit) - mending.estimate)
        return Structured(part, estimate.loadings), int(np.count_nonzero(mending.factors != 1))


def _t_at(matrix: csr_array, statistics: Sequence[csr_array], weights: Array) -> Array:
    """Each pair's t in the heaviest remainder that lists it; NaN if it was only filled in."""
    rows, columns, _ = upper_entries(matrix)
    t = np.full(rows.size, np.nan)
    for k in np.argsort(weights[: len(statistics)]) if rows.size else ():
        listed = statistics[k][rows, columns]
        t = np.where(listed != 0, listed, t)
    return t
