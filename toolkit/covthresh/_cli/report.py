"""What the command prints, for people and for scripts."""

import json
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from .._base.messages import listing
from .._estimators.stream import StreamSummary
from .._files.options import Contents
from .._fit import Estimate
from .._fit.estimate import sparsity

_DENSE_SHARE = 0.5  # of pairs kept by cross-validation
_WIDE_DENSE_SHARE, _WIDE = 0.25, 500  # with this many variables, a smaller share is dense already
_FEW_VARIABLES = 10  # below this, sparsity means little

_CHOICES = (
    "threshold",
    "n_factors",
    "c",
    "weights",
    "levels",
    "floor",
)  # that only some methods make

_NOT_SPARSE = """
The data do not look sparse: cross-validation kept {share:.0%} of the pairs. For an accurate
matrix, use --method blend. For the pairs that stand out, control the false discovery rate
(--fdr 0.05)."""


@dataclass(frozen=True)
class Report:
    result: Estimate | StreamSummary
    contents: Contents
    outputs: dict[str, Path]
    arguments: Namespace

    @property
    def _sparsity(self) -> float:
        return sparsity(self.result.n_pairs, self.contents.values.shape[1])

    @property
    def _cross_validated(self) -> bool:
        return getattr(self.result, "selection", None) is not None

    @property
    def _looks_dense(self) -> bool:
        p = self.contents.values.shape[1]
        limit = _WIDE_DENSE_SHARE if p >= _WIDE else _DENSE_SHARE
        return self._cross_validated and p >= _FEW_VARIABLES and 1 - self._sparsity > limit

    def text(self) -> str:
        contents, facts = self.contents, {}
        if self.arguments.file:
            named = contents.row_names if self.arguments.transpose else contents.column_names
            facts["header"] = "found" if named else "none"
            facts["labels"] = listing(contents.label_columns) or "none"
        facts["left out"] = listing(map(repr, contents.excluded))
        facts["skipped"] = listing(f"line {line}" for line in contents.skipped_lines)
        facts["written"] = listing(self.outputs.values())
        lines = [repr(self.result), *(f"  {key:<12}{fact}" for key, fact in facts.items() if fact)]
        if self._looks_dense:
            lines.append(_NOT_SPARSE.format(share=1 - self._sparsity))
        return "\n".join(lines)

    def json(self, warnings: list[str]) -> str:
        n, p = self.contents.values.shape
        summary = {
            "n_samples": n,
            "n_variables": p,
            "method": self.arguments.method,
            **{name: getattr(self.result, name, None) for name in ("rule", "delta")},
            **{name: getattr(self.result, name) for name in _CHOICES if hasattr(self.result, name)},
            "cross_validated": self._cross_validated,
            "n_pairs": self.result.n_pairs,
            "sparsity": self._sparsity,
            "looks_dense": self._looks_dense,
            "repaired": isinstance(self.result, Estimate) and self.result.repaired,
            "label_columns": self.contents.label_columns,
            "excluded": self.contents.excluded,
            "skipped_lines": self.contents.skipped_lines,
            "written": {flag: str(path) for flag, path in self.outputs.items()},
            "warnings": warnings,
        }
        return json.dumps(summary, indent=2)
