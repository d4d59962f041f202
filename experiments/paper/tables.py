"""Tables 1 to 4 beside the published ones, with more rules and estimators."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..harness import figures
from ..harness.context import Context
from ..harness.result import Result
from . import published as paper
from . import typeset

_RULES = (*paper.RULES, "scad", "soft")
_YOURS = "custom"  # in the column of rules
_METRICS = {
    "spectral": "spectral",
    "l1": "matrix ℓ1",
    "frobenius": "Frobenius",
    "tpr": "TPR",
    "fpr": "FPR",
}
_LEGEND = "Mean (standard error) [published]. † marks a cell that disagrees with the published one."


def run(context: Context) -> Result:
    sizes, replications = context.size((paper.SIZES[:2], 12), (paper.SIZES, 100))
    models = [model for p in sizes for model in paper.models(p, context.seed)]
    yours = {f"{_YOURS} {name}": function for name, function in context.estimators.items()}
    simulation = context.simulate(
        models, paper.columns(_RULES, paper.METHODS) | yours, paper.N, replications
    )
    ours = _tidy(simulation.table)
    compared = paper.beside_published(ours)
    published = compared.dropna(subset="published")
    data = {"tables": ours, "tables_agreement": published}
    shown = _typeset(compared)
    if yours:
        parts = [
            _tidy(simulation.differences(name)).assign(baseline=name) for name in paper.columns()
        ]
        paired = data["tables_paired"] = pd.concat(parts).query("rule == @_YOURS")
        for (name, model), rows in paired.groupby(["estimator", "model"], sort=False):
            shown[f"{name} minus each column, paired: {model}"] = _grid(rows, rows["baseline"])
    counts = published.groupby("model", sort=False)["agrees"].agg(["sum", "size"])
    tally = ", ".join(
        f"{agree} of {cells} for {model}" for model, agree, cells in counts.itertuples()
    )
    return Result(
        "Tables 1 to 4",
        f"Cells that agree with the paper: {tally}. {_LEGEND}",
        {
            "n": paper.N,
            "p": sizes,
            "replications": replications,
            "folds": 5,
            "estimators": list(context.estimators),
        },
        data,
        {"tables": _figure(published)},
        shown,
        {
            "tables.md": typeset.markdown(shown, _LEGEND),
            "tables.tex": typeset.latex(shown, _LEGEND),
        },
    )


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    names = table["estimator"].str.split(n=1, expand=True)
    return table.assign(rule=names[0], estimator=names[1])[[*paper.CELL, "mean", "se"]]


def _cell(row: Any) -> str:
    digits = 3 if row.metric in paper.RATES else 2
    text = f"{row.mean:.{digits}f} ({row.se:.{digits}f})"
    if pd.notna(getattr(row, "published", None)):
        places = 3 if 0 < row.published < 0.01 else 2
        text += f" [{row.published:.{places}f}]{'' if row.agrees else ' †'}"
    return text


def _grid(rows: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
    cells = rows.assign(column=column, text=[_cell(row) for row in rows.itertuples()])
    grid = cells.pivot(index=["metric", "p"], columns="column", values="text")[column.unique()]
    grid = grid.loc[rows["metric"].unique()].rename(index=_METRICS).rename_axis(columns=None)
    return grid.reset_index()


def _typeset(compared: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {}
    for model, rows in compared.groupby("model", sort=False):
        number, is_rate = paper.PAPER_MODEL[model], rows["metric"].isin(paper.RATES)
        main = rows["published"].notna() | (rows["rule"] == _YOURS)
        by_correlation = ~rows["estimator"].isin(paper.ESTIMATORS)
        for caption, chosen in {
            f"Table {number}, losses": main & ~is_rate,
            f"Table {number + 2}, support recovery": main & is_rate,
            "SCAD and soft": ~main & ~by_correlation,
            "Section 6's estimators": ~main & by_correlation,
        }.items():
            part = rows[chosen]
            tables[f"{caption}: {model}"] = _grid(part, part["rule"] + " " + part["estimator"])
    return tables


def _figure(published: pd.DataFrame) -> Figure:
    figure, axes = figures.panels(1, 3, 3.7, 3.9, sharex=True, sharey=True)
    losses = published[~published["metric"].isin(paper.RATES)]
    for ax, (model, rows) in zip(axes, losses.groupby("model", sort=False), strict=True):
        figures.theory(ax, None, [1, 30], [1, 30], "equal")
        for agrees, marker, label in ((True, "o", "agrees"), (False, "x", "disagrees")):
            part = rows[rows["agrees"] == agrees]
            colour = figures.COLOURS[not agrees]
            ax.scatter(part["published"], part["mean"], 22, colour, marker=marker, label=label)
        ax.set(title=f"{model} against Model {paper.PAPER_MODEL[model]}", xlabel="published loss")
        figures.log_x(ax, [1, 2, 5, 10, 20])
        figures.log_y(ax)
    axes[0].set_ylabel("our loss")
    axes[0].legend()
    return figure
