"""The default test of a network, in the form that suits the design and the null hypothesis."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...._base.advice import can_take, option
from ...._base.aliases import Array
from ...._engine.passes.step_up import StepUp
from ...._engine.records import Candidates, Pairs
from ...._engine.scales import T_SCALE
from ...._engine.statistics.protocol import Envelope, PairTest, TileStatistic
from ...._engine.tables.data_table import DataTable
from .declaration import OPTIONS, Caution, NetworkTest, Setup
from .in_runs import RunsTest
from .least_correlation import LeastCorrelationTest
from .subjects import SubjectsTest

# The guarded t is bounded, so its tails are lighter than normal. Balanced 0/1 columns have the
# heaviest, with z² ≈ t² + t⁴/(6n). Their few values overshoot that, so a quarter of it is taken.
TAIL_CORRECTION = 1 / 24
_SAMPLED_VALUES = 2**13
_GAUSSIAN_KURTOSIS = 3.0


class GuardedTest(NetworkTest):
    """σ̂ / √(max(θ̂, σ̂ᵢᵢσ̂ⱼⱼ) / n), or the user's own statistic in its place."""

    name = "guarded"
    supports = OPTIONS
    # Only the plainest form takes gaps, or a statistic of the user's.
    clashes = tuple(product(("subjects", "series", "min_correlation"), ("missing", "statistic")))

    def __init__(self, setup: Setup) -> None:
        _, design, _, options = setup
        super().__init__(setup, needs_dense=design.runs is not None)
        self._can_sharpen = can_take("test")
        self._min_correlation = options.min_correlation
        self._is_users = options.statistic is not None
        is_plain = not (options.min_correlation or options.statistic)
        self._tail_correction = TAIL_CORRECTION / design.span.n if is_plain else 0.0
        self._form = self._form_for(setup)
        self.lists_pairs = self._form.lists_pairs
        self.has_a_sharper_rival = is_plain and self._can_sharpen

    def _form_for(self, setup: Setup) -> PairTest:
        _, design, pairing, options = setup
        if design.runs is not None:
            in_runs = RunsTest(self.covariance, design.span, options.min_correlation, design.runs)
            if len(design.subjects) < 2:
                return in_runs
            return SubjectsTest(in_runs, design.runs, pairing.region, self._tail_correction)
        if options.min_correlation:
            return LeastCorrelationTest(
                self.covariance, design.n_covariates, options.min_correlation
            )
        return AdjustedTest(self.covariance, design.n_covariates)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        return self._form.pairs(rows, columns)

    def envelope(self, cutoff: float) -> Envelope:
        return self._form.envelope(cutoff)

    def refine(self, found: Candidates) -> Pairs:
        return self._form.refine(found)

    def step_up(self, n_tests: int, fdr: float) -> StepUp:
        # The null hypothesis reaches from −ρ₀ to ρ₀, which is this many standard errors.
        least = self._min_correlation
        null_width = 2 * least * math.sqrt(self.n_remaining) / (1 - least**2)
        return StepUp(n_tests, fdr, self._tail_correction, null_width)

    def cautions(self) -> list[Caution]:
        if self._is_users:
            return []
        return [Ceiling(self.table, self.n_remaining, self._min_correlation, self._can_sharpen)]

    def facts(self) -> dict[str, str]:
        return {}


class AdjustedTest(PairTest):
    """t · √((m − k)/m), for the statistic's own t on m samples, after k covariates."""

    def __init__(self, covariance: TileStatistic, n_covariates: int) -> None:
        super().__init__(covariance)
        self.n_covariates = n_covariates
        self.lists_pairs = covariance.lists_pairs

    def envelope(self, cutoff: float) -> Envelope:
        n = self.table.n
        return Envelope(self.covariance, T_SCALE, cutoff * math.sqrt(n / (n - self.n_covariates)))

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        return self.refine(self.covariance.pairs(rows, columns))

    def refine(self, found: Candidates) -> Pairs:
        deviations = self.covariance.deviations
        unit = deviations.take(found.rows) * deviations.take(found.columns)
        r = found.sigma / np.maximum(unit, np.finfo(float).tiny)
        np.clip(r, -1.0, 1.0, out=r)  # rounding takes collinear columns past 1
        t = found.t
        if self.n_covariates:
            shared = self.table.shared_samples(found.rows, found.columns)
            remaining = shared - self.n_covariates
            t[remaining < 3] = 0.0
            t *= np.sqrt(np.maximum(remaining, 1) / np.maximum(shared, 1))
        return Pairs(found.rows, found.columns, r, t)


@dataclass(frozen=True)
class Ceiling:
    """The guarded t is bounded. Even at r = 1 it is only √(m / max(κ − 1, (1 + ρ₀)²)).

    Here m is the number of rows after covariates, κ the kurtosis, and ρ₀ the least correlation.
    """

    table: DataTable
    n_remaining: int
    min_correlation: float
    can_sharpen: bool

    def __call__(self, degrees: Array, cutoff: float) -> str | None:
        kurtosis = self._usual_kurtosis()
        if self._at(kurtosis) > cutoff:
            return None
        ways_out = []
        if self._at(_GAUSSIAN_KURTOSIS) > cutoff:
            ways_out.append(f"{option('transform', 'rank')}, since the tails are heavy")
        if self.can_sharpen:
            ways_out.append(option("test", "sharp"))
        ways_out.append(f"fewer pairs, with {option('focus')}")
        return (
            f"Even a perfect correlation could not pass for many columns: on {self.table.n:,} "
            f"rows their t is at most {self._at(kurtosis):.1f}, and it needs {cutoff:.1f}. Use "
            f"{', or '.join(ways_out)}."
        )

    def _at(self, kurtosis: float) -> float:
        return math.sqrt(self.n_remaining / max(kurtosis - 1, (1 + self.min_correlation) ** 2))

    def _usual_kurtosis(self) -> float:
        """An upper quartile. Mostly tied columns count as Gaussian, since no test does better."""
        n = self.table.n
        step = math.ceil(self.table.p / min(200, max(20, _SAMPLED_VALUES // n)))
        values, _, places = self.table.variables(np.arange(0, self.table.p, step))
        values = values[places]
        values = values[np.ptp(values, axis=1) > 0]
        if not values.size:
            return _GAUSSIAN_KURTOSIS
        squares = (values - values.mean(axis=1, keepdims=True)) ** 2
        kurtoses = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2
        kurtosis = float(np.sort(kurtoses)[3 * kurtoses.size // 4])
        if kurtosis <= _GAUSSIAN_KURTOSIS:
            return kurtosis
        middles = np.sort(values, axis=1)[:, [n // 2]]
        return _GAUSSIAN_KURTOSIS if np.mean(values == middles) > 0.5 else kurtosis
