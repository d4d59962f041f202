"""Lemmas 1 to 5."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse, stats

import covthresh as ct
from covthresh.checks import (
    Claim,
    Context,
    at_least,
    at_most,
    check,
    distance,
    exponent,
    mean,
    nearer,
    never_above,
    proportion,
)
from covthresh.models import Model, StudentT
from experiments.harness.subject import Subject
from experiments.probes.designs import cliques, rate, with_variances
from experiments.probes.sharpness import limit_law


@check({"scale": 0.15})
def lemma1(context: Context, scale: float = 1.0) -> Iterator[Claim]:
    """P(Σξ ≥ (t + 1/t) B x) ≤ exp(−x²) for 0 < x ≤ B, from the exact laws of two sums."""
    for name, law in {
        "signs": stats.rv_discrete(values=([-1, 1], [0.5, 0.5])),
        "exponentials": stats.expon(-1),
    }.items():
        tails, bounds = [], []
        for t in (0.1, 0.5, 0.9):
            moment = law.expect(
                lambda xi, t=t: xi**2 * np.exp(t * np.abs(xi)),
                ub=500 if name == "exponentials" else 1,
            )
            for n in (5, 50, 500):
                B = math.sqrt(n * moment)
                x = np.linspace(0, min(B, 20), 50)[1:]
                level = scale * (t + 1 / t) * B * x
                signs = stats.binom.sf(np.ceil((n + level) / 2) - 1, n, 0.5)
                tails.append(signs if name == "signs" else stats.gamma.sf(n + level, n))
                bounds.append(np.exp(-(x**2)))
        yield never_above(f"the tail of a sum of {name} ≤ exp(−x²)", tails, bounds)


def _lemma2_models(p: int) -> dict[str, Model]:
    model = with_variances(cliques(p, 5, 0.5), 9)
    return {"(C1)": model, "(C2)": model.with_tails(StudentT(20))}


def _deviations(
    subject: Subject, model: Model, n: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The largest errors of σ̂ and of θ̂, each on its own scale."""
    sigma, theta = subject.moments(model.sample(n, rng))
    truth = model.covariance.toarray()
    studentised = np.abs(sigma - truth) / np.sqrt(theta) / rate(n, model.p)
    return studentised.max(), (
        np.abs(theta - model.theta()) / np.outer(np.diag(truth), np.diag(truth))
    ).max()


@check("constant-theta", {"shortfall": 0.5})
def lemma2_sigma(context: Context, shortfall: float = 0.0) -> Iterator[Claim]:
    """P(max |σ̂ − σ| / √θ̂ ≥ δ√(log p / n)) ≤ p^(2−δ) / √(log p), taking the O as 1."""
    p, n, count = context.size((30, 1500, 200), (100, 4000, 500))
    for name, model in _lemma2_models(p).items():
        largest = context.replicate(
            f"lemma2 σ {name}", partial(_deviations, context.subject, model, n), count
        )[:, 0]
        for delta in (2.0, 2.25):
            bound = p ** (2 - delta) / math.sqrt(math.log(p))
            yield at_most(
                f"P(some σ̂ strays) at δ = {delta}, {name}",
                proportion(largest >= delta - shortfall),
                bound,
            )


@check("few-rows")
def lemma2_theta(context: Context) -> Iterator[Claim]:
    """P(max |θ̂ − θ| / σᵢᵢσⱼⱼ ≥ ε) ≤ 1/p, on whole tables."""
    p, n, epsilon, count = context.size((20, 6400, 1.5, 300), (50, 12_800, 1.0, 1000))
    for name, model in _lemma2_models(p).items():
        trial = partial(_deviations, context.subject, model, n)
        largest = context.replicate(f"lemma2 θ {name}", trial, count)[:, 1]
        yield at_most(
            f"P(some θ̂ strays by {epsilon:g}), {name}", proportion(largest >= epsilon), 1 / p
        )


@check({"standardise": False})
def lemma2_means(context: Context, standardise: bool = True) -> Iterator[Claim]:
    """P(max |X̄| ≥ 2√(log p / n)) ≤ 1/p for standardised columns. As printed, it is false."""
    p, n = 20, 100
    for name, model in _lemma2_models(p).items():
        X = model.sample(n * context.size(2000, 10_000), context.rng(f"lemma2 means {name}"))
        means = X.reshape(-1, n, p).mean(axis=1) / (
            np.sqrt(model.covariance.diagonal()) if standardise else 1
        )
        yield at_most(
            f"P(some mean strays), {name}",
            proportion(np.abs(means).max(axis=1) >= 2 * rate(n, p)),
            1 / p,
        )


def _largest_square(n: int, p: int, rng: np.random.Generator) -> float:
    X = rng.standard_normal((n, p))
    return float(np.square(np.triu(X.T @ X, 1)).max() / n)


@check({"four": 6.0}, {"four": 3.0})
def lemma3(context: Context, four: float = 4.0) -> Iterator[Claim]:
    """The largest (Σ XᵢXⱼ)² / nθ passes (4 − δ) log p, and follows the extreme-value law."""
    n, p, count = context.size((1000, 80, 4000), (2000, 200, 5000))
    L, largest = math.log(p), context.replicate("lemma3", partial(_largest_square, n, p), count)
    yield nearer("P(the largest ≥ (4 − 1.5) log p)", proportion(largest >= (four - 1.5) * L), 1, 0)
    x = largest - four * L + math.log(L)
    law = stats.gumbel_r(-math.log(8 * math.pi), 2)  # exp(−exp(−x/2) / √(8π))
    # The rivals are the law without its log log p, and with it twice.
    to_rival = np.max(law.cdf(x) - law.cdf(x - math.log(L)))
    yield nearer("the distance from the limit law", distance(x, law), 0, to_rival)
    tail = float(limit_law(np.array(2.0), p))
    rival = -math.expm1(-1 / math.sqrt(8 * math.pi))
    yield nearer("its tail at 4 log p", proportion(largest >= four * L), tail, rival)


def _noise(subject: Subject, tau: float, n: int, p: int, rng: np.random.Generator) -> list[float]:
    """False pairs in a row of Σ = I: least, mean and most; and the loss over its rate."""
    fit = subject.fit(rng.standard_normal((n, p)), tau)
    counts = np.diff(fit.covariance.indptr) - 1
    loss = ct.metrics.spectral_loss(fit, sparse.eye_array(p, format="csr"))
    return [counts.min(), counts.mean(), counts.max(), loss / rate(n, p)]


def _across_p(context: Context, tau: float) -> tuple[list[int], list[np.ndarray]]:
    n = context.size(400, 700)
    # A narrow table has few false pairs to count, so it gets more replications.
    counts = context.size({150: 400, 1500: 60}, {400: 200, 1600: 60, 6400: 20})
    runs = []
    for p, count in counts.items():
        trial = partial(_noise, context.subject, tau, n, p)
        runs.append(context.replicate(f"noise {tau} {p}", trial, count))
    return list(counts), runs


def _growth(tau: float) -> float:
    """The power of p in the false pairs of a row."""
    return 1 - tau**2 / 2


@check("half-threshold", "low-threshold")
def lemma4(context: Context) -> Iterator[Claim]:
    """From √2 upwards, the false pairs in a row stay bounded, and the loss keeps its rate."""
    sizes, runs = _across_p(context, math.sqrt(2))
    growth = exponent(sizes, [run[:, 1] for run in runs])
    yield at_most("exponent in p of false pairs a row, δ = √2", growth, 0)
    sizes, runs = _across_p(context, 1.6)
    average, most, loss = (exponent(sizes, [run[:, k] for run in runs]) for k in (1, 2, 3))
    yield nearer("exponent in p of false pairs a row, δ = 1.6", average, _growth(1.6), _growth(1))
    yield nearer("exponent in p of the fullest row, δ = 1.6", most, 0, _growth(0.8))
    yield nearer("exponent in p of loss / √(log p / n), δ = 1.6", loss, 0, _growth(0.8) / 2)
    squares = exponent(sizes, [run[:, 3] ** 2 for run in runs])
    yield nearer("exponent in p of E loss² / (log p / n), δ = 1.6", squares, 0, _growth(0.8))


@check("double-threshold")
def lemma5(context: Context) -> Iterator[Claim]:
    """Below √2, every row gathers a power of p of false pairs, and the loss outgrows its rate."""
    tau = 0.8
    epsilon = _growth(tau) / 4  # half of the most that the lemma allows
    sizes, runs = _across_p(context, tau)
    yield nearer(
        f"exponent in p of false pairs a row, τ = {tau}",
        exponent(sizes, [run[:, 1] for run in runs]),
        _growth(tau),
        0,
    )
    yield at_least(
        f"false pairs in the emptiest row, ε₀ = {epsilon:.2f}",
        mean(runs[-1][:, 0]),
        sizes[-1] ** (2 * epsilon),
    )
    yield at_least(
        "exponent in p of loss / √(log p / n)",
        exponent(sizes, [run[:, 3] for run in runs]),
        epsilon / 2,
    )
