"""Where δ = 2 is safe: its expected false pairs in pure noise, over n and p."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from covthresh.checks import Interval, at_least, at_most, proportion

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from .designs import least_n, tail_condition
from .false_pairs import IDENTITY, chances_agree, count_false_pairs, counts_agree, pair_tails

_SMALL_N = 30  # where whole fits are made too
_WIDE_P = 3000


def run(context: Context) -> Result:
    sample_sizes = context.size((30, 100), (20, 30, 45, 63, 100, 150, 300, 600, 1500, 4000))
    powers = context.size(range(2, 5), range(2, 13))
    effort = context.size(1.0, 0.5)
    replications = context.size(300, 1000)

    widths = [*(10**power for power in powers), _WIDE_P]
    levels = [2 * math.sqrt(math.log(p)) for p in widths]
    expected: dict[tuple[int, int], Interval] = {}
    for n in sample_sizes:
        tails = pair_tails(context, IDENTITY, n, levels, effort)
        for p, tail in zip(widths, tails, strict=True):
            expected[n, p] = IDENTITY.null_pairs(p) * tail
    table = pd.DataFrame([{"n": n, "p": p, **cell._asdict()} for (n, p), cell in expected.items()])

    model = IDENTITY.model(_WIDE_P)
    trial = partial(count_false_pairs, context.subject, IDENTITY, model, _SMALL_N, [2.0])
    counts = context.replicate("safe_delta", trial, replications)[:, 0]
    where = f"n = {_SMALL_N}, p = {_WIDE_P:,}"
    inside = [(n, p) for n, p in expected if n >= least_n(p)]
    worst = max(inside, key=lambda size: expected[size].high)
    return Result(
        "Where δ = 2 is safe",
        "The expected number of false pairs that δ = 2 keeps in Gaussian noise. It is exactly the "
        "number of pairs times one pair's tail, which is estimated by subset simulation.",
        {"n": sample_sizes, "p": widths, "effort": effort, "replications": replications},
        {"safe_delta": table},
        {"safe_delta": _map(table[table["p"] != _WIDE_P])},
        hypotheses=tail_condition("the cells under the line", inside),
        claims=[
            counts_agree(where, counts, expected[_SMALL_N, _WIDE_P]),
            chances_agree(where, counts, expected[_SMALL_N, _WIDE_P]),
            at_least(f"P(false pair) outside (C1), {where}", proportion(counts > 0), 0.7),
            at_most(f"most false pairs inside (C1), at (n, p) = {worst}", expected[worst], 0.2),
        ],
    )


def _map(table: pd.DataFrame) -> Figure:
    cells = table.pivot(index="p", columns="n", values="value")
    figure, (ax,) = figures.panels(1, 1, 8.2, 5.2)
    mesh = ax.imshow(cells, cmap="YlOrRd", norm=LogNorm(0.1, 1000), origin="lower", aspect="auto")
    for (row, column), count in np.ndenumerate(cells.to_numpy()):
        colour = "white" if count > 50 else "black"
        ax.text(column, row, _rounded(count), ha="center", va="center", color=colour, fontsize=8)
    powers = np.log10(cells.index.to_numpy(float))
    ax.set_xticks(range(cells.shape[1]), [f"{n:,}" for n in cells.columns])
    ax.set_yticks(range(cells.shape[0]), [f"$10^{{{power:.0f}}}$" for power in powers])
    # The line is log p = n^(1/3), in the units of the rows.
    boundary = np.cbrt(cells.columns.to_numpy(float)) / math.log(10) - powers[0]
    limits = ax.get_ylim()
    ax.plot(boundary, color=figures.COLOURS[0], label="(C1) holds under this line")
    ax.set(xlabel="n", ylabel="p", ylim=limits, title="Expected false pairs of δ = 2, Σ = I")
    figure.legend(loc="outside lower center")
    figure.colorbar(mesh, extend="both")
    return figure


def _rounded(count: float) -> str:
    if count < 1:
        return f"{count:.2f}"
    if count < 10_000:
        return f"{float(f'{count:.2g}'):,g}"
    return f"$10^{{{math.log10(count):.0f}}}$"
