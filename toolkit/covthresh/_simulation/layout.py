"""What a simulation's table knows about its parameters, and how it forms curves from them."""

from dataclasses import dataclass, field

import pandas as pd

from .._inputs.arguments import check_choice
from .setting import Key


@dataclass(frozen=True)
class Layout:
    parameters: list[str] = field(default_factory=list)  # the columns after model, p and n
    swept: list[str] = field(default_factory=list)  # the keys of ``over``
    share_samples: list[str] = field(default_factory=list)  # those that no sample depends on
    n_is_derived: bool = False  # from the other parameters
    lines: dict[Key, str] = field(default_factory=dict)  # one name for all that a function makes
    unlike: list[str] = field(default_factory=list)  # default names that unlike models share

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
