"""What a test for ``network`` is given, and what it declares."""

import math
from collections.abc import Callable, Collection
from typing import Any, ClassVar, NamedTuple

from .... import statistics
from ...._base.advice import option
from ...._base.aliases import Array
from ...._engine.passes.step_up import StepUp
from ...._engine.statistics.protocol import PairTest
from ...._inputs.design.regression import Design
from ...._inputs.engine_setup import statistic_on
from ...._inputs.tables.sample import Sample
from ..network_options import NetworkOptions
from ..pairing import Pairing

# From the variables' degrees and the cutoff on t to a warning, if one is due.
Caution = Callable[[Array, float], str | None]

# What a test may allow for, or refuse.
OPTIONS = (
    "covariates",
    "subjects",
    "series",
    "min_correlation",
    "statistic",
    "missing",
    "focus",
    "other",
)


class Setup(NamedTuple):
    """A checked study. The sample's columns are in the pairing's order."""

    sample: Sample
    design: Design
    pairing: Pairing
    options: NetworkOptions


class NetworkTest(PairTest):
    """A test that ``network`` takes by its name. A subclass needs only ``name`` and ``pairs``.

    Attributes
    ----------
    supports : tuple of str
        The options that it allows for. Any other of "covariates", "subjects", "series",
        "min_correlation", "statistic", "missing", "focus" and "other" is refused. Factors and the
        depth of counts are covariates.
    clashes : tuple of pairs of str
        Options that it supports, but not together. Messages advise only what it would accept.
    chosen_by : (str, value), optional
        The keyword that asks for it, with its value, if that is not ``test=name``.
    is_partial : bool
        Whether it tests partial correlations. Ranks then become normal scores, since only those
        keep the zeros of a Gaussian inverse, and columns that add up get a warning.
    table : DataTable
        What the covariates leave of the columns.
    n_remaining : int
        The number of rows, less the covariates.
    """

    name: ClassVar[str]
    supports: ClassVar[tuple[str, ...]] = ()
    clashes: ClassVar[tuple[tuple[str, str], ...]] = ()
    chosen_by: ClassVar[tuple[str, Any] | None] = None
    is_partial: ClassVar[bool] = False
    most_columns: ClassVar[float] = math.inf
    has_a_sharper_rival = False  # which the summary suggests on few rows

    def __init__(self, setup: Setup, needs_dense: bool = True) -> None:
        sample, design, pairing, options = setup
        needs_design = design.changes_values or not pairing.is_whole
        statistic: Any = options.statistic or statistics.guarded
        used_design = design if needs_design else None
        super().__init__(statistic_on(sample, used_design, statistic, options.n_jobs, needs_dense))
        self.n_remaining = self.table.n - design.n_covariates

    @classmethod
    def asked_for(cls) -> str:
        """As a message writes it."""
        return option(*(cls.chosen_by or ("test", cls.name)))

    @classmethod
    def would_refuse(cls, used: Collection[str]) -> set[str]:
        """The options that could not be added to those in use."""
        refused = set(OPTIONS) - set(cls.supports)
        for first, second in cls.clashes:
            if first in used:
                refused.add(second)
            if second in used:
                refused.add(first)
        if "covariates" in refused:
            refused.add("factors")
        return refused

    def step_up(self, n_tests: int, fdr: float) -> StepUp:
        """The procedure, which turns t into a p-value. By default t is standard normal."""
        return StepUp(n_tests, fdr)

    def cautions(self) -> list[Caution]:
        return []

    def facts(self) -> dict[str, str]:
        """Lines for the summary."""
        return {"test": self.name}


def uses(
    options: NetworkOptions, has_covariates: bool, has_gaps: bool, has_other: bool
) -> list[str]:
    """The options in use that a test must allow for."""
    is_used = {
        "covariates": has_covariates or options.factors,
        "subjects": options.subjects is not None,
        "series": options.series,
        "min_correlation": options.min_correlation,
        "statistic": options.statistic is not None,
        "missing": has_gaps,
        "focus": options.focus is not None,
        "other": has_other,
    }
    return [name for name in OPTIONS if is_used[name]]


def refusal(refuser: str, refused: str) -> ValueError:
    """The error for an option that something cannot take."""
    if refused == "missing":
        return ValueError(
            f"{refuser} needs the same rows for every pair, and this table has gaps. Fill them, "
            "or drop the rows or columns that have them."
        )
    reasons = {
        "subjects": "rests on independent rows",
        "series": "rests on independent rows",
        "statistic": "has a standard error of its own",
        "covariates": "allows for no covariates, factors or depth",
    }
    reason = f"{reasons[refused]}, so it " if refused in reasons else ""
    return ValueError(f"{refuser} {reason}cannot take {option(refused)}. Use one of them.")
