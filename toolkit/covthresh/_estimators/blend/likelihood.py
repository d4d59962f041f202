"""The choices that squared error cannot make: the floor, the variances' rule, and mending."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.records import Split
from ..._linalg.structured import Structured
from .collinear import Mending, best_limit, sample_of
from .copies import Copies
from .floor import FLOORS, Deviance, best_floor, floored
from .lift import Trial, VarianceRule, best_rule
from .mix import Mix
from .principal import Components
from .standardised import Standardised
from .variances import FEW_COLUMNS, explained_shares, log_noise, shrunk_variances

_CONSTANT = 1e-9  # a standardised variance in a split's training rows
_CLEAR_GAIN = 0.5  # in deviance, for each copy
_ENOUGH_HELD = 20_000  # held-out values, past which further splits are not scored


class _OnSplit(NamedTuple):
    """A split's mix and its held-out rows, on the variables that vary in its training rows."""

    matrix: Structured
    held: Array
    varying: Array


class _Scored(NamedTuple):
    split: int
    matrix: Structured
    deviance: Deviance
    varying: Array
    explained: Array


@dataclass
class Likelihood:
    """The mix on each split, against its held-out rows. ``each`` maps a function over a list."""

    data: Standardised
    splits: Sequence[Split]
    folds: Sequence[Components]
    mix: Mix
    each: Callable[[Callable[[Any], Any], Any], list[Any]]

    @property
    def p(self) -> int:
        return len(self.data.values)

    @property
    def is_tall(self) -> bool:
        return bool(self.folds) and all(fold.n - 1 > self.p for fold in self.folds)

    def _on_split(self, k: int) -> _OnSplit | None:
        matrix = self.mix.on_split(self.folds[k], k)
        held = self.data.held_out(self.splits[k])
        varying = np.flatnonzero(self.folds[k].variances > _CONSTANT)
        if varying.size < self.p:
            matrix = matrix.subset(varying)
            held = held[varying]
        return _OnSplit(matrix, held, varying) if varying.size else None

    @cached_property
    def _scored(self) -> list[_Scored]:
        def score(k: int) -> _Scored | None:
            on_split = self._on_split(k)
            if not on_split:
                return None
            deviance = Deviance(on_split.matrix.unit_free(), on_split.held)
            explained = explained_shares(on_split.matrix)
            return _Scored(k, on_split.matrix, deviance, on_split.varying, explained)

        held_rows = np.mean([self.data.size(split.validation) for split in self.splits])
        count = max(2, math.ceil(_ENOUGH_HELD / (self.p * held_rows)))
        return list(filter(None, self.each(score, range(len(self.splits))[:count])))

    def forget(self) -> None:
        vars(self).pop("_scored", None)

    def best_floor(self) -> float:
        if not self.splits:
            return FLOORS[0]
        return best_floor([scored.deviance for scored in self._scored])

    def best_variance_rule(self, floor: float, variances: Array) -> VarianceRule:
        """The rule that held-out rows favour, on a wide table; and else plain pooling."""

        def trial(on_split: _Scored) -> Trial:
            train = self.splits[on_split.split].train
            values = self.data.centred(train)[on_split.varying]
            u = self.data.u(train)
            sample = np.square(values) @ u / (u.sum() - 1)
            sample[sample < _CONSTANT] = 1.0  # it varies only through tempering
            noise = log_noise(values / np.sqrt(sample)[:, None], u, on_split.explained)
            sample *= units[on_split.varying]
            held = on_split.deviance.held * np.sqrt(units[on_split.varying])[:, None]
            inverse = on_split.deviance.inverse(floor)
            return Trial(inverse, sample, shrunk_variances(sample, noise), held)

        is_wide = self.p >= max(FEW_COLUMNS, self.data.size(self.data.all_rows))
        if not (is_wide and self.splits and self._scored):
            return VarianceRule()
        units = variances / np.exp(np.log(variances).mean())
        return best_rule(self.each(trial, self._scored))

    def mended(
        self, estimate: Structured, floor: float, copies: Copies | None
    ) -> tuple[Structured, int]:
        """The mended estimate, and the number of directions that changed."""

        def deviances(k: int) -> Array | None:
            on_split = self._on_split(k)
            if not on_split:
                return None
            train = self.splits[k].train
            sample = sample_of(self.data, train)[np.ix_(on_split.varying, on_split.varying)]
            matrix = floored(on_split.matrix, floor, 1)
            if copies is not None and on_split.varying.size == self.p:
                matrix = copies.mended(matrix, copies.correlations(self.data, train))
            return Mending(matrix.toarray(), sample, self.folds[k].n).deviances(on_split.held)

        # Tempering rescales the columns, which tilts their relations, so this takes the plain data.
        rows = self.data.all_rows
        mending = Mending(estimate.toarray(), sample_of(self.data, rows), self.data.size(rows))
        if not mending.is_worthwhile():
            return estimate, 0
        curves = [k for k in self.each(deviances, range(len(self.splits))) if k is not None]
        limit = best_limit(curves) if curves else 1
        if limit == 1:
            return estimate, 0
        part = estimate.sparse + csr_array(mending.mended(limit) - mending.estimate)
        return Structured(part, estimate.loadings), int(np.count_nonzero(mending.factors != 1))

    def best_copies(self, candidates: Sequence[Copies], floor: float) -> Copies | None:
        """The near copies whose mending most lowers the held-out deviance, if any clearly do."""

        def changes(scored: _Scored) -> list[float]:
            split = self.splits[scored.split]
            matrix = scored.matrix.unit_free()
            held = self.data.held_out(split)
            before = scored.deviance(floor)
            after = []
            for found in candidates:
                varies = np.isin(found, scored.varying).all(axis=0)
                copies = Copies(found.copies[varies], found.parents[varies])
                rest = np.flatnonzero(~np.isin(scored.varying, copies.copies))
                r = copies.correlations(self.data, split.train)
                of_rest = Deviance(matrix.subset(rest), held[scored.varying[rest]])(floor)
                after.append(of_rest + copies.deviance(r, held) + _CLEAR_GAIN * r.size)
            return [deviance - before for deviance in after]

        if not self._scored:
            return None
        total = np.sum(self.each(changes, self._scored), axis=0)
        return candidates[int(total.argmin())] if total.min() < 0 else None
