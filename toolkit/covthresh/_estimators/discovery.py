"""Tests every pair of a source at a false discovery rate, in memory or straight to a file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._base.aliases import Array, PathLike
from .._engine.passes.assembly import kept_pairs
from .._engine.passes.bins import count_above, count_among, in_any_order
from .._engine.passes.step_up import StepUp, sampled_bounds
from .._engine.passes.survivors import Pairs, Threshold, in_row_order
from .._engine.protocol import Source
from .._engine.running.runner import Runner
from .._engine.scales import T_SCALE
from .._files.writing.pairs import Columns, write_table
from .._fit.graph import Network, NetworkSummary, Nodes, with_tests
from ..rules import Hard

_BYTES_PER_PAIR = 80  # for its columns as they are listed, and again as they are found
_Q_STEP = 4e-4  # in log p: how far a streamed q-value may be rounded up
_Q_RANGE = 100  # in log p; past it, a streamed q-value is the Bonferroni bound
_WAYS_OUT = (
    "Lower the false discovery rate, or use fewer columns. The command covthresh network writes "
    "--edges as it finds them, if it is not asked for a plot."
)


def check_fdr(fdr: Any) -> float:
    if isinstance(fdr, bool) or not isinstance(fdr, Real) or not 0 < float(fdr) < 1:
        raise ValueError(f"fdr must lie between 0 and 1, such as 0.05; got {fdr!r}.")
    return float(fdr)


@dataclass(frozen=True)
class Question:
    """``describe`` gives some pairs' correlations, and their numbers of rows.

    ``order`` has the column of each of the source's variables, and ``about`` the summary's fields.
    """

    source: Source
    describe: Callable[[Pairs], tuple[Columns, Columns]]
    step_up: StepUp
    order: Array | None
    about: dict[str, Any]

    def _above(self, rank: int) -> Threshold:
        return Threshold(T_SCALE, Hard(), float(self.step_up.critical(rank)))

    def _edges(self, pairs: Pairs) -> Columns:
        """All but the p-values and q-values."""
        correlations, counts = self.describe(pairs)
        edges = {
            "source": pairs.rows,
            "target": pairs.columns,
            **correlations,
            "t": pairs.t,
            **counts,
        }
        if self.order is None:
            return edges
        ends = np.sort(self.order.astype(np.int32)[np.array(pairs[:2])], axis=0)
        edges["source"], edges["target"] = ends
        in_row_order = np.lexsort(ends[::-1])
        return {name: values[in_row_order] for name, values in edges.items()}

    def _facts(self, nodes: Nodes) -> dict[str, Any]:
        found = {"n_pairs": int(nodes.degrees.sum()) // 2, "_nodes": nodes.columns()}
        return (
            self.about | found | {"fdr": self.step_up.level, "_n_tested": self.source.region.pairs}
        )

    def answer(self, runner: Runner) -> Network:
        """One pass lists a few more pairs than can be discovered, and counting does the rest."""
        step_up = self.step_up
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
        step_up = self.step_up
        nodes = Nodes(self.source.p)
        counts = in_any_order(partial(count_above, runner))
        rank = step_up.discoveries(counts, step_up.bound(sampled_bounds(runner)))
        shares = np.exp(-np.arange(0, _Q_RANGE, _Q_STEP))
        cutoffs = step_up.critical(max(rank, 1), shares)
        ranks = counts(cutoffs)
        at_cutoffs = np.minimum(step_up.q_values(cutoffs, ranks), step_up.level)

        def described(pairs: Pairs) -> Columns:
            edges = nodes.add(self._edges(pairs))
            at = np.maximum(np.searchsorted(cutoffs, np.abs(edges["t"])) - 1, 0)
            p_values = step_up.p_values(edges["t"])
            own = p_values * step_up.pairs / (np.append(ranks, 0)[at + 1] + 1)
            return with_tests(edges, p_values, np.minimum(at_cutoffs[at], own))

        task = self._above(rank)
        found = in_row_order(runner.map(task, task.panels(self.source), "Streaming"), [])
        if path is None:
            for pairs in found:
                nodes.add(self._edges(pairs))
        else:
            labels = NetworkSummary(**self._facts(nodes))._labels_in(path)
            write_table(path, map(described, found), labels)
        return NetworkSummary(**self._facts(nodes))
