"""A floor under the eigenvalues of the sparse part, which is then one under the whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.running.threads import thread_map
from ..._linalg.components import (
    Stack,
    batches,
    between_groups,
    component_labels,
    dense_blocks,
    from_blocks,
    piece_size,
    pieces,
)
from ..._linalg.iterative import fixed_start, lanczos
from ..._linalg.structured import Structured

FLOORS = (0.5, 0.35, 0.2, 0.1, 0.04, 0.01, 0.002, 0.0002)

_DEVIANCE_TIE = 0.002  # in deviance for each variable
_GROWTH_PENALTY = 0.3  # restoring a grown diagonal shrinks correlations, which deviance misses
_EXACT_LIMIT = 1500  # variables in a connected group; a larger one is floored piece by piece
_SMALL_PIECE = 128
_MOST_SHIFT = 1.0  # of the floor: how far the eigenvalues above it may move down
_FLOOR_RESERVE = 0.1  # of the floor, which the pairs between pieces may not take away


def _raised(values: Array, floor: float) -> Array:
    """max(λ − s, floor), for rows of rising eigenvalues λ, with the shift s that keeps their sum.

    Restoring the diagonal would else take the excess from the largest, which matter most.
    """
    size = values.shape[-1]
    # If the least k end on the floor, the others share the cost. The true k needs the most.
    costs = (floor - values[..., :-1]).cumsum(axis=-1)
    shifts = costs / np.arange(size - 1, 0, -1)
    shift = shifts.max(axis=-1, initial=0, keepdims=True)
    return np.maximum(values - np.minimum(shift, _MOST_SHIFT * floor), floor)


class Deviance:
    """The Gaussian deviance of held-out rows at any floor, with the sparse part cut into pieces."""

    def __init__(self, matrix: Structured, held: Array) -> None:
        self.held = held
        self.values = np.empty(matrix.p)
        self.loadings = np.empty(matrix.loadings.shape)
        self.bases = []
        for members in batches(pieces(matrix.sparse, _SMALL_PIECE)):
            self.values[members], vectors = np.linalg.eigh(dense_blocks(matrix.sparse, members))
            self.loadings[members] = vectors.mT @ matrix.loadings[members]
            self.bases.append((members, vectors))

    def inverse(self, floor: float) -> "Inverse":
        """The inverse of the correlations, once the pieces' eigenvalues are raised to the floor."""
        values = np.empty(self.values.size)
        growth = np.empty(self.values.size)
        for members, vectors in self.bases:
            before = self.values[members]
            after = _raised(before, floor)
            values[members] = after
            growth[members] = 1 + np.vecdot(vectors * (after - before)[:, None], vectors)
        loadings = self.loadings / np.sqrt(values)[:, None]
        core = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ loadings)
        log_determinant = np.log(values / growth).sum() + 2 * np.log(core.diagonal()).sum()
        return Inverse(self.bases, values, growth, loadings, core, float(log_determinant))

    def __call__(self, floor: float, growth_penalty: float = 0.0) -> float:
        """log det R + tr(R⁻¹ ZZᵀ) for the floored R, plus the penalty on its diagonal's growth."""
        inverse = self.inverse(floor)
        penalty = growth_penalty * np.maximum(inverse.growth - 1, 0).sum()
        return float(inverse.log_determinant + inverse.products(self.held)[0].sum() + penalty)


class Inverse(NamedTuple):
    """The inverse of floored correlations R, by Woodbury's identity on their pieces."""

    bases: Sequence[Stack]
    values: Array
    growth: Array  # of the diagonal, before it is restored
    loadings: Array
    core: Array
    log_determinant: float

    def products(self, x: Array) -> tuple[Array, Array]:
        """The diagonal of xᵀR⁻¹x, and its first row."""
        x = x * np.sqrt(self.growth)[:, None]
        for members, vectors in self.bases:
            x[members] = vectors.mT @ x[members]
        x /= np.sqrt(self.values)[:, None]
        explained = self.loadings.T @ x
        if self.core.size:
            explained = blas.dtrsm(1.0, self.core, explained, lower=True)  # core⁻¹ · explained
        diagonal = np.einsum("ik,ik->k", x, x) - np.einsum("ik,ik->k", explained, explained)
        return diagonal, x[:, 0] @ x - explained[:, 0] @ explained


def best_floor(deviances: Sequence[Deviance]) -> float:
    """The floor with the least held-out deviance. It walks down until the deviance turns."""
    lowest = min((deviance.values.min() for deviance in deviances), default=1.0)
    # Pieces need less of a floor than the whole does, so a near tie goes to the higher.
    margin = _DEVIANCE_TIE * sum(deviance.values.size for deviance in deviances)
    curve: list[float] = []
    for floor in FLOORS:
        curve.append(sum(deviance(floor, _GROWTH_PENALTY) for deviance in deviances))
        if floor <= lowest or curve[-1] > min(curve):
            break
    return FLOORS[int(np.argmax(np.array(curve) <= min(curve) + margin))]


def floored(matrix: Structured, floor: float, n_jobs: int | None) -> Structured:
    """Raise the sparse part's eigenvalues to the floor, as correlations, and keep the diagonal.

    A connected group that is too large is floored in pieces. The pairs between those then shrink
    by a common factor, just enough to leave the whole definite.
    """
    deviations = np.sqrt(matrix.diagonal())
    matrix = matrix.unit_free()
    part = matrix.sparse
    labels = component_labels(matrix.sparse)
    large = np.bincount(labels)[labels] > _EXACT_LIMIT
    if large.any():
        size = max(_SMALL_PIECE, piece_size(part, _EXACT_LIMIT))
        labels = np.where(large, pieces(part, size), labels + matrix.p)

    def of_batch(members: Array) -> tuple[Stack, _Whitener]:
        blocks = dense_blocks(part, members)
        vectors, raised = _raise_in_place(blocks, floor)
        return (members, blocks), _Whitener(members, vectors, np.sqrt(floor / raised) - 1)

    blocks, whiteners = zip(*thread_map(of_batch, list(batches(labels)), n_jobs), strict=True)
    lifted = from_blocks(blocks, matrix.p)
    del blocks
    if large.any():
        between = between_groups(part, labels)
        between.data *= _affordable_share(between, whiteners, floor)
        lifted += between
    del whiteners
    matrix = Structured(lifted, matrix.loadings)
    return matrix.rescaled(deviations / np.sqrt(matrix.diagonal()))


def _raise_in_place(blocks: Array, floor: float) -> tuple[Array, Array]:
    """Floor each of a stack of matrices. Return the eigenvectors and values above the floor."""
    values, vectors = np.linalg.eigh(blocks)
    raised = _raised(values, floor)
    size = values.shape[1]
    # Often most eigenvalues end on the floor, and then their vectors are not needed.
    above = slice(np.count_nonzero(raised == floor, axis=1).min(), size)
    root = vectors[..., above] * np.sqrt(raised[:, None, above] - floor)
    rebuilt = root @ root.mT
    rebuilt[:, range(size), range(size)] += floor
    np.copyto(blocks, rebuilt, where=values[:, :1, None] < floor)  # the others keep their zeros
    return vectors[..., above].copy(), raised[:, above]


class _Whitener(NamedTuple):
    """√floor · piece^(−1/2) = I + V diag(changes) Vᵀ, for a stack of floored pieces."""

    members: Array
    vectors: Array
    changes: Array

    def apply(self, x: Array) -> None:
        along = (x[self.members][:, None] @ self.vectors)[:, 0] * self.changes
        x[self.members] += (self.vectors @ along[..., None])[..., 0]


def _affordable_share(between: csr_array, whiteners: Sequence[_Whitener], floor: float) -> float:
    """The factor by which the pairs between pieces must shrink, for the whole to stay definite.

    Whitened by the pieces, those pairs must keep their eigenvalues above −1.
    """

    def whitened(x: Array) -> Array:
        for whitener in whiteners:
            whitener.apply(x)
        return x

    def product(x: Array) -> Array:
        return whitened(between @ whitened(x / floor))

    lowest = lanczos(product, fixed_start(between.shape[0]), most_steps=150, slack=0.1).lower_bound
    return (1 - _FLOOR_RESERVE) / max(1 - _FLOOR_RESERVE, -lowest)
