"""Theorem 4: on its construction, no universal threshold matches the adaptive one."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from covthresh.checks import Claim, at_least, equals, exponent, mean

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from .theorem4_matrix import BRANCH, LEVELS, Design, losses_in_parts, whole_losses

# For each design, a row for each replication: the universal loss at each level, then the adaptive.
Losses = dict[Design, np.ndarray]


def run(context: Context, constant: float = 3 / 64, p: int | None = None) -> Result:
    *growing, with_q = _designs(context, p)
    whole = {}
    for design in (*growing, with_q):
        count = context.size(12, 32 if design.is_inside else 16)
        trial = partial(whole_losses, context.subject, design)
        whole[design] = context.replicate(f"theorem4 {design}", trial, count)
    result = Result(
        "Theorem 4",
        "The universal loss at every λ, beside the 3/64 bound and the adaptive loss. In the "
        "proof a small λ keeps noise, and a large one removes the block.",
        {
            "replications": {str(design): len(losses) for design, losses in whole.items()},
            "rule": context.subject.rule.name,
        },
    )
    _claim_of_whole_fits(context, result, whole, growing, constant)
    in_parts = {}
    if context.subject.estimator:
        result.skipped.append("the losses in parts, which rest on the form of δ = 2")
    else:
        in_parts = _claim_in_parts(context, result, whole, growing[-1], constant)
    for design in (*whole, *in_parts):
        result.hypotheses |= {f"{design}: {text}": met for text, met in design.hypotheses().items()}

    curves = {design: _curve(design, losses, constant) for design, losses in whole.items()}
    ratios = pd.DataFrame([*_ratio_rows(whole, "whole"), *_ratio_rows(in_parts, "in parts")])
    figure, axes = figures.panels(1, 3, 4.6, 4.6)
    for ax, design in zip(axes, (growing[1], with_q), strict=False):
        _draw_curve(ax, design, curves[design], whole[design][:, -1].mean(), context.subject.name)
    _draw_ratio(axes[2], ratios[ratios["q"] == 0])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    result.data = {"theorem4_ratio": ratios, "theorem4": pd.concat(curves.values())}
    result.figures = {"theorem4": figure}
    return result


def _designs(context: Context, p: int | None) -> list[Design]:
    """Those of the whole fits: a growing s₀ at q = 0, and then one with q > 0."""
    quick = [Design(8, 4097), Design(16, 1000), Design(32, 1000), Design(8, 4097, 0.25)]
    outside = [Design(s0, 8000) for s0 in (16, 24, 32, 48)]
    full = [Design(8, 4097), Design(12, 20_737), *outside, Design(12, 20_737, 0.25)]
    designs = context.size(quick, full)
    if p:  # for a control whose estimate is dense
        return [design._replace(p=p) for design in designs]
    if context.subject.estimator:  # its estimate may be dense
        return [design._replace(p=min(design.p, 4097)) for design in designs]
    return designs


def _ratios(losses: np.ndarray) -> np.ndarray:
    """The best universal loss over the adaptive one, in each replication."""
    return losses[:, :-1].min(axis=1) / losses[:, -1]


def _claim_of_whole_fits(
    context: Context, result: Result, whole: Losses, growing: list[Design], constant: float
) -> None:
    for design, losses in whole.items():
        if not design.is_inside:
            continue
        if design.q == 0 and design.s0 > 8:
            statement = f"best universal over adaptive loss, inside the hypotheses, {design}"
            result.claims.append(at_least(statement, mean(_ratios(losses)), 1))
        if context.subject.estimator:
            result.skipped.append(f"the universal loss against the 3/64 bound, {design}")
        else:
            result.claims += _against_the_bound(design, losses, constant)
    # At s₀ = 8 both losses come from the diagonal, and no interval can rest on equal values.
    beyond = [design for design in growing if design.s0 > 8]
    ratios = [_ratios(whole[design]) for design in beyond]
    slope = exponent([design.s0 for design in beyond], ratios)
    result.claims += [
        at_least(f"best universal over adaptive loss, {beyond[-1]}", mean(ratios[-1]), 1),
        at_least("exponent of that ratio in s₀", slope, 0),
    ]


def _against_the_bound(design: Design, losses: np.ndarray, constant: float) -> list[Claim]:
    claims = []
    for branch, chosen in (("small", LEVELS <= BRANCH), ("large", LEVELS > BRANCH)):
        least = mean(losses[:, :-1][:, chosen].min(axis=1) / design.bound(constant))
        claims.append(at_least(f"least loss over the bound, {branch} λ, {design}", least, 1))
    return claims


def _claim_in_parts(
    context: Context, result: Result, whole: Losses, overlap: Design, constant: float
) -> Losses:
    """Designs inside the hypotheses, whatever their p. One of the whole fits' is drawn too."""
    designs = [Design(s0, s0**4 + 1) for s0 in context.size((12, 24, 48), (12, 24, 48, 100))]
    in_parts = {}
    for design in (*designs, overlap):
        trial = partial(losses_in_parts, context.subject, design)
        in_parts[design] = context.replicate(f"parts {design}", trial, context.size(100, 200))

    drawn_both_ways = [design for design in in_parts if design in whole]
    for design in drawn_both_ways:
        agreement = mean(_ratios(whole[design])) / mean(_ratios(in_parts[design]))
        statement = f"that ratio, whole fits over parts, {design}"
        result.claims.append(equals(statement, agreement, 1, within=context.size(0.5, 0.3)))
    slope = exponent([d.s0 for d in designs], [_ratios(in_parts[d]) for d in designs])
    # The theorem has s₀² for the universal loss, where Theorem 1 has s₀ for the adaptive one.
    result.claims.append(equals("exponent of that ratio in s₀, in parts", slope, 1, within=0.2))

    largest = designs[-1]
    result.claims += _against_the_bound(largest, in_parts[largest], constant)
    # The least loss in each replication is at most that of any one λ.
    squares = in_parts[largest][:, :-1].min(axis=1) ** 2 / largest.bound(1) ** 2
    statement = f"expected squared loss over its 1/512 bound, {largest}"
    result.claims.append(at_least(statement, 512 * mean(squares), 1))
    return {design: in_parts[design] for design in designs}


def _curve(design: Design, losses: np.ndarray, constant: float) -> pd.DataFrame:
    curve = pd.DataFrame([mean(column) for column in losses[:, :-1].T])
    bound = design.bound(constant)
    return curve.assign(
        **design._asdict(), level=LEVELS, lower_bound_only=~design.held, bound=bound
    )


def _ratio_rows(by_design: Losses, method: str) -> list[dict[str, object]]:
    return [
        {
            **design._asdict(),
            "n": design.n,
            "method": method,
            "inside": design.is_inside,
            "replications": len(losses),
            "adaptive": losses[:, -1].mean(),
            **mean(_ratios(losses))._asdict(),
        }
        for design, losses in by_design.items()
    ]


def _draw_curve(ax: Axes, design: Design, curve: pd.DataFrame, adaptive: float, name: str) -> None:
    held = design.held
    figures.series(ax, 0, LEVELS[held], curve[held], "universal", linestyle="-")
    figures.series(
        ax, 0, LEVELS[~held], curve[~held], "universal, lower bound", markerfacecolor="white"
    )
    ax.axhline(adaptive, color=figures.COLOURS[1], label=f"adaptive, {name}")
    figures.theory(ax, None, LEVELS, curve["bound"], "the 3/64 bound")
    ax.axvline(BRANCH, color="0.5", linestyle=":", label="between the proof's branches")
    note = "" if design.is_inside else "\noutside the hypotheses"
    ax.set(
        xlabel="λ / s₀√(log p / n)",
        ylabel="spectral loss / s₀√(log p / n)",
        yscale="log",
        title=f"{design}{note}",
    )
    figures.log_y(ax)


def _draw_ratio(ax: Axes, table: pd.DataFrame) -> None:
    for (method, inside), part in table.groupby(["method", "inside"]):
        label = f"{method}, {'inside' if inside else 'outside'} the hypotheses"
        k = 2 if method == "whole" else 3
        figures.series(ax, k, part["s0"], part, label, markerfacecolor=None if inside else "white")
    # Losing the block costs (s₀ − 1)/4 units, and the largest error on the diagonal about 2.
    s0 = np.linspace(table["s0"].min(), table["s0"].max(), 100)
    figures.theory(ax, None, s0, np.maximum(1, (s0 - 1) / 8), "block over diagonal: (s₀ − 1)/8")
    ax.set(xlabel="s₀", ylabel="best universal loss / adaptive loss", ylim=(0, None), title="q = 0")
    ax.legend(loc="upper left")
