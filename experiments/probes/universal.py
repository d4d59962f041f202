"""Theorem 4: on its construction, no universal threshold matches the adaptive one."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import sparse
from scipy.special import ndtri

import covthresh as ct
from covthresh.checks import at_least, exponent, mean

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from ..harness.subject import Subject
from .designs import rate, signed

# Levels and losses are in units of s₀√(log p / n), the scale of the noise.
_BRANCH = math.sqrt(2) / 3
_LEVELS = np.sort(np.append(np.arange(13) / 5, _BRANCH))
_NOISE_PER_ROW = 20  # a level that keeps more than this is too dense to hold


class _Design(NamedTuple):
    s0: int
    p: int
    q: float = 0.0

    @property
    def n(self) -> int:
        """The least with log p < n^(1/3), and with block correlations of at most one half."""
        return math.ceil(max(math.log(self.p) ** 3, self.s0**2 * math.log(self.p) / 4))

    @property
    def unit(self) -> float:
        return self.s0 * rate(self.n, self.p)

    @property
    def held(self) -> np.ndarray:
        """The levels at which the whole error matrix is formed."""
        return -ndtri(_NOISE_PER_ROW / self.p / 2) / math.sqrt(math.log(self.p)) <= _LEVELS

    def bound(self, constant: float) -> float:
        return constant * self.s0 ** (2 - self.q) * rate(self.n, self.p) ** (1 - self.q) / self.unit

    def hypotheses(self) -> dict[str, bool]:
        return {
            "n^(5q) ≤ p < exp(n^(1/3))": self.n ** (5 * self.q)
            <= self.p
            < math.exp(self.n ** (1 / 3)),
            "8 ≤ s₀ < min(p^(1/4), 4√(n / log p))": 8
            <= self.s0
            < min(self.p**0.25, 4 / rate(self.n, self.p)),
        }

    def __str__(self) -> str:
        return f"s₀ = {self.s0}, q = {self.q:g}, n = {self.n}, p = {self.p:,}"


def _losses(subject: Subject, design: _Design, rng: np.random.Generator) -> list[float]:
    """The universal loss at each level, or a lower bound on it; then the adaptive loss."""
    model = signed(ct.models.theorem4(design.p, design.n, design.s0, design.q))
    X, levels = model.sample(design.n, rng), _LEVELS * design.unit
    # One hard fit holds every entry that a higher level can keep.
    widest = ct.universal_threshold(X, levels[design.held][0], "hard").covariance
    diagonal, upper = sparse.diags_array(widest.diagonal()), sparse.triu(widest, 1, format="csr")
    last_row = (X[:, -1] - X[:, -1].mean()) @ X / (design.n - 1)
    size = model.covariance[[0]].nnz
    block, true_block = np.cov(X[:, :size].T), model.covariance[:size, :size]
    losses = []
    for level, held in zip(levels, design.held, strict=True):
        if held:
            kept = sparse.csr_array(
                (subject.rule(upper.data, level), upper.indices, upper.indptr), upper.shape
            )
            losses.append(ct.metrics.spectral_loss(kept + kept.T + diagonal, model))
        else:  # as in the proof: neither a row nor a block has a larger norm than the whole
            kept = np.where(np.eye(size), block, subject.rule(block, level))
            in_row = float(np.linalg.norm(subject.rule(last_row[:-1], level)))
            losses.append(max(in_row, ct.metrics.spectral_loss(kept, true_block)))
    return [
        loss / design.unit
        for loss in (*losses, ct.metrics.spectral_loss(subject.estimate(X), model))
    ]


def run(context: Context, constant: float = 3 / 64, p: int | None = None) -> Result:
    growing, with_q = context.size(
        ([_Design(8, 4097), _Design(16, 1000), _Design(32, 1000)], _Design(8, 4097, 0.25)),
        (
            [
                _Design(8, 4097),
                _Design(12, 20_737),
                _Design(16, 8000),
                _Design(24, 8000),
                _Design(32, 8000),
                _Design(48, 8000),
            ],
            _Design(12, 20_737, 0.25),
        ),
    )
    if p:  # for a control whose estimate is dense
        *growing, with_q = (design._replace(p=p) for design in (*growing, with_q))
    if context.subject.estimator:  # its estimate may be dense
        *growing, with_q = (d._replace(p=min(d.p, 4097)) for d in (*growing, with_q))
    detailed = [growing[1], with_q]
    replications = {
        d: context.size(12, 32 if all(d.hypotheses().values()) else 16) for d in (*growing, with_q)
    }
    result = Result(
        "Theorem 4",
        "The universal loss at every λ, beside the 3/64 bound and the adaptive loss. In the "
        "proof a small λ keeps noise, and a large one removes the block.",
        {
            "replications": {str(design): count for design, count in replications.items()},
            "rule": context.subject.rule.name,
        },
    )
    figure, axes = figures.panels(1, 3, 4.6, 4.6)
    curves, rows, ratios = [], [], {}
    for design, count in replications.items():
        values = context.replicate(
            f"theorem4 {design}", partial(_losses, context.subject, design), count
        )
        universal, adaptive = values[:, :-1], values[:, -1]
        ratios[design] = universal.min(axis=1) / adaptive
        inside = all(design.hypotheses().values())
        result.hypotheses |= {
            f"{design}: {text}": true for text, true in design.hypotheses().items()
        }
        rows.append(
            {
                **design._asdict(),
                "n": design.n,
                "inside": inside,
                "replications": count,
                "adaptive": adaptive.mean(),
                **mean(ratios[design])._asdict(),
            }
        )
        curve = pd.DataFrame([mean(column) for column in universal.T])
        curves.append(
            curve.assign(
                **design._asdict(),
                level=_LEVELS,
                lower_bound_only=~design.held,
                bound=design.bound(constant),
            )
        )
        if (
            inside and design.q == 0 and design.s0 > 8
        ):  # at 8 the block costs less than the diagonal
            statement = f"best universal over adaptive loss, inside the hypotheses, {design}"
            result.claims.append(at_least(f"{statement}, {count} runs", mean(ratios[design]), 1))
        if inside and context.subject.estimator:
            result.skipped.append(f"the universal loss against the 3/64 bound, {design}")
        elif inside:
            for branch, chosen in (("small", _LEVELS <= _BRANCH), ("large", _LEVELS > _BRANCH)):
                least = mean(universal[:, chosen].min(axis=1) / design.bound(constant))
                result.claims.append(
                    at_least(f"least loss over the bound, {branch} λ, {design}", least, 1)
                )
        if design in detailed:
            _draw_curve(
                axes[detailed.index(design)],
                design,
                curves[-1],
                adaptive.mean(),
                context.subject.name,
            )
    # At s₀ = 8 both losses come from the diagonal, and no interval can rest on equal values.
    beyond = [design for design in growing if design.s0 > 8]
    result.claims += [
        at_least(f"best universal over adaptive loss, {growing[-1]}", mean(ratios[growing[-1]]), 1),
        at_least(
            "exponent of that ratio in s₀",
            exponent([d.s0 for d in beyond], [ratios[d] for d in beyond]),
            0,
        ),
    ]
    table = pd.DataFrame(rows)
    _draw_ratio(axes[2], table[table["q"] == 0])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    result.data, result.figures = (
        {"theorem4_ratio": table, "theorem4": pd.concat(curves)},
        {"theorem4": figure},
    )
    return result


def _draw_curve(ax: Axes, design: _Design, curve: pd.DataFrame, adaptive: float, name: str) -> None:
    figures.series(ax, 0, _LEVELS[design.held], curve[design.held], "universal", linestyle="-")
    figures.series(
        ax,
        0,
        _LEVELS[~design.held],
        curve[~design.held],
        "universal, lower bound",
        markerfacecolor="white",
    )
    ax.axhline(adaptive, color=figures.COLOURS[1], label=f"adaptive, {name}")
    figures.theory(ax, None, _LEVELS, curve["bound"], "the 3/64 bound")
    ax.axvline(_BRANCH, color="0.5", linestyle=":", label="between the proof's branches")
    note = "" if all(design.hypotheses().values()) else "\noutside the hypotheses"
    ax.set(
        xlabel="λ / s₀√(log p / n)",
        ylabel="spectral loss / s₀√(log p / n)",
        yscale="log",
        title=f"{design}{note}",
    )
    figures.log_y(ax)


def _draw_ratio(ax: Axes, table: pd.DataFrame) -> None:
    for inside, part in table.groupby("inside"):
        label = f"{'inside' if inside else 'outside'} the hypotheses"
        figures.series(ax, 2, part["s0"], part, label, markerfacecolor=None if inside else "white")
    # Losing the block costs (s₀ − 1)/4 units, and the largest error on the diagonal about 2.
    s0 = np.linspace(table["s0"].min(), table["s0"].max(), 100)
    figures.theory(ax, None, s0, np.maximum(1, (s0 - 1) / 8), "block over diagonal: (s₀ − 1)/8")
    ax.set(xlabel="s₀", ylabel="best universal loss / adaptive loss", ylim=(0, None), title="q = 0")
    ax.legend(loc="upper left")
