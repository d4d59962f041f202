"""The result of testing every pair."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ..._base.advice import option
from ..._base.aliases import Array, Names, PathLike
from ..._engine.passes.step_up import StepUp
from ..._engine.passes.triangle import Triangle
from ..._engine.records import Pairs
from ..._files.writing.pairs import Columns
from ..._fit.edges import as_frame
from ..._inputs.arguments import check_count, check_level
from ..._kernels.union_find import join
from ..._linalg.components import roots_of
from ..._linalg.structured import Structured
from ...pickles import public_in
from .modules import find_modules

if TYPE_CHECKING:
    import networkx
    import pandas

_MANY_VARIABLES = 100
_TANGLED = 0.1  # of the tested pairs


def with_tests(edges: Columns, p_values: Array, q_values: Array) -> Columns:
    """The edges with their p-values and q-values, which come just after ``t``."""
    columns = list(edges.items())
    after = list(edges).index("t") + 1
    return dict([*columns[:after], ("p_value", p_values), ("q_value", q_values), *columns[after:]])


def _weights_of(edges: Columns) -> Array:
    """The pairs' correlations; or for two groups, A's less B's."""
    if "correlation" in edges:
        return edges["correlation"]
    return edges["correlation_a"] - edges["correlation_b"]


def _strengths(edges: Columns, p: int) -> Array:
    """For each variable, the sum of its links' sizes."""
    sizes = np.abs(_weights_of(edges))
    return np.bincount(edges["source"], sizes, p) + np.bincount(edges["target"], sizes, p)


class Nodes:
    """Degrees, strengths and connected components, of edges that may come in batches."""

    def __init__(self, p: int) -> None:
        self.degrees = np.zeros(p, np.int64)
        self._strengths = np.zeros(p)
        self._parent = np.arange(p)
        self._sizes = np.ones(p, np.int64)

    def add(self, edges: Columns) -> None:
        ends = edges["source"], edges["target"]
        join(*ends, self._parent, self._sizes, self.degrees.size, self.degrees)
        self._strengths += _strengths(edges, self.degrees.size)

    def columns(self) -> Columns:
        """The table of nodes. Components are numbered by falling size."""
        _, first, label, sizes = np.unique(
            roots_of(self._parent), return_index=True, return_inverse=True, return_counts=True
        )
        numbers = np.argsort(np.lexsort((first, -sizes)))[label]
        return {
            "name": np.arange(label.size),
            "degree": self.degrees,
            "component": numbers,
            "strength": self._strengths,
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkSummary:
    """What is known of a network without its edges."""

    n_samples: int | tuple[int, int]
    n_pairs: int
    fdr: float
    transform: str | tuple[str | None, str | None] | None
    names: Names
    _nodes: Columns = field(repr=False)
    _n_tested: int | None = None  # all pairs, in a pickle that does not say
    _design: Mapping[str, str] | None = None  # lines for the summary
    _first_width: int | None = None  # of two tables
    _may_sharpen: bool = False
    _ways_to_thin: tuple[str, ...] = ()  # what the summary suggests if many pairs are linked

    @property
    def n_variables(self) -> int:
        """The number of variables tested."""
        return self._nodes["degree"].size

    @property
    def _tested(self) -> int:
        p = self.n_variables
        return p * (p - 1) // 2 if self._n_tested is None else self._n_tested

    @property
    def _labels(self) -> Array:
        """Each variable's name, or its position in its own table."""
        if self.names:
            return np.array(self.names, object)
        positions = np.arange(self.n_variables)
        first = self._first_width or self.n_variables
        return np.where(positions < first, positions, positions - first)

    @property
    def _distinct_labels(self) -> Array:
        """Labels for one graph of two tables, whose own labels may coincide."""
        labels = self._labels
        first = self._first_width or self.n_variables
        if not set(labels[:first]) & set(labels[first:]):
            return labels
        ours = [str(label) for label in labels[:first]]
        theirs = [f"{label} (other)" for label in labels[first:]]
        return np.array(ours + theirs, object)

    def _labels_in(self, path: PathLike) -> Array:
        return (
            self._distinct_labels if os.fspath(path).lower().endswith(".graphml") else self._labels
        )

    def _node_columns(self) -> Columns:
        if self._first_width is None:
            return self._nodes
        return {**self._nodes, "table": (np.arange(self.n_variables) >= self._first_width) * 1}

    def __repr__(self) -> str:
        p = self.n_variables
        degrees = self._nodes["degree"]
        sizes = np.bincount(self._nodes["component"][degrees > 0])
        counts = " and ".join(f"{n:,}" for n in np.atleast_1d(self.n_samples))
        title = "Differential network" if isinstance(self.n_samples, tuple) else "Network"
        linked = f"{np.count_nonzero(degrees):,} variables"
        if sizes.size:
            plural = "s" if sizes.size > 1 else ""
            linked += f" in {sizes.size:,} component{plural}; the largest has {sizes[0]:,}"
        transforms = self.transform if isinstance(self.transform, tuple) else [self.transform]
        facts = {
            "transform": " and ".join(each or "none" for each in transforms),
            **(self._design or {}),
            "fdr": f"{self.fdr:g}",
            "pairs found": f"{self.n_pairs:,} of {self._tested:,}",
            "linked": linked,
        }
        if self._may_sharpen and self.n_pairs < min(p, self._tested / 10):
            facts["few rows"] = f"{option('test', 'sharp')} may find more"
        if self._ways_to_thin and p >= _MANY_VARIABLES and self.n_pairs > _TANGLED * self._tested:
            facts["many pairs"] = f"to thin them, try {' or '.join(self._ways_to_thin)}"
        first = self._first_width
        width = f"{first:,} and {p - first:,}" if first else f"{p:,}"
        lines = [f"  {key:<12}{fact}" for key, fact in facts.items() if fact]
        return "\n".join([f"{title}: n = {counts} samples, p = {width} variables", *lines])


@public_in("covthresh")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(NetworkSummary):
    """What :func:`network` and :func:`differential_network` return.

    Attributes
    ----------
    n_pairs : int
        The number of pairs found.
    n_samples : int, or a pair of them for two groups
        The number of rows that were used.
    fdr : float
        The false discovery rate that was asked for.
    transform : str, a pair of them, or None
        What was done to the table first.
    names : tuple of str, or None
        With ``other=``, the second table's variables follow the first's, here and in ``adjacency``.

    Examples
    --------
    >>> import covthresh as ct
    >>> found = ct.network(ct.models.banded(20).sample(200, random_state=0))
    >>> found.adjacency.nnz == 2 * found.n_pairs == found.nodes()["degree"].sum().item()
    True
    """

    _edges: Columns = field(repr=False)
    _step_up: StepUp | None = None  # gives the p-values and q-values when they are asked for

    @classmethod
    def _of(cls, summary: NetworkSummary, edges: Columns, step_up: StepUp) -> Network:
        return cls(_edges=edges, _step_up=step_up, **vars(summary))

    def __getstate__(self) -> dict[str, Any]:
        """The procedure goes as plain numbers, so that a pickle names no private class."""
        step_up = None if self._step_up is None else astuple(self._step_up)
        return vars(self) | {"_step_up": step_up}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("_step_up"), tuple):
            state["_step_up"] = StepUp(*state["_step_up"])
        if "strength" not in state["_nodes"]:  # which earlier pickles lack
            strengths = _strengths(state["_edges"], state["_nodes"]["degree"].size)
            state["_nodes"] = {**state["_nodes"], "strength": strengths}
        vars(self).update(state)

    @property
    def _weights(self) -> Array:
        return _weights_of(self._edges)

    @property
    def _is_direct(self) -> bool:
        """Whether its correlations are partial ones."""
        return "links" in (self._design or {})

    @cached_property
    def adjacency(self) -> csr_array:
        """The pairs' correlations, or A's less B's: symmetric, with an empty diagonal."""
        edges = self._edges
        weights = self._weights
        triangle = Triangle(self.n_variables)
        triangle.add([Pairs(edges["source"], edges["target"], weights, edges["t"])])
        return triangle.symmetric(np.zeros(self.n_variables))[0]

    def _edge_columns(self) -> Columns:
        if self._step_up is None:  # as in a pickle that holds them
            return self._edges
        t = self._edges["t"]
        return with_tests(self._edges, self._step_up.p_values(t), self._step_up.q_values_of_top(t))

    @property
    def sparsity(self) -> float:
        """The share of the tested pairs that were not found."""
        return 1.0 - self.n_pairs / max(1, self._tested)

    @property
    def _parts(self) -> Structured:
        return Structured.of(self.adjacency + sparse.eye_array(self.n_variables, format="csr"))

    def edges(self) -> pandas.DataFrame:
        """The pairs found, once each, in the order of the adjacency's rows.

        Returns
        -------
        pandas.DataFrame
            ``source`` and ``target`` are names, or positions if the data had none. Then come
            ``correlation``, the test's ``t``, its ``p_value``, the least false discovery rate
            that finds it, ``q_value``, and its number of rows, ``n``. For two groups there are
            ``correlation_a``, ``correlation_b``, ``n_a`` and ``n_b``.

        Examples
        --------
        >>> import covthresh as ct
        >>> list(ct.network(ct.models.banded(4).sample(50, random_state=0)).edges())
        ['source', 'target', 'correlation', 't', 'p_value', 'q_value', 'n']
        """
        return as_frame(self._edge_columns(), self._labels).copy()

    def nodes(self) -> pandas.DataFrame:
        """Every variable's ``name``, ``degree``, connected ``component`` and ``strength``.

        The largest component is 0. The strength is the sum of the sizes of the variable's links.
        With ``other=``, ``table`` is 0 for the first table's variables and 1 for the second's.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.network(ct.models.banded(4).sample(50, random_state=0)).nodes()["degree"].tolist()
        [1, 1, 0, 0]
        """
        return as_frame(self._node_columns(), self._labels).copy()

    def modules(
        self, resolution: float = 1.0, random_state: int = 0, *, signed: bool | None = None
    ) -> pandas.DataFrame:
        """Sets of variables that are linked mostly to each other.

        This is the Louvain method of Blondel and others (2008), from NetworkX, on each variable's
        25 strongest links. Pieces of one module are then merged, and a variable with no more links
        to its module than false ones would give is left in none. A module has at least three
        members.

        Parameters
        ----------
        resolution : float, default 1
            A higher one gives more and smaller modules.
        random_state : int, default 0
            Orders the search.
        signed : bool, optional
            Whether only positive links count, or between two groups, those that are higher in A.
            If not, a link counts by its size, so a reverse-keyed item stays with its scale. The
            default is False for direct links, and True otherwise.

        Returns
        -------
        pandas.DataFrame
            Each variable's ``name``; its ``module``, where 0 is the largest and −1 is none; and its
            ``membership``, the mean of its links to the rest of its module, with 0 for
            each pair that was not found.

        References
        ----------
        Blondel, V., Guillaume, J.-L., Lambiotte, R. and Lefebvre, E. (2008). Fast unfolding of
        communities in large networks. *Journal of Statistical Mechanics*.

        Examples
        --------
        >>> import covthresh as ct
        >>> X = ct.models.equicorrelated(6, size=3, rho=0.8).sample(100, random_state=0)
        >>> ct.network(X, min_correlation=0.2).modules()["module"].tolist()
        [0, 0, 0, 1, 1, 1]
        """
        seed = check_count(random_state, "random_state", 0)
        if not (signed is None or isinstance(signed, bool | np.bool_)):
            raise TypeError(f"signed must be True, False or None; got {signed!r}.")
        if check_level(resolution, "resolution") == 1 and seed == 0 and signed is None:
            columns = self._modules  # the defaults, whose answer the plots share
        else:
            columns = self._find_modules(resolution, seed, signed)
        return as_frame({"name": self._nodes["name"], **columns}, self._labels).copy()

    @cached_property
    def _modules(self) -> Columns:
        return self._find_modules(1.0, 0, None)

    def _find_modules(self, resolution: float, seed: int, signed: bool | None) -> Columns:
        n = int(np.min(self.n_samples))
        alpha = self.fdr * (1 - self.sparsity)  # the largest p-value that is found
        if signed is None:
            signed = not self._is_direct
        return find_modules(self.adjacency, n, alpha, signed, resolution, seed)

    def to_networkx(self) -> networkx.Graph:
        """The network as a graph of NetworkX.

        Returns
        -------
        networkx.Graph
            Every variable is a node, with the columns of :meth:`nodes`. An edge has those of
            :meth:`edges`, and the size of its entry in ``adjacency`` as ``weight``. If two tables
            share a name, the second's names end in " (other)".

        Examples
        --------
        >>> import covthresh as ct
        >>> list(ct.network(ct.models.banded(4).sample(50, random_state=0)).to_networkx().edges)
        [(0, 1)]
        """
        import networkx

        labels = self._distinct_labels
        nodes = as_frame(self._node_columns(), labels).set_index("name")
        edges = as_frame({**self._edge_columns(), "weight": np.abs(self._weights)}, labels)
        graph = networkx.Graph()
        graph.add_nodes_from(nodes.to_dict("index").items())
        graph.add_edges_from(
            (k.pop("source"), k.pop("target"), k) for k in edges.to_dict("records")
        )
        return graph
