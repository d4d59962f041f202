"""The blend of a complete table, step by step, in the order of docs/blend.md."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.protocol import Source, Split
from ..._engine.running.runner import Runner
from ..._engine.running.threads import thread_map
from ..._linalg.csr import upper_triangle, values_at
from ..._linalg.structured import Structured
from . import weights as least_squares
from .floor import FLOORS, floored
from .lift import VarianceRule
from .likelihood import Likelihood
from .mix import Mix, Thresholding
from .outliers import tempered
from .principal import Components
from .remainders import NotSparse, Remainder, cutoffs_for, remainder
from .standardised import Standardised
from .weights import Part

Item = TypeVar("Item")
Result = TypeVar("Result")
_Summed = tuple[Remainder, Array]  # a split's pairs, and their sums against its held-out rows

_FACTORS = (0, 1, 3, 8)
_LEAST_WEIGHT = 0.01  # a smaller one is not worth its part's cost
_CLASS_POOLING = 150  # over p², the share of all classes' sums that each one adds to its own
_THREADS_BY_SPLIT = 8000  # up to this many variables; beyond, the threads share each split's tiles

STEPS = len(_FACTORS) + 3  # of the progress bar


class Blended(NamedTuple):
    matrix: Structured  # in standardised units
    t: Array  # of its sparse part's pairs
    choices: dict[str, Any]
    variance_rule: VarianceRule


@dataclass
class Blender:
    data: Standardised
    splits: Sequence[Split]
    n_jobs: int | None
    client: Any
    without: str | None  # a step

    def __post_init__(self) -> None:
        self.p = len(self.data.values)
        self.by_split = self.client is None and self.p <= _THREADS_BY_SPLIT
        training = self.data if self.without == "tempering" else tempered(self.data)
        rows = [self.data.all_rows, *(split.train for split in self.splits)]
        self.whole, *self.folds = self._map(lambda part: Components(training, part), rows)
        held = [self.data.size(split.validation) for split in self.splits]
        self.held_rows = sum(held) / max(1, len(held))

    def run(self, variances: Array | None, advance: Callable[[int], object]) -> Blended:
        """Given the table's ``variances``, it also chooses the rule for them."""
        rules = self._thresholdings(advance)
        mix = self._best_mix(rules) if self.splits else Mix(linear=1.0)
        del rules
        advance(1)
        fitted = Likelihood(self.data, self.splits, self.folds, mix, self._map)
        floor = FLOORS[-1] if self.without == "floor" else fitted.best_floor()
        variance_rule = VarianceRule()
        if variances is not None and self.without not in ("floor", "variances", "lift"):
            variance_rule = fitted.best_variance_rule(floor, variances)
        fitted.forget()
        advance(1)
        may_mend = fitted.is_tall and self.without not in ("floor", "mending")
        for rule, _ in () if may_mend else mix.remainders:
            rule.on_splits.clear()
        refits = self._map(self._refit, [rule for rule, _ in mix.remainders])
        matrix = floored(mix.matrix(self.whole, [upper for upper, _ in refits]), floor, self.n_jobs)
        matrix, n_mended = fitted.mended(matrix, floor) if may_mend else (matrix, 0)
        advance(1)
        t = _t_at(matrix.sparse, [t for _, t in refits], [weight for _, weight in mix.remainders])
        choices = mix.summary(self.p) | {"floor": floor, "n_mended": n_mended}
        return Blended(matrix, t, choices, variance_rule)

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(thread_map(function, list(items), self.n_jobs if self.by_split else 1))

    def _runner(self, source: Source) -> Runner:
        return Runner(source, 1 if self.by_split else self.n_jobs, False, self.client)

    def _thresholdings(self, advance: Callable[[int], object]) -> list[Thresholding]:
        """One for each number of factors that leaves a sparse remainder."""
        rank = min(min(own.values.size, own.n - 1) for own in (self.whole, *self.folds))
        counts = {"factors": (0,), "thresholding": ()}.get(str(self.without), _FACTORS)
        counts = tuple(k for k in counts if self.splits and self.p > 1 and 2 * k < rank)
        cutoffs = {k: own for k in counts if (own := self._cutoffs(k)) is not None}
        advance(len(_FACTORS) - len(cutoffs))
        # One pool for all, so that no thread waits for the last split of each number of factors.
        tasks = list(product(cutoffs.items(), range(len(self.splits))))
        rules = []
        results = thread_map(self._on_split, tasks, self.n_jobs if self.by_split else 1)
        with closing(results):
            for factors, own in cutoffs.items():
                rules.append(
                    self._best_levels(factors, own, list(islice(results, len(self.splits))))
                )
                advance(1)
        return list(filter(None, rules))

    def _cutoffs(self, factors: int) -> Array | None:
        try:
            cutoffs = cutoffs_for(self.whole.remainder(factors))
        except NotSparse:
            return None
        return cutoffs[:1] if self.without == "neighbours" else cutoffs

    def _on_split(self, task: tuple[tuple[int, Array], int]) -> _Summed | None:
        (factors, cutoffs), k = task
        fold = self.folds[k]
        held = self.data.root(self.splits[k].validation)
        try:
            pairs = remainder(fold.remainder(factors), cutoffs, self._runner)
        except NotSparse:
            return None
        loadings = fold.directions(factors) * np.sqrt(fold.values[:factors])
        return pairs, least_squares.level_sums(pairs, loadings, held, cutoffs)

    def _best_levels(
        self, factors: int, cutoffs: Array, on_splits: Sequence[_Summed | None]
    ) -> Thresholding | None:
        if not all(on_splits):
            return None
        pairs, sums = zip(*filter(None, on_splits), strict=True)
        total = np.sum(sums, axis=0)  # a row for each class; the first has no shared neighbour
        # With few variables a class has too few pairs of its own, so it borrows the others'.
        with_neighbours = total[1:]
        with_neighbours += with_neighbours.sum(axis=0) * _CLASS_POOLING / self.p**2
        weights = least_squares.level_weights(total, cutoffs, self.held_rows)
        uppers = [least_squares.thresholded(own, weights, cutoffs, self.p) for own in pairs]
        return Thresholding(factors, cutoffs, weights, uppers)

    def _best_mix(self, rules: Sequence[Thresholding]) -> Mix:
        """The convex weights with the least squared error against the held-out covariances."""

        def on_split(k: int) -> tuple[Array, Array]:
            fold = self.folds[k]
            is_shrunk = self.without != "shrinkage"
            parts = [Part(fold.factor_gains(rule.factors), rule.on_splits[k]) for rule in rules]
            parts += [Part(is_shrunk * gains, None) for gains in (fold.nonlinear, fold.linear)]
            held = self.data.root(self.splits[k].validation)
            return least_squares.part_products(fold, parts, held)

        grams, crosses = zip(*self._map(on_split, range(len(self.splits))), strict=True)
        gram = np.sum(grams, axis=0)
        cross = np.sum(crosses, axis=0)
        weights = least_squares.convex_weights(gram, cross, self.held_rows)
        used = weights >= _LEAST_WEIGHT
        if used.any():
            again = gram[used][:, used], cross[used], self.held_rows
            weights[used] = least_squares.convex_weights(*again)
        *of_rules, nonlinear, linear = (weights * used).tolist()
        remainders = zip(rules, of_rules, strict=True)
        return Mix([(rule, weight) for rule, weight in remainders if weight], nonlinear, linear)

    def _refit(self, rule: Thresholding) -> tuple[csr_array, csr_array]:
        """The thresholded remainder on all rows, and its pairs' t."""
        pairs = remainder(self.whole.remainder(rule.factors), rule.cutoffs, self._runner, None)
        upper = least_squares.thresholded(pairs, rule.weights, rule.cutoffs, self.p)
        return upper, pairs.upper(pairs.t, self.p)


def _t_at(matrix: csr_array, statistics: Sequence[csr_array], weights: Sequence[float]) -> Array:
    """Each pair's t in the heaviest remainder that lists it; NaN if it was only filled in."""
    upper = upper_triangle(matrix)
    t = np.full(upper.nnz, np.nan)
    for k in np.argsort(weights):
        values_at(statistics[k], upper, t)
    return t
