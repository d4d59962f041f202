"""The test that a correlation differs between two groups of series, or of subjects."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._engine.records import Pairs
from ...._engine.statistics.protocol import Envelope, PairTest
from ...._engine.tiles import Region
from ...._inputs.normal_scores import z_of_tail
from .between_subjects import (
    Influences,
    Moderation,
    effective_count,
    pairs_for_prior,
)
from .fourth_moments import FourthMoments
from .in_runs import LongRun
from .two_groups import TwoGroupTest

_BELOW_ONE = 1 - 1e-9


class TwoSeriesTest(PairTest):
    """atanh r₁ − atanh r₂ over its long-run standard error, and at most t for independent rows."""

    def __init__(self, if_independent: TwoGroupTest, groups: Sequence[LongRun]) -> None:
        super().__init__(if_independent.covariance)
        self._if_independent = if_independent
        self._groups = groups

    def envelope(self, cutoff: float) -> Envelope:
        return self._if_independent.envelope(cutoff)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        r, variance = self.correlations_and_variance(rows, columns)
        student = np.abs(np.arctanh(r[0]) - np.arctanh(r[1])) / np.sqrt(variance)
        # Two groups that are each worth m rows have a variance of 2/m, on 2m degrees of freedom.
        tail = special.stdtr(4 / variance, -student)
        return self.at_most(z_of_tail(tail), rows, columns)

    def at_most(self, z: Array, rows: Array, columns: Array) -> Pairs:
        """The test for independent rows, with no |t| above z."""
        found = self._if_independent.pairs(rows, columns)
        return found._replace(t=np.sign(found.t) * np.minimum(np.abs(found.t), z))

    def correlations_and_variance(self, rows: Array, columns: Array) -> tuple[list[Array], Array]:
        """r in each group, and the long-run variance of atanh r₁ − atanh r₂."""
        correlations = []
        variance = np.zeros(rows.size)
        for group in self._groups:
            moments = FourthMoments(group.table, rows, columns)
            rotated = group.rotated_moments(rows, columns)
            r = np.clip(moments.r, -_BELOW_ONE, _BELOW_ONE)
            at_estimate = group.variance_at(np.abs(r), moments, rotated) / (1 - r * r) ** 2
            # A few slow waves can agree by chance, which makes that too small. Bartlett's factor,
            # from the two spectra, does not shrink with it.
            bartlett = (rotated.variance_at(0.0) + r * r) / (1 + 2 * r * r)
            variance += np.maximum(at_estimate, bartlett) / group.table.n
            correlations.append(r)
        return correlations, variance


class TwoPopulationsTest(PairTest):
    """The same difference, over its standard error between subjects.

    ``places`` gives each group's subjects their numbers among all the subjects, so that one who is
    in both groups counts once.
    """

    def __init__(
        self,
        if_alike: TwoSeriesTest,
        influences: Sequence[Influences],
        places: Sequence[Array],
        region: Region,
    ) -> None:
        super().__init__(if_alike.covariance)
        self._if_alike = if_alike
        self._influences = influences
        self._places = places
        self._n_subjects = 1 + max(int(subjects.max()) for subjects in places)
        variances = np.zeros(self._n_subjects)
        for group, subjects in zip(influences, places, strict=True):
            variances[subjects] += group.shares**2
        is_paired = all(subjects.size == self._n_subjects for subjects in places)
        freedom = max(effective_count(variances) - (1 if is_paired else 2), 1.0)
        self._moderation = Moderation.fitted(self._test(*pairs_for_prior(region))[2], freedom)

    def envelope(self, cutoff: float) -> Envelope:
        return self._if_alike.envelope(cutoff)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        difference, within, ratios = self._test(rows, columns)
        factors, freedom = self._moderation.applied_to(ratios)
        tail = special.stdtr(freedom, -np.abs(difference) / np.sqrt(within * factors))
        return self._if_alike.at_most(z_of_tail(tail), rows, columns)

    def _test(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """atanh r₁ − atanh r₂, its variance if subjects are alike, and each pair's ratio."""
        r, within = self._if_alike.correlations_and_variance(rows, columns)
        between = np.empty(rows.size)
        for part in strips(rows.size, self._n_subjects):
            errors = np.zeros((rows[part].size, self._n_subjects))
            for group, sign in enumerate((1, -1)):
                slope = sign / (1 - r[group][part] ** 2)  # of atanh
                of_r = self._influences[group].of(rows[part], columns[part])
                errors[:, self._places[group]] += slope[:, None] * of_r
            between[part] = np.vecdot(errors, errors)
        return np.arctanh(r[0]) - np.arctanh(r[1]), within, between / within
