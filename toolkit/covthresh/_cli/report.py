"""What the command prints, for people and for scripts."""

import json
from argparse import Namespace
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from .._base.messages import listing
from .._estimators.stream import StreamSummary
from .._files.options import Contents
from .._fit import Estimate, PrecisionFit
from .._fit.estimate import sparsity

_DENSE_SHARE = 0.5  # of pairs kept by cross-validation
_WIDE = 500  # with this many variables, a smaller share of the pairs is dense already
_WIDE_DENSE_SHARE = 0.25
_FEW_VARIABLES = 10  # below this, sparsity means little

# The choices that only some methods make.
_CHOICES = "penalty", "gap", "threshold", "n_factors", "c", "weights", "levels", "floor", "n_mended"

_MOST_NAMED = 100  # of what was dropped; --json has it all
_NOT_SPARSE = """
The data do not look sparse: cross-validation kept {share:.0%} of the pairs. For an accurate
matrix, use --method blend. For the pairs that stand out, control the false discovery rate
(covthresh network, or --fdr 0.05)."""


@dataclass(frozen=True)
class Report:
    summary: str
    facts: dict[str, Any]  # the summary, for scripts
    inputs: list[Contents]
    outputs: dict[str, Path]
    from_file: bool
    advice: str = ""

    def text(self) -> str:
        facts = []
        if self.from_file:
            facts = [fact for contents in self.inputs for fact in _reading(contents)]
        facts.append(("written", listing(self.outputs.values())))
        lines = [self.summary, *(f"  {key:<12}{fact}" for key, fact in facts if fact), self.advice]
        return "\n".join(filter(None, lines))

    def json(self, warnings: list[str]) -> str:
        """The report for scripts: the result, how the input was read, and the warnings."""
        lists = "label_columns", "excluded", "dropped", "converted", "missing_codes"
        reading = {key: [item for k in self.inputs for item in getattr(k, key)] for key in lists}
        first = self.inputs[0]
        written = {flag: str(path) for flag, path in self.outputs.items()}
        more = {"format": first.format, "transposed": first.turned, "written": written}
        ranges = [run for contents in self.inputs for run in _ranges(contents.skipped_lines)]
        text = json.dumps(self.facts | reading | more | {"warnings": warnings}, indent=2)
        # Scripts may rely on the full list, so it stays, but on one line and last.
        skipped = {
            "skipped_ranges": ranges,
            "skipped_lines": [line for first, last in ranges for line in range(first, last + 1)],
        }
        lines = (f',\n  "{key}": {json.dumps(value)}' for key, value in skipped.items())
        return text.removesuffix("\n}") + "".join(lines) + "\n}"


def _ranges(lines: list[int]) -> list[tuple[int, int]]:
    """Each run's first and last line."""
    runs = (
        [line for _, line in run] for _, run in groupby(enumerate(lines), lambda k: k[1] - k[0])
    )
    return [(run[0], run[-1]) for run in runs]


def _reading(contents: Contents) -> list[tuple[str, str]]:
    """The summary's lines on how a file was read, each as a title and its text."""
    facts = [
        ("format", contents.format or ""),
        ("read as", "a row for each variable" if contents.turned else ""),
    ]
    if contents.label_columns or not contents.format:
        header = contents.row_names if contents.turned else contents.column_names
        facts += [
            ("header", "found" if header else "none"),
            ("labels", listing(contents.label_columns) or "none"),
        ]
    runs = _ranges(contents.skipped_lines)
    return [
        *facts,
        ("left out", listing(map(repr, contents.excluded))),
        ("dropped", listing(contents.dropped, _MOST_NAMED)),
        ("converted", "; ".join(contents.converted)),
        ("missing", listing(contents.missing_codes)),
        ("skipped", listing(f"lines {a} to {b}" if b > a else f"line {a}" for a, b in runs)),
    ]


def estimate_report(
    result: Estimate | StreamSummary,
    contents: Contents,
    outputs: dict[str, Path],
    arguments: Namespace,
) -> Report:
    """The report on an estimate, with advice if cross-validation found it dense."""
    n, p = contents.values.shape
    zeros = sparsity(result.n_pairs, p)
    cross_validated = getattr(result, "selection", None) is not None
    limit = _WIDE_DENSE_SHARE if p >= _WIDE else _DENSE_SHARE
    is_of_covariances = not isinstance(result, PrecisionFit)
    dense = cross_validated and is_of_covariances and p >= _FEW_VARIABLES and 1 - zeros > limit
    facts = {
        "n_samples": n,
        "n_variables": p,
        "method": arguments.method,
        **{name: getattr(result, name, None) for name in ("rule", "delta")},
        **{name: getattr(result, name) for name in _CHOICES if hasattr(result, name)},
        "cross_validated": cross_validated,
        "n_pairs": result.n_pairs,
        "sparsity": zeros,
        "looks_dense": dense,
        "repaired": isinstance(result, Estimate) and result.repaired,
    }
    advice = _NOT_SPARSE.format(share=1 - zeros) if dense else ""
    return Report(repr(result), facts, [contents], outputs, bool(arguments.file), advice)
