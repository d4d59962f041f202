"""What a simulation's table knows about its parameters, and how it forms curves from them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._base.messages import listing
from .._inputs.arguments import check_choice
from ..models import Model
from .binding import Binding, named_parameters
from .outcomes import Key
from .scoring import name_of
from .sources import has_two_groups

Against = str | Callable[..., float]  # a parameter, or a function of some
Labels = Mapping[str, str] | None  # text to print as it is, by the name that it stands for

X = "place along the curve"  # which no parameter can be called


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
    best_ends: dict[str, str] = field(default_factory=dict)  # "min" or "max", by the metric

    @property
    def columns(self) -> list[str]:
        """Those that identify a setting."""
        return ["model", "p", "n", *self.parameters]

    def moving(self, against: Against) -> dict[str, str]:
        """The columns that change along a curve, by the arguments that they give a function."""
        known = ["n", "p", *self.parameters]
        if not callable(against):
            return {against: check_choice(against, "against, unless a function,", known)}
        binding = Binding(against, "metric", known)
        if binding.lacking or not binding.swept:
            raise ValueError(
                f"The arguments of the function in against= must be among {listing(known)}."
            )
        return binding.swept

    def is_paired(self, against: Against) -> bool:
        """Whether some points of a curve may share their samples."""
        return any(column in self.share_samples for column in self.moving(against).values())

    def curves(self, rows: pd.DataFrame, against: Against) -> tuple[pd.DataFrame, list[str]]:
        """The rows with one model name for each curve, and the columns that a curve holds fixed.

        The rows gain the column ``X``, which is each one's place along its curve.
        """
        moving = self.moving(against)
        unlike = sorted(set(self.unlike) & set(rows["model"]))
        if unlike and "p" in moving.values():
            raise ValueError(
                f"The models called {unlike[0]!r} differ in more than p, so they make no one "
                "curve. Give each kind a name= of its own, or the same name= if they do belong "
                "together."
            )
        keys = rows[self.columns].itertuples(index=False, name=None)
        rows = rows.assign(model=[self.lines.get(key, key[0]) for key in keys])
        if callable(against):
            points = rows[list(moving.values())].set_axis(list(moving), axis=1).to_dict("records")
            rows[X] = [float(against(**point)) for point in points]
        else:
            rows[X] = rows[against]
        fixed = [column for column in self.columns if column not in moving.values()]
        if self.n_is_derived and "n" in fixed:
            fixed.remove("n")
        # A size that moves along with the parameter cannot be held fixed.
        for sizes in ([], ["n"], ["p"], ["n", "p"]):
            held = [column for column in fixed if column not in sizes]
            if not self.swept or _forms_curves(rows, held, list(moving.values())):
                return rows, held
        return rows, fixed


def name_of_axis(against: Against) -> str:
    """A function is called by its name, or if it has none, by its arguments."""
    if not callable(against):
        return against
    name = name_of(against)
    return f"f({', '.join(named_parameters(against))})" if name == "<lambda>" else name


def shown_name(name: str, among: Collection[str]) -> str:
    """A parameter without its prefix, unless that alone tells it from another."""
    side, _, plain = name.partition("__")
    if side not in ("model", "estimator") or not plain:
        return name
    is_shared = any(other != name and other.split("__", 1)[-1] == plain for other in among)
    return f"{side}'s {plain}" if is_shared else plain


def given_label(name: object, labels: Labels) -> str | None:
    """The caller's own text for a name. A parameter's may stand under its name with no prefix."""
    if not labels or not isinstance(name, str):
        return None
    return labels.get(name, labels.get(shown_name(name, ())))


def _forms_curves(rows: pd.DataFrame, held: list[str], moving: list[str]) -> bool:
    """Whether some curve has several points, and none has two at one place."""
    curve = [*held, "estimator"]
    return bool(rows.duplicated(curve).any() and not rows.duplicated([*curve, *moving]).any())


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
