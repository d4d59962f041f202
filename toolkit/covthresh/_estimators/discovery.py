"""Tests every pair of a source at a false discovery rate, in memory or straight to a file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from .._base.aliases import Names, PathLike
from .._engine.assembly import kept_pairs
from .._engine.bins import count_above, count_among, in_any_order
from .._engine.protocol import Source
from .._engine.runner import Runner
from .._engine.scales import T_SCALE
from .._engine.step_up import StepUp, sampled_bounds
from .._engine.survivors import Pairs, Threshold, in_row_order
from .._files.write_pairs import Columns, write_table
from .._fit.graph import Network, NetworkSummary, Nodes, with_tests
from .._inputs.checks import check_choice
from .._inputs.transforms import TRANSFORMS
from ..rules import Hard

_BYTES_PER_PAIR = 80  # for its columns as they are listed, and again as they are found
_Q_STEP = 4e-4  # in log p: how far a streamed q-value may be rounded up
_Q_RANGE = 100  # in log p; past it, a streamed q-value is the Bonferroni bound
_WAYS_OUT = (
    "Lower the false discovery rate, or use fewer columns. The command covthresh network writes "
    "--edges as it finds them, if it is not asked for a plot."
)


def check_test(fdr: Any, transform: Any) -> None:
    if isinstance(fdr, bool) or not isinstance(fdr, Real) or not 0 < float(fdr) < 1:
        raise ValueError(f"fdr must lie between 0 and 1, such as 0.05; got {fdr!r}.")
    if transform is not None:
        check_choice(transform, "transform, unless None,", TRANSFORMS)


@dataclass(frozen=True)
class Question:
    """``describe`` gives some pairs' correlations, and their numbers of rows."""

    source: Source
    describe: Callable[[Pairs], tuple[Columns, Columns]]
    n_samples: int | tuple[int, int]
    names: Names
    fdr: float
    transform: str | None
    lightness: float = 0.0  # of the statistic's tails, as in StepUp

    @cached_property
    def _step_up(self) -> StepUp:
        return StepUp(self.source.p * (self.source.p - 1) // 2, self.fdr, self.lightness)

    def _above(self, rank: int) -> Threshold:
        return Threshold(T_SCALE, Hard(), float(self._step_up.critical(rank)))

    def _edges(self, pairs: Pairs) -> Columns:
        """All but the p-values and q-values."""
        correlations, counts = self.describe(pairs)
        ends = {"source": pairs.rows, "target": pairs.columns}
        return {**ends, **correlations, "t": pairs.t, **counts}

    def _facts(self, nodes: Nodes) -> dict[str, Any]:
        shared = {name: getattr(self, name) for name in ("n_samples", "names", "fdr", "transform")}
        return shared | {"n_pairs": int(nodes.degrees.sum()) // 2, "_nodes": nodes.columns()}

    def answer(self, runner: Runner) -> Network:
        """One pass lists a few more pairs than can be discovered, and counting does the rest."""
        step_up = self._step_up
        bound = step_up.bound(sampled_bounds(runner))
        listed = kept_pairs(runner, self._above(bound), _WAYS_OUT, _BYTES_PER_PAIR)[0].pairs()
        rank = step_up.discoveries(in_any_order(partial(count_among, listed.t)), bound)
        found = np.abs(listed.t) > step_up.critical(rank)
        pairs = Pairs(*(values[found] for values in listed))
        del listed, found
        nodes = Nodes(self.source.p)
        return Network(_edges=nodes.add(self._edges(pairs)), _step_up=step_up, **self._facts(nodes))

    def stream(self, runner: Runner, path: PathLike | None) -> NetworkSummary:
        """The same pairs, in memory that does not grow with them. Ranks come from fine bins."""
        step_up, nodes = self._step_up, Nodes(self.source.p)
        counts = in_any_order(partial(count_above, runner))
        rank = step_up.discoveries(counts, step_up.bound(sampled_bounds(runner)))
        shares = np.exp(-np.arange(0, _Q_RANGE, _Q_STEP))
        cutoffs = step_up.critical(max(rank, 1), shares)
        ranks = counts(cutoffs)
        at_cutoffs = np.minimum(step_up.q_values(cutoffs, ranks), self.fdr)

        def described(pairs: Pairs) -> Columns:
            at = np.maximum(np.searchsorted(cutoffs, np.abs(pairs.t)) - 1, 0)
            p_values = step_up.p_values(pairs.t)
            own = p_values * step_up.pairs / (np.append(ranks, 0)[at + 1] + 1)
            edges = nodes.add(self._edges(pairs))
            return with_tests(edges, p_values, np.minimum(at_cutoffs[at], own))

        task = self._above(rank)
        found = in_row_order(runner.map(task, task.panels(self.source), "Streaming"), [])
        if path is None:
            for pairs in found:
                nodes.add({"source": pairs.rows, "target": pairs.columns})
        else:
            write_table(path, map(described, found), self.names)
        return NetworkSummary(**self._facts(nodes))
