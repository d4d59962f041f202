"""The graphical lasso's components, and their solutions along a path of penalties."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from threading import Event

import numpy as np
from scipy import sparse

from ..._base.advice import option
from ..._base.aliases import Array
from ..._base.memory import require_memory
from ..._engine.running.progress import progress_bar
from ..._engine.running.threads import thread_map
from ..._kernels.union_find import join
from ..._linalg.components import roots_of
from ..._linalg.sparse_inverse import Solution, Start, solve
from .correlations import Correlations

_LARGEST_COMPONENT = 10_000
_COPIES = 10  # of a component's matrix, at the peak


class TooLarge(MemoryError):
    """A component is past the limit, or would not fit in memory."""


class LassoPath:
    """The solutions for some correlations as the penalty falls. Each starts from the one before."""

    def __init__(self, correlations: Correlations, n_jobs: int | None, n_paths: int = 1) -> None:
        self._correlations = correlations
        self._p = correlations.deviations.size
        self._n_jobs = n_jobs
        self._n_paths = n_paths  # that are held at once
        self._penalty = 1.0
        self._solved: list[tuple[Array, Solution]] = []  # the components of over one variable

    @property
    def gap(self) -> float:
        return sum(solution.gap * members.size for members, solution in self._solved) / self._p

    def move_to(self, penalty: float, stop: Event, progress: bool | None = False) -> None:
        components = self._components(penalty)
        earlier = {members[0]: (members, solution.start) for members, solution in self._solved}

        def solved(members: Array) -> Solution:
            S = self._correlations.among(members)
            parts = [earlier[k] for k in members if k in earlier]
            start = _joined(members, parts, self._penalty) if parts else None
            return solve(S, penalty, start, stop)

        self._solved = []
        solutions = thread_map(solved, components, self._n_jobs, stop)
        total = sum(members.size for members in components)
        with progress_bar(progress, total, "Solving", " variables") as advance:
            for members, solution in zip(components, solutions, strict=True):
                self._solved.append((members, solution))
                advance(members.size)
        self._penalty = penalty

    def _components(self, penalty: float) -> list[Array]:
        p = self._p
        parent, sizes = np.arange(p), np.ones(p, np.int64)
        with closing(self._correlations.pairs_above(penalty)) as batches:
            for rows, columns in batches:
                join(rows, columns, parent, sizes, p, np.zeros(p, np.int64))
                self._check_room(int(sizes.max()), penalty)
        roots = roots_of(parent)
        linked = np.flatnonzero(sizes[roots] > 1)
        if not linked.size:
            return []
        linked = linked[np.argsort(roots[linked], kind="stable")]
        starts = np.flatnonzero(np.diff(roots[linked])) + 1
        return np.split(linked, starts)

    def _check_room(self, size: int, penalty: float) -> None:
        what = f"At a penalty of {penalty:.3g}, a component of at least {size:,} variables"
        advice = f"Pass a higher {option('penalty')}, or use fewer columns."
        if size > _LARGEST_COMPONENT:
            raise TooLarge(f"{what} is past the limit of {_LARGEST_COMPONENT:,}. {advice}")
        try:
            require_memory(what, 8 * _COPIES * self._n_paths * size**2, advice)
        except MemoryError as error:
            raise TooLarge(error) from None

    def deviance(self, held: Array) -> float:
        """tr(ΩH) − log det Ω for each variable, where H is the standardised rows' mean square."""
        varying = np.flatnonzero(self._correlations.deviations > 0)
        total = np.mean(held[:, varying] ** 2, axis=0).sum()  # as if Ω = I
        for members, solution in self._solved:
            z = held[:, members]
            total += np.vdot(z @ solution.precision - z, z) / len(held) - solution.log_determinant
        return float(total / max(varying.size, 1))

    def precision(self) -> sparse.csr_array:
        is_alone = np.ones(self._p, bool)
        values, rows, columns = [], [], []
        for members, solution in self._solved:
            is_alone[members] = False
            i, j = np.nonzero(solution.precision)
            values.append(solution.precision[i, j])
            rows.append(members[i])
            columns.append(members[j])
        alone = np.flatnonzero(is_alone)
        values.append(np.ones(alone.size))
        rows.append(alone)
        columns.append(alone)
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), (self._p,) * 2)


def _joined(members: Array, parts: Sequence[tuple[Array, Start]], penalty: float) -> Start:
    """The earlier solutions of the components that have merged into this one."""
    W = np.eye(members.size)
    slopes = np.zeros_like(W)
    for earlier_members, start in parts:
        positions = np.searchsorted(members, earlier_members)
        places = np.ix_(positions, positions)
        W[places] = start.W
        slopes[places] = start.slopes
    return Start(W, slopes, penalty)
