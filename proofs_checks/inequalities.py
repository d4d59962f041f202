"""The identities and inequalities that the proofs rest on."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

import covthresh as ct
from covthresh.checks import Claim, Context, check, equals, fact, mean, never_above
from experiments.harness.claims import INCONCLUSIVE
from experiments.probes.designs import rate, signed, with_variances

from .conditions import smallest_c


def _covariances(context: Context, label: str) -> Iterator[np.ndarray]:
    """Random positive definite matrices, from nearly diagonal to nearly singular."""
    rng = context.rng(label)
    for _ in range(context.size(100, 1000)):
        p = int(rng.integers(2, 20))
        root = (
            rng.normal(size=(p, p))
            * (rng.random((p, p)) < rng.random())
            * rng.lognormal(size=(p, 1))
        )
        yield root @ root.T + 1e-3 * np.eye(p)


@check({"slope": 2.0}, "biased")
def remark1(context: Context, slope: float = 1.0) -> Iterator[Claim]:
    """Var(YᵢYⱼ) = 1 + ρ² for Gaussians, through θ̂."""
    # θ̂ is biased by order 1/n, which is far inside the interval at this n.
    for rho in (0.0, 0.5, -0.9):
        model, rng = ct.models.Model([[1, rho], [rho, 1]]), context.rng(f"remark1 {rho}")
        thetas = [context.subject.moments(model.sample(20_000, rng))[1][0, 1] for _ in range(40)]
        yield equals(f"Var(YᵢYⱼ) at ρ = {rho}", mean(thetas), 1 + slope * rho**2)


@check({"lower": 1.1}, {"upper": 1.9})
def gaussian_theta(context: Context, lower: float = 1.0, upper: float = 2.0) -> Iterator[Claim]:
    """σᵢᵢσⱼⱼ ≤ θᵢⱼ ≤ 2σᵢᵢσⱼⱼ for Gaussians."""
    matrices = list(_covariances(context, "gaussian_theta"))
    theta = np.concatenate([ct.models.Model(sigma).theta().ravel() for sigma in matrices])
    products = np.concatenate(
        [np.outer(np.diag(sigma), np.diag(sigma)).ravel() for sigma in matrices]
    )
    yield never_above("σᵢᵢσⱼⱼ ≤ θᵢⱼ", lower * products, theta)
    yield never_above("θᵢⱼ ≤ 2σᵢᵢσⱼⱼ", theta, upper * products)


@check({"power": 0.5})
def inclusion(context: Context, power: float = 1.0) -> Iterator[Claim]:
    """U_q(s₀) lies in U*_q(K^(1−q) s₀), where K bounds the variances."""
    matrices = list(_covariances(context, "inclusion"))
    for q in (0, 0.3, 0.8):
        weighted = [ct.models.weighted_radius(sigma, q) for sigma in matrices]
        bounds = [
            sigma.max() ** (power * (1 - q)) * ct.models.uniform_radius(sigma, q)
            for sigma in matrices
        ]
        yield never_above(f"U_q ⊆ U*_q at q = {q}", weighted, bounds)


@check({"symmetric": False}, {"factor": 2.0})
def norms(context: Context, symmetric: bool = True, factor: float = 1.0) -> Iterator[Claim]:
    """The norm inequalities in the proofs of Theorems 1, 4 and 5."""
    rows = []
    for sigma in _covariances(context, "norms"):
        p = len(sigma)
        A = sigma - np.trace(sigma) / p * np.eye(p)  # indefinite, as an error is
        A = A if symmetric else np.vstack([np.ones(p), np.zeros((p - 1, p))])
        spectral, l1, frobenius = (
            loss(A, 0 * A)
            for loss in (ct.metrics.spectral_loss, ct.metrics.l1_loss, ct.metrics.frobenius_loss)
        )
        block = np.linalg.norm(A[: p // 2, : p // 2], 2)
        rows.append(
            (spectral, l1, frobenius**2 / p, np.abs(A).max() * l1, block, np.linalg.norm(A[0]))
        )
    spectrals, l1s, mean_squares, products, blocks, lengths = np.array(rows).T
    yield never_above("‖A‖₂ ≤ ‖A‖_L1 for symmetric A", factor * spectrals, l1s)
    yield never_above("‖A‖²_F / p ≤ |A|_∞ ‖A‖_L1", factor * mean_squares, products)
    yield never_above("a principal block's norm ≤ ‖A‖₂", factor * blocks, spectrals)
    yield never_above("a row's length ≤ ‖A‖₂", factor * lengths, spectrals)


def _chain(
    context: Context, model: ct.models.Model, q: float, c: float, X: np.ndarray
) -> np.ndarray | None:
    """Each line of the display, for every row; None outside the good event."""
    delta, rule, truth = 2.0, context.subject.rule, model.covariance.toarray()
    sigma, theta = ct.sample_moments(X)
    lam = delta * np.sqrt(theta) * rate(*X.shape)
    if (np.abs(sigma - truth) > lam).any() or (theta > 2 * model.theta()).any():
        return None
    estimate = context.subject.fit(X, delta).toarray()
    np.fill_diagonal(estimate, rule(sigma.diagonal(), lam.diagonal()))  # the proof thresholds it
    error, size, kept = np.abs(estimate - truth), np.abs(truth), np.abs(sigma) >= lam
    mixed = lam ** (1 - q) * np.where(size > 0, size**q, 0)
    small, constant = size * (size < 2 * lam), 2 + (1 + c) + 2 ** (1 - q)
    # For Gaussian data θ̂ ≤ 2θ ≤ 4σᵢᵢσⱼⱼ on the event, which makes the last constant explicit.
    last = constant * (2 * delta * rate(*X.shape)) ** (1 - q) * ct.models.weighted_radius(truth, q)
    terms = [
        error,
        np.where(kept, error, size),
        2 * lam * (size >= lam) + error * (kept & (size < lam)) + small,
        2 * mixed + (1 + c) * size * (size < lam) + small,
        constant * mixed,
    ]
    return np.array([*(term.sum(axis=1) for term in terms), np.full(model.p, last)])


@check("half-threshold", "constant-theta", "drop-signs", "diagonal-only", {"reverse": True})
def theorem1_chain(context: Context, reverse: bool = False) -> Iterator[Claim]:
    """Each line of the chain in Theorem 1's proof, on samples in its good event."""
    c = smallest_c(context.subject.rule)
    designs = {
        0.0: signed(ct.models.banded(60)),
        0.5: with_variances(signed(ct.models.decaying(60, 0.5, strength=1)), 50),
    }
    for q, model in designs.items():
        rng = context.rng(f"chain {q}")
        drawn = (
            _chain(context, model, q, c, model.sample(500, rng))
            for _ in range(context.size(20, 300))
        )
        good = [lines for lines in drawn if lines is not None] if c < math.inf else []
        if not good:
            why = "no sample in the good event" if c < math.inf else "the proof needs condition (i)"
            yield Claim(f"the chain at q = {q}", "each line ≤ the next", why, INCONCLUSIVE)
            continue
        lines = np.hstack(good)[:: -1 if reverse else 1]
        yield never_above(f"line 1 = line 2 at q = {q}", lines[:2], lines[1::-1])
        for k in range(1, 5):
            yield never_above(f"line {k + 1} ≤ line {k + 2} at q = {q}", lines[k], lines[k + 1])


@check({"inflation": 8.0})
def theorem4_matrix(context: Context, inflation: float = 1.0) -> Iterator[Claim]:
    """Theorem 4's matrix is positive definite, and lies in U*_q(s₀)."""
    smallest, radii = [], []
    for n, s0, q in product((400, 1400), (8, 12, 16, 24), (0, 0.1, 0.3)):
        sigma = ct.models.theorem4(5000, n, s0, q).covariance
        size = sigma[[0]].nnz + 1  # the block, and one of the identical rest
        corner = sigma[:size, :size].toarray()
        corner[~np.eye(size, dtype=bool)] *= inflation
        smallest.append(np.linalg.eigvalsh(corner)[0])
        radii.append(ct.models.weighted_radius(corner, q) / s0)
    yield fact(
        "it is positive definite", "λmin > 0", f"{min(smallest):.3g} at least", min(smallest) > 0
    )
    yield never_above("its radius ≤ s₀", radii, 1)
