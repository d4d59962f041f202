"""What a simulation's table knows about its parameters, and how it forms curves from them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._inputs.arguments import check_choice
from ..models import Model
from .outcomes import Key
from .sources import has_two_groups


@dataclass(frozen=True)
class Sweep:
    parameters: list[str] = field(default_factory=list)  # the columns after model, p and n
    swept: list[str] = field(default_factory=list)  # the keys of ``over``
    share_samples: list[str] = field(default_factory=list)  # those that no sample depends on
    n_is_derived: bool = False  # from the other parameters
    lines: dict[Key, str] = field(default_factory=dict)  # one name for all that a function makes
    unlike: list[str] = field(default_factory=list)  # default names that unlike models share
    receivers: dict[str, list[str]] = field(default_factory=dict)  # of each swept parameter
    labels: dict[str, dict[str, Any]] = field(default_factory=dict)  # by their values' descriptions

    @property
    def columns(self) -> list[str]:
        """Those that identify a setting."""
        return ["model", "p", "n", *self.parameters]

    def curves(self, rows: pd.DataFrame, against: str) -> tuple[pd.DataFrame, list[str]]:
        """The rows with one model name for each curve, and the columns that a curve holds fixed."""
        check_choice(against, "against", ["n", "p", *self.parameters])
        unlike = sorted(set(self.unlike) & set(rows["model"]))
        if unlike and against == "p":
            raise ValueError(
                f"The models called {unlike[0]!r} differ in more than p, so they make no one "
                "curve. Give each kind a name= of its own, or the same name= if they do belong "
                "together."
            )
        keys = rows[self.columns].itertuples(index=False, name=None)
        rows = rows.assign(model=[self.lines.get(key, key[0]) for key in keys])
        fixed = [column for column in self.columns if column != against]
        if self.n_is_derived and "n" in fixed:
            fixed.remove("n")
        # A size that moves along with the parameter cannot be held fixed.
        for moving in ([], ["n"], ["p"], ["n", "p"]):
            held = [column for column in fixed if column not in moving]
            if not self.swept or _forms_curves(rows, held, against):
                return rows, held
        return rows, fixed


def _forms_curves(rows: pd.DataFrame, held: list[str], against: str) -> bool:
    """Whether some curve has several points, and none has two at one place."""
    by_curve = rows.groupby([*held, "estimator"], sort=False)[against]
    return bool(by_curve.size().max() > 1 and (by_curve.size() == by_curve.nunique()).all())


def unlike_names(models: list[Any]) -> list[str]:
    """The default names that stand for models which differ in more than their size."""
    first_of_name: dict[str, Any] = {}
    unlike = set()
    for model in models:
        if not _are_alike(first_of_name.setdefault(model.name, model), model):
            unlike.add(model.name)
    return sorted(unlike)


def _are_alike(first: Any, second: Any) -> bool:
    """Models that their owner named alike are taken to be so."""
    if has_two_groups(first) and has_two_groups(second):
        has_default_name = first.name == f"{first.first.name} against {first.second.name}"
        parts_alike = _are_alike(first.first, second.first) and _are_alike(
            first.second, second.second
        )
        return parts_alike or not has_default_name
    if isinstance(first, Model) and isinstance(second, Model):
        return first._is_like(second)
    return True
