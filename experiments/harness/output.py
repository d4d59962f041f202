"""Writes results to a folder, and gathers them in one HTML page."""

import base64
import json
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from .context import Context
from .intervals import CONFIDENCE
from .result import Result

_PACKAGES = ("covthresh", "numpy", "scipy", "numba", "scikit-learn", "pandas", "matplotlib")
_SECTIONS = "sections"  # a file for each result, so that runs add up to one report
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100%; max-height: 60rem } div { overflow-x: auto } h2 { margin-top: 3rem }
table { border-collapse: collapse; font-size: 13px; margin: 1rem 0 } summary { cursor: pointer }
th, td { padding: 2px 10px; border-bottom: 1px solid #ddd; text-align: left }
"""


def _record(context: Context) -> dict[str, Any]:
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    return {"seed": context.seed, "quick": context.quick, "versions": versions}


def write(folder: Path, name: str, result: Result, context: Context) -> None:
    for stem, frame in result.data.items():
        frame.to_csv(folder / f"{stem}.csv", index=False, encoding="utf-8")
    for stem, figure in result.figures.items():
        figure.savefig(folder / f"{stem}.png", dpi=130)
        figure.savefig(folder / f"{stem}.pdf")
    record = _record(context) | {
        "parameters": result.parameters,
        "summary": result.summary,
        "hypotheses": result.hypotheses,
        "estimator": context.subject.estimator and context.subject.name,
        "do_not_apply": result.skipped,
        "claims": [claim._asdict() for claim in result.claims],
    }
    documents = result.documents | {
        f"{name}.json": json.dumps(record, indent=2, ensure_ascii=False),
        f"{_SECTIONS}/{name}.html": "\n".join(_section(folder, name, result, context)),
    }
    (folder / _SECTIONS).mkdir(exist_ok=True)
    for file, text in documents.items():
        (folder / file).write_text(text, encoding="utf-8")


def _table(frame: pd.DataFrame) -> str:
    table = frame.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
    return f"<div>{table}</div>"


def _section(folder: Path, name: str, result: Result, context: Context) -> list[str]:
    parts = [f'<h2 id="{name}">{escape(result.title)}</h2>', f"<p>{escape(result.summary)}</p>"]
    for stem in result.figures:
        picture = base64.b64encode((folder / f"{stem}.png").read_bytes()).decode()
        parts.append(f'<img alt="{stem}" src="data:image/png;base64,{picture}">')
    if result.claims:
        parts.append(_table(pd.DataFrame(result.claims)))
    if result.skipped:
        parts.append(f"<p>These do not apply: {escape('; '.join(result.skipped))}.</p>")
    if result.hypotheses:
        met = [(text, "met" if true else "not met") for text, true in result.hypotheses.items()]
        parts.append(_table(pd.DataFrame(met, columns=["hypothesis", "at this size"])))
    for caption, frame in (result.shown or result.data).items():
        state = " open" if len(frame) <= 40 else ""
        parts.append(
            f"<details{state}><summary>{escape(caption)}</summary>{_table(frame)}</details>"
        )
    for caption, facts in (("Parameters", result.parameters), ("This run", _record(context))):
        table = _table(pd.DataFrame(_flattened(facts), columns=["name", "value"]))
        parts.append(f"<details><summary>{caption}</summary>{table}</details>")
    return parts


def _flattened(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in facts.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}: ")
        else:
            yield f"{prefix}{name}", _as_text(value)


def _as_text(value: Any, between: str = ", ") -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{name} = {text}" for name, text in _flattened(value))
    if isinstance(value, list | tuple):
        return between.join(_as_text(item, " / ") for item in value)
    return str(value)


def write_report(folder: Path, order: Sequence[str]) -> Path:
    """From every result in the folder, of this run or an earlier one."""

    def place(file: Path) -> tuple[int, str]:
        owners = (k for k, name in enumerate(order) if f"{file.stem}_".startswith(f"{name}_"))
        return next(owners, len(order)), file.stem

    files = sorted((folder / _SECTIONS).glob("*.html"), key=place)
    sections = [file.read_text("utf-8") for file in files]
    titles = re.findall('<h2 id="(.*?)">(.*?)</h2>', "".join(sections))
    links = "".join(f'<li><a href="#{name}">{title}</a></li>' for name, title in titles)
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><style>{_STYLE}</style>',
        "<title>covthresh experiments</title><h1>Cai and Liu (2011), by simulation</h1>",
        f"<p>Simulation is evidence, not proof. Bars and brackets are {CONFIDENCE:.1%} Monte Carlo "
        f"intervals, and parentheses hold standard errors.</p><ol>{links}</ol>",
        *sections,
    ]
    (path := folder / "report.html").write_text("\n".join(parts) + "</html>\n", encoding="utf-8")
    return path
