"""The result of testing every pair."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from .._base.aliases import Array, Names
from .._engine.step_up import StepUp
from .._engine.survivors import Pairs
from .._engine.triangle import Triangle
from .._files.write_pairs import Columns
from .._kernels.union_find import join
from .._linalg.components import roots_of
from .._linalg.structured import Structured
from .edges import as_frame
from .estimate import sparsity

if TYPE_CHECKING:
    import pandas


def with_tests(edges: Columns, p_values: Array, q_values: Array) -> Columns:
    """Those two come just after ``t``."""
    columns = list(edges.items())
    after = list(edges).index("t") + 1
    return dict([*columns[:after], ("p_value", p_values), ("q_value", q_values), *columns[after:]])


class Nodes:
    """Degrees and connected components, of edges that may come in batches."""

    def __init__(self, p: int) -> None:
        self.degrees, self._parent = np.zeros(p, np.int64), np.arange(p)
        self._sizes = np.ones(p, np.int64)

    def add(self, edges: Columns) -> Columns:
        ends = edges["source"], edges["target"]
        join(*ends, self._parent, self._sizes, self.degrees.size, self.degrees)
        return edges

    def columns(self) -> Columns:
        _, first, label, sizes = np.unique(
            roots_of(self._parent), return_index=True, return_inverse=True, return_counts=True
        )
        numbers = np.argsort(np.lexsort((first, -sizes)))[label]
        return {"name": np.arange(label.size), "degree": self.degrees, "component": numbers}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkSummary:
    """What is known of a network without its edges."""

    n_samples: int | tuple[int, int]
    n_pairs: int
    fdr: float
    transform: str | None
    names: Names
    _nodes: Columns = field(repr=False)

    @property
    def n_variables(self) -> int:
        """The number of variables tested."""
        return self._nodes["degree"].size

    def __repr__(self) -> str:
        p, degrees = self.n_variables, self._nodes["degree"]
        sizes = np.bincount(self._nodes["component"][degrees > 0])
        counts = " and ".join(f"{n:,}" for n in np.atleast_1d(self.n_samples))
        title = "Differential network" if isinstance(self.n_samples, tuple) else "Network"
        linked = f"{np.count_nonzero(degrees):,} variables"
        if sizes.size:
            plural = "s" * (sizes.size > 1)
            linked += f" in {sizes.size:,} component{plural}; the largest has {sizes[0]:,}"
        return (
            f"{title}: n = {counts} samples, p = {p:,} variables\n"
            f"  transform   {self.transform or 'none'}\n"
            f"  fdr         {self.fdr:g}\n"
            f"  pairs found {self.n_pairs:,} of {p * (p - 1) // 2:,}\n"
            f"  linked      {linked}"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(NetworkSummary):
    """What :func:`network` and :func:`differential_network` return.

    Attributes
    ----------
    n_pairs : int
    n_samples : int, or a pair of them for two groups
    fdr : float
    transform : str or None
    names : tuple of str, or None

    Examples
    --------
    >>> import covthresh as ct
    >>> found = ct.network(ct.models.banded(20).sample(200, random_state=0))
    >>> found.adjacency.nnz == 2 * found.n_pairs == found.nodes()["degree"].sum().item()
    True
    """

    _edges: Columns = field(repr=False)
    _step_up: StepUp | None = None  # gives the p-values and q-values when they are asked for

    @cached_property
    def adjacency(self) -> csr_array:
        """The pairs' correlations, or A's less B's: symmetric, with an empty diagonal."""
        edges = self._edges
        two = isinstance(self.n_samples, tuple)
        weights: Array = (
            edges["correlation_a"] - edges["correlation_b"] if two else edges["correlation"]
        )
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
        """The share of pairs that were not found."""
        return sparsity(self.n_pairs, self.n_variables)

    @property
    def _parts(self) -> Structured:
        return Structured.of(self.adjacency + sparse.eye_array(self.n_variables, format="csr"))

    def edges(self) -> "pandas.DataFrame":
        """The pairs found, once each, in the order of the adjacency's rows.

        Returns
        -------
        pandas.DataFrame
            ``source`` and ``target`` are names, or positions if the data had none. Then come
            ``correlation``, the guarded ``t``, its ``p_value``, the least false discovery rate
            that finds it, ``q_value``, and its number of rows, ``n``. For two groups there are
            ``correlation_a``, ``correlation_b``, ``n_a`` and ``n_b``.

        Examples
        --------
        >>> import covthresh as ct
        >>> list(ct.network(ct.models.banded(4).sample(50, random_state=0)).edges())
        ['source', 'target', 'correlation', 't', 'p_value', 'q_value', 'n']
        """
        return as_frame(self._edge_columns(), self.names).copy()

    def nodes(self) -> "pandas.DataFrame":
        """Every variable's ``name``, ``degree`` and connected ``component``, the largest being 0.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import covthresh as ct
        >>> ct.network(ct.models.banded(4).sample(50, random_state=0)).nodes()["degree"].tolist()
        [1, 1, 0, 0]
        """
        return as_frame(self._nodes, self.names).copy()
