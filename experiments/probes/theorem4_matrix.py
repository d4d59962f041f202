"""Losses on the matrix of Theorem 4's proof: from whole fits, and at any p from its parts.

The matrix is one block, and independent noise of variance s₀. Levels and losses are in units of
s₀√(log p / n), the scale of that noise.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.special import ndtr, ndtri

import covthresh as ct
from covthresh.models import Model

from ..harness.subject import Subject, applied_delta
from .designs import least_n, rate, signed

BRANCH = math.sqrt(2) / 3  # the proof treats the levels on either side apart
LEVELS = np.sort(np.append(np.arange(13) / 5, BRANCH))
_NOISE_PER_ROW = 20  # a level that keeps more than this is too dense to hold
_MOST_DRAWN = 2000  # of the noise entries that pass a level; their mean stands for the rest


class Design(NamedTuple):
    s0: int
    p: int
    q: float = 0.0

    @property
    def n(self) -> int:
        """The least with log p < n^(1/3), and with block correlations of at most one half."""
        return max(least_n(self.p), math.ceil(self.s0**2 * math.log(self.p) / 4))

    @property
    def unit(self) -> float:
        return self.s0 * rate(self.n, self.p)

    @property
    def held(self) -> np.ndarray:
        """The levels at which a whole fit forms the whole error matrix."""
        return -ndtri(_NOISE_PER_ROW / self.p / 2) / math.sqrt(math.log(self.p)) <= LEVELS

    def bound(self, constant: float) -> float:
        return constant * self.s0 ** (2 - self.q) * rate(self.n, self.p) ** (1 - self.q) / self.unit

    def hypotheses(self) -> dict[str, bool]:
        n, p = self.n, self.p
        largest_s0 = min(p**0.25, 4 / rate(n, p))
        return {
            "n^(5q) ≤ p < exp(n^(1/3))": n ** (5 * self.q) <= p < math.exp(n ** (1 / 3)),
            "8 ≤ s₀ < min(p^(1/4), 4√(n / log p))": 8 <= self.s0 < largest_s0,
        }

    @property
    def is_inside(self) -> bool:
        return all(self.hypotheses().values())

    def __str__(self) -> str:
        return f"s₀ = {self.s0}, q = {self.q:g}, n = {self.n}, p = {self.p:,}"


def whole_losses(subject: Subject, design: Design, rng: np.random.Generator) -> np.ndarray:
    """The universal loss at each level, or a lower bound on it; then the adaptive loss."""
    model = signed(ct.models.theorem4(design.p, design.n, design.s0, design.q))
    X = model.sample(design.n, rng)
    levels = LEVELS * design.unit
    # One hard fit holds every entry that a higher level can keep.
    widest = ct.universal_threshold(X, levels[design.held][0], "hard").covariance
    diagonal = sparse.diags_array(widest.diagonal())
    upper = sparse.triu(widest, 1, format="csr")
    last_row = (X[:, -1] - X[:, -1].mean()) @ X / (design.n - 1)
    size = model.covariance[[0]].nnz
    block = np.cov(X[:, :size].T)
    losses = []
    for level, held in zip(levels, design.held, strict=True):
        if held:
            entries = subject.rule(upper.data, level)
            kept = sparse.csr_array((entries, upper.indices, upper.indptr), upper.shape)
            losses.append(ct.metrics.spectral_loss(kept + kept.T + diagonal, model))
        else:  # as in the proof: neither a row nor a block has a larger norm than the whole
            in_row = float(np.linalg.norm(subject.rule(last_row[:-1], level)))
            in_block = _block_loss(subject, block, level, model.covariance[:size, :size])
            losses.append(max(in_row, in_block))
    losses.append(ct.metrics.spectral_loss(subject.estimate(X), model))
    return np.array(losses) / design.unit


def losses_in_parts(subject: Subject, design: Design, rng: np.random.Generator) -> np.ndarray:
    """A lower bound on the universal loss at each level; then an upper bound on the adaptive one.

    The block is drawn and fitted whole, with the true log p. Of the noise, only the extremes of its
    variances, one row, and the false pairs are drawn, as if they were independent. It takes q = 0.
    """
    n, p, size = design.n, design.p, design.s0
    truth = signed(Model(np.where(np.eye(size), 1.0, design.unit / 4)))
    X = truth.sample(n, rng)
    block = np.cov(X.T)
    on_diagonal = _largest_error_of_a_variance(design, rng)
    # Given its own column, a row's other entries are independent normals with this deviation.
    deviation = design.s0 * math.sqrt(rng.chisquare(n - 1)) / (n - 1)

    losses = []
    for level in LEVELS * design.unit:
        count, kept = _kept_noise(subject, p - size - 1, deviation, level, rng)
        in_row = math.sqrt(count * np.mean(kept**2)) if count else 0.0
        losses.append(max(on_diagonal, in_row, _block_loss(subject, block, level, truth)))

    fit = subject.fit(X, 2 * math.sqrt(math.log(p) / math.log(size)))
    # A false pair adds at most its size to the norm. Here its t is taken to be normal.
    threshold = applied_delta(subject, 2.0) * design.unit
    count, kept = _kept_noise(subject, p * (p - 1) // 2, design.s0 / math.sqrt(n), threshold, rng)
    false_pairs = count * np.mean(kept) if count else 0.0
    losses.append(max(on_diagonal, ct.metrics.spectral_loss(fit, truth)) + false_pairs)
    return np.array(losses) / design.unit


def _block_loss(subject: Subject, block: np.ndarray, level: float, truth: Any) -> float:
    kept = np.where(np.eye(len(block)), block, subject.rule(block, level))
    return ct.metrics.spectral_loss(kept, truth)


def _largest_error_of_a_variance(design: Design, rng: np.random.Generator) -> float:
    """Among the noise. The most extreme of m variables has the tail 1 − U^(1/m)."""
    upper, lower = -np.expm1(np.log(rng.random(2)) / (design.p - design.s0))
    law = stats.chi2(design.n - 1, scale=1 / (design.n - 1))
    return design.s0 * max(law.isf(upper) - 1, 1 - law.ppf(lower))


def _kept_noise(
    subject: Subject, entries: int, deviation: float, level: float, rng: np.random.Generator
) -> tuple[int, np.ndarray]:
    """How many normal entries pass a level, and the thresholded sizes of some of those."""
    one_side = ndtr(-level / deviation)
    count = int(rng.binomial(entries, 2 * one_side))
    sizes = -deviation * ndtri(one_side * (1 - rng.random(min(count, _MOST_DRAWN))))
    return count, np.asarray(subject.rule(sizes, level))
