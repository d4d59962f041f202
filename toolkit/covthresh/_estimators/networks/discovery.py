"""Tests every pair of a scan at a false discovery rate, in memory or straight to a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.aliases import Array, PathLike
from ..._base.messages import warn
from ..._engine.passes.assembly import kept_pairs
from ..._engine.passes.bins import count_above, count_among, in_any_order
from ..._engine.passes.step_up import StepUp, sampled_bounds
from ..._engine.passes.survivors import InRowOrder, Significant
from ..._engine.records import Pairs, marked
from ..._engine.runner import Runner
from ..._engine.scan import PairScan
from ..._files.writing.pairs import Columns, write_table
from .graph import Network, NetworkSummary, Nodes, with_tests

_BYTES_PER_PAIR = 80  # for its columns as they are listed, and again as they are found
_Q_STEP = 4e-4  # in log p: how far a streamed q-value may be rounded up
_Q_RANGE = 100  # in log p; past it, a streamed q-value is the Bonferroni bound
_WAYS_OUT = (
    "Lower the false discovery rate, or use fewer columns. The command covthresh network writes "
    "its edges as it finds them, if it is not asked for a plot."
)


@dataclass(frozen=True)
class Discovery:
    """All that is needed to find a network, once its data are checked and its test is chosen."""

    scan: PairScan
    step_up: StepUp
    describe: Callable[[Pairs], Columns]  # the pairs' correlations, t and numbers of samples
    order: Array | None  # the caller's column for each of the scan's variables, if they differ
    summary: NetworkSummary  # with no pairs yet
    cautions: Sequence[Callable[[Array, float], str | None]] = ()  # the gravest first

    def find(self, runner: Runner[PairScan]) -> Network:
        """List a few more pairs than can be discovered, and let counting do the rest."""
        step_up = self.step_up
        most_discoveries = step_up.bound(sampled_bounds(runner))
        task = self._significant_at(most_discoveries)
        listed = kept_pairs(runner, task, _WAYS_OUT, _BYTES_PER_PAIR)[0].pairs()
        counts = in_any_order(partial(count_among, listed.t))
        rank = step_up.discoveries(counts, most_discoveries)
        found = marked(listed, np.abs(listed.t) > step_up.critical(rank))
        del listed, counts
        edges = self._edges(found)
        nodes = Nodes(self.summary.n_variables)
        nodes.add(edges)
        return Network._of(self._summary_with(nodes, rank), edges, step_up)

    def stream(self, runner: Runner[PairScan], path: PathLike | None) -> NetworkSummary:
        """Find the same pairs in memory that does not grow with them, and write any file."""
        counts = in_any_order(partial(count_above, runner))
        rank = self.step_up.discoveries(counts, self.step_up.bound(sampled_bounds(runner)))
        q_values = _StreamedQValues(self.step_up, rank, counts)
        task = self._significant_at(rank)
        batches = InRowOrder(runner.map(task, task.panels(self.scan), "Streaming"))
        nodes = Nodes(self.summary.n_variables)

        def recorded(pairs: Pairs) -> Columns:
            edges = self._edges(pairs)
            nodes.add(edges)
            return edges

        if path is None:
            for pairs in batches:
                recorded(pairs)
        else:
            tables = (q_values.added_to(recorded(pairs)) for pairs in batches)
            write_table(path, tables, self.summary._labels_in(path))
        return self._summary_with(nodes, rank)

    def _significant_at(self, rank: int) -> Significant:
        return Significant(float(self.step_up.critical(rank)))

    def _edges(self, pairs: Pairs) -> Columns:
        """Every column but the p-values and q-values, in the order of the caller's table."""
        edges = {"source": pairs.rows, "target": pairs.columns, **self.describe(pairs)}
        if self.order is None:
            return edges
        ends = self.order.astype(np.int32)[np.array([pairs.rows, pairs.columns])]
        edges["source"] = ends.min(axis=0)
        edges["target"] = ends.max(axis=0)
        in_row_order = np.lexsort((edges["target"], edges["source"]))
        return {name: values[in_row_order] for name, values in edges.items()}

    def _summary_with(self, nodes: Nodes, rank: int) -> NetworkSummary:
        for caution in self.cautions:
            message = caution(nodes.degrees, float(self.step_up.critical(rank)))
            if message:
                warn(message)
                break  # advice on finding more pairs would only add to the false ones
        return replace(self.summary, n_pairs=int(nodes.degrees.sum()) // 2, _nodes=nodes.columns())


class _StreamedQValues:
    """q-values without the list of all discoveries: a pair's rank comes from fine bins of t."""

    def __init__(self, step_up: StepUp, rank: int, counts: Callable[[Array], Array]) -> None:
        self._step_up = step_up
        shares = np.exp(-np.arange(0, _Q_RANGE, _Q_STEP))
        self._cutoffs = step_up.critical(max(rank, 1), shares)
        ranks = counts(self._cutoffs)
        self._at_cutoffs = np.minimum(step_up.q_values(self._cutoffs, ranks), step_up.level)
        self._best_rank_in_bin = np.append(ranks[1:], 0) + 1

    def added_to(self, edges: Columns) -> Columns:
        bins = np.maximum(np.searchsorted(self._cutoffs, np.abs(edges["t"])) - 1, 0)
        p_values = self._step_up.p_values(edges["t"])
        at_best_rank = p_values * self._step_up.pairs / self._best_rank_in_bin[bins]
        return with_tests(edges, p_values, np.minimum(self._at_cutoffs[bins], at_best_rank))
