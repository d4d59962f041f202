"""The blend of a complete table, step by step, in the manual's order."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.records import Split
from ..._engine.runner import Runner
from ..._engine.running.threads import thread_map
from ..._engine.scan import Scan
from ..._linalg.csr import upper_triangle, values_at
from ..._linalg.structured import Structured
from . import weights as least_squares
from .copies import Copies, candidates
from .floor import FLOORS, floored
from .lift import VarianceRule
from .likelihood import Likelihood
from .mix import Mix, Thresholding
from .principal import Components
from .remainders import NotSparse, Remainder, cutoffs_for, remainder
from .standardised import Standardised
from .tempering import tempered
from .weights import Part

Item = TypeVar("Item")
Result = TypeVar("Result")
_Summed = tuple[Remainder, Array]  # a split's pairs, and their sums against its held-out rows

_FACTORS = (0, 1, 3, 8)
_LEAST_WEIGHT = 0.01  # a smaller one is not worth its part's cost
_CLASS_POOLING = 150  # over p², the share of all classes' sums that each one adds to its own
_VERY_TALL = 4  # rows for each column, from which mending every direction serves copies too
_THREADS_BY_SPLIT = 8000  # up to this many variables; beyond, the threads share each split's tiles

STEPS = len(_FACTORS) + 3  # of the progress bar


class Blended(NamedTuple):
    matrix: Structured  # in standardised units
    t: Array  # of its sparse part's pairs
    weights: dict[str, float]  # these four are the fields of a ``BlendFit``
    levels: dict[int, tuple[float | None, ...]]
    floor: float
    n_mended: int
    variance_rule: VarianceRule
    copies: Copies | None  # that were mended


@dataclass
class Blender:
    """One blend. ``without`` names a step to leave out."""

    data: Standardised
    splits: Sequence[Split]
    n_jobs: int | None
    client: Any
    without: str | None  # a step
    is_censored: Array  # marks the columns that cannot count as copies

    def __post_init__(self) -> None:
        self.p = len(self.data.values)
        self.by_split = self.client is None and self.p <= _THREADS_BY_SPLIT
        held = [self.data.size(split.validation) for split in self.splits]
        self.held_rows = sum(held) / max(1, len(held))
        self._held_roots: dict[int, Array] = {}

    def run(self, variances: Array | None, advance: Callable[[int], object]) -> Blended:
        """Blend the table. Given its ``variances``, also choose the rule for pooling them."""
        training = self._temper_outlying_rows()
        self._find_components(training)
        mix = self._best_mix(self._thresholdings(advance))
        advance(1)

        likelihood = Likelihood(self.data, self.splits, self.folds, mix, self._map)
        floor = self._choose_floor(likelihood)
        variance_rule = self._choose_variance_rule(likelihood, floor, variances)
        copies = self._choose_copies(likelihood, floor)
        self._release_splits(likelihood)
        advance(1)

        matrix, statistics = self._refit_on_all_rows(mix)
        matrix = floored(matrix, floor, self.n_jobs)
        matrix, n_mended = self._mend(likelihood, matrix, floor, copies)
        advance(1)

        t = _t_at(matrix.sparse, statistics, [weight for _, weight in mix.remainders])
        return Blended(
            matrix, t, mix.weights(), mix.levels(self.p), floor, n_mended, variance_rule, copies
        )

    def _temper_outlying_rows(self) -> Standardised:
        return self.data if self.without == "tempering" else tempered(self.data)

    def _find_components(self, training: Standardised) -> None:
        """The principal components of all rows, and of each split's training rows."""
        rows = [self.data.all_rows, *(split.train for split in self.splits)]
        self.whole, *self.folds = self._map(lambda part: Components(training, part), rows)

    def _choose_floor(self, likelihood: Likelihood) -> float:
        return FLOORS[-1] if self.without == "floor" else likelihood.best_floor()

    def _choose_variance_rule(
        self, likelihood: Likelihood, floor: float, variances: Array | None
    ) -> VarianceRule:
        if variances is None or self.without in ("floor", "variances", "lift"):
            return VarianceRule()
        return likelihood.best_variance_rule(floor, variances)

    def _may_mend(self, likelihood: Likelihood) -> bool:
        return likelihood.is_tall and self.without not in ("floor", "mending")

    def _choose_copies(self, likelihood: Likelihood, floor: float) -> Copies | None:
        if self.without in ("floor", "mending") or not self.splits or self.p == 1:
            return None
        if self.folds[0].n > _VERY_TALL * self.p:
            return None
        found = candidates(self.data, self.is_censored, self._runner)
        return likelihood.best_copies(found, floor) if found else None

    def _release_splits(self, likelihood: Likelihood) -> None:
        """Free the memory of each split's matrices, unless mending will need them."""
        likelihood.forget()
        if not self._may_mend(likelihood):
            for rule, _ in likelihood.mix.remainders:
                rule.on_splits.clear()

    def _refit_on_all_rows(self, mix: Mix) -> tuple[Structured, list[csr_array]]:
        """The mixed matrix, and the t statistics of each of its remainders."""
        refits = self._map(self._refit, [rule for rule, _ in mix.remainders])
        matrix = mix.matrix(self.whole, [upper for upper, _ in refits])
        return matrix, [t for _, t in refits]

    def _mend(
        self, likelihood: Likelihood, matrix: Structured, floor: float, copies: Copies | None
    ) -> tuple[Structured, int]:
        n_copies = 0
        if copies is not None:
            matrix = copies.mended(matrix, copies.correlations(self.data, self.data.all_rows))
            n_copies = copies.copies.size
        if not self._may_mend(likelihood):
            return matrix, n_copies
        matrix, n_directions = likelihood.mended(matrix, floor, copies)
        return matrix, max(n_copies, n_directions)

    def _factor_counts(self, rank: float) -> list[int]:
        """The numbers of factors whose remainders are worth thresholding."""
        if self.without == "thresholding" or not self.splits or self.p == 1:
            return []
        counts = [0] if self.without == "factors" else _FACTORS
        return [count for count in counts if 2 * count < rank]

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(thread_map(function, list(items), self.n_jobs if self.by_split else 1))

    def _runner(self, scan: Scan) -> Runner[Scan]:
        return Runner(scan, 1 if self.by_split else self.n_jobs, False, self.client)

    def _held_root(self, k: int) -> Array:
        """Z with ZZᵀ the covariance of one split's held-out rows. A small table's are kept."""
        root = self._held_roots.get(k)
        if root is None:
            root = self.data.root(self.splits[k].validation)
            if self.data.is_small:
                self._held_roots[k] = root
        return root

    def _thresholdings(self, advance: Callable[[int], object]) -> list[Thresholding]:
        """The best thresholding for each number of factors that leaves a sparse remainder."""
        spectra = (self.whole, *self.folds)
        rank = min(min(spectrum.values.size, spectrum.n - 1) for spectrum in spectra)
        cutoffs = {}
        for factors in self._factor_counts(rank):
            factor_cutoffs = self._cutoffs(factors)
            if factor_cutoffs is not None:
                cutoffs[factors] = factor_cutoffs
        advance(len(_FACTORS) - len(cutoffs))
        # One pool for all, so that no thread waits for the last split of each number of factors.
        tasks = list(product(cutoffs.items(), range(len(self.splits))))
        rules = []
        results = thread_map(self._on_split, tasks, self.n_jobs if self.by_split else 1)
        with closing(results):
            for factors, factor_cutoffs in cutoffs.items():
                on_splits = list(islice(results, len(self.splits)))
                rule = self._best_levels(factors, factor_cutoffs, on_splits)
                if rule is not None:
                    rules.append(rule)
                advance(1)
        return rules

    def _cutoffs(self, factors: int) -> Array | None:
        """The cutoffs to try on the remainder of so many factors; None if it is not sparse."""
        try:
            cutoffs = cutoffs_for(self.whole.remainder(factors))
        except NotSparse:
            return None
        return cutoffs[:1] if self.without == "neighbours" else cutoffs

    def _on_split(self, task: tuple[tuple[int, Array], int]) -> _Summed | None:
        """One split's remainder, and its sums against the held-out rows; None if not sparse."""
        (factors, cutoffs), k = task
        fold = self.folds[k]
        held = self._held_root(k)
        try:
            pairs = remainder(fold.remainder(factors), cutoffs, self._runner)
        except NotSparse:
            return None
        loadings = fold.directions(factors) * np.sqrt(fold.values[:factors])
        return pairs, least_squares.level_sums(pairs, loadings, held, cutoffs)

    def _best_levels(
        self, factors: int, cutoffs: Array, on_splits: Sequence[_Summed | None]
    ) -> Thresholding | None:
        """The weights of the levels in each class, by least squares over all the splits."""
        if not all(on_splits):
            return None
        pairs, sums = zip(*filter(None, on_splits), strict=True)
        total = np.sum(sums, axis=0)  # a row for each class; the first has no shared neighbour
        # With few variables a class has too few pairs of its own, so it borrows the others'.
        with_neighbours = total[1:]
        with_neighbours += with_neighbours.sum(axis=0) * _CLASS_POOLING / self.p**2
        weights = least_squares.level_weights(total, cutoffs, self.held_rows)
        uppers = [
            least_squares.thresholded(fold_pairs, weights, cutoffs, self.p) for fold_pairs in pairs
        ]
        return Thresholding(factors, cutoffs, weights, uppers)

    def _best_mix(self, rules: Sequence[Thresholding]) -> Mix:
        """The convex weights with the least squared error against the held-out covariances."""
        if not self.splits:
            return Mix(linear=1.0)
        shrinkage_weight = 0.0 if self.without == "shrinkage" else 1.0

        def on_split(k: int) -> tuple[Array, Array]:
            fold = self.folds[k]
            parts = [Part(fold.factor_gains(rule.factors), rule.on_splits[k]) for rule in rules]
            parts += [
                Part(shrinkage_weight * gains, None) for gains in (fold.nonlinear, fold.linear)
            ]
            return least_squares.part_products(fold, parts, self._held_root(k))

        grams, crosses = zip(*self._map(on_split, range(len(self.splits))), strict=True)
        gram = np.sum(grams, axis=0)
        cross = np.sum(crosses, axis=0)
        weights = least_squares.convex_weights(gram, cross, self.held_rows)
        used = weights >= _LEAST_WEIGHT
        if used.any():
            among_used = gram[used][:, used]
            weights[used] = least_squares.convex_weights(among_used, cross[used], self.held_rows)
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
