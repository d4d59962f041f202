"""Markov chains on standard normal arrays, held above a level of a statistic.

A chain's state z has d entries. Two moves take turns. Each keeps the normal law, and is accepted
only if the statistic stays above the level, so the chain keeps the normal law given that event.

- A *rotation* mixes a little of another normal array v into every entry (Cotter and others, 2013).
  It suits smooth statistics. The map (z, v) → (cz + sv, sz − cv) is orthogonal and is its own
  inverse, so v is still normal afterwards. With new signs it can serve again, which saves most of
  the time that drawing normals would take.
- A *redraw* replaces a few entries outright. It suits counts, and statistics with one large term.
"""

import math
from typing import Any

import numpy as np

from .._base.aliases import Array
from .jit import kernel

N_SIGN_PATTERNS = 1024
_STEPS_FOR_EACH_DRAW = 16  # of v


@kernel
def walk(
    statistic: Any,
    starts: Array,
    start_values: Array,
    proposal: Array,
    level: float,
    next_level: float,
    angle: float,
    n_redrawn: int,
    signs: Array,
    rng: Any,
    values: Array,
    kept: Array,
    kept_values: Array,
) -> tuple[int, int]:
    """Run a chain from each start, and count the rotations and the redraws that are accepted.

    Parameters
    ----------
    statistic : a compiled function of ``proposal``
    starts, start_values : (chains, d) and (chains,), states above ``level``; they are overwritten
    proposal : an array of the statistic's shape, to work in
    signs : (d + N_SIGN_PATTERNS,), random signs
    values : (chains, steps), gets the statistic after each step
    kept, kept_values : like the starts, get a random sample of the states above ``next_level``
    """
    flat = proposal.reshape(-1)
    v = np.empty(flat.size)
    places = np.empty(n_redrawn, np.int64)
    redrawn = np.empty(n_redrawn)
    cosine = math.cos(angle)
    sine = math.sin(angle)
    rotations = 0
    redraws = 0
    n_above = 0
    for chain in range(len(starts)):
        z = starts[chain]
        value = start_values[chain]
        for step in range(values.shape[1]):
            if step % _STEPS_FOR_EACH_DRAW == 0:
                draw_normals(v, rng)
            is_rotation = step % 2 == 0
            if is_rotation:
                propose_rotation(z, v, cosine, sine, signs, rng, flat)
            else:
                propose_redraw(z, places, redrawn, rng, flat)
            proposed = float(statistic(proposal))
            if math.isnan(proposed):
                raise ValueError("The statistic gave NaN. It must be a number for every array.")
            # The statistic may have changed its argument, so the move is made again.
            if proposed > level and is_rotation:
                rotate(z, v, cosine, sine)
                value = proposed
                rotations += 1
            elif proposed > level:
                for k in range(n_redrawn):
                    z[places[k]] = redrawn[k]
                value = proposed
                redraws += 1
            values[chain, step] = value
            if value > next_level:
                n_above += 1
                keep_at_random(z, value, n_above, rng, kept, kept_values)
    return rotations, redraws


@kernel
def draw_normals(out: Array, rng: Any) -> None:
    """Fill a vector."""
    for k in range(out.size):
        out[k] = rng.standard_normal()


@kernel
def propose_rotation(
    z: Array, v: Array, cosine: float, sine: float, signs: Array, rng: Any, out: Array
) -> None:
    """Give v new signs, and put cz + sv in ``out``. All three have the shape (d,)."""
    first = np.uint64(rng.random() * N_SIGN_PATTERNS)
    for k in range(z.size):
        v[k] *= signs[first + np.uint64(k)]
        out[k] = cosine * z[k] + sine * v[k]


@kernel
def rotate(z: Array, v: Array, cosine: float, sine: float) -> None:
    """(z, v) → (cz + sv, sz − cv), in place."""
    for k in range(z.size):
        rotated = cosine * z[k] + sine * v[k]
        v[k] = sine * z[k] - cosine * v[k]
        z[k] = rotated


@kernel
def propose_redraw(z: Array, places: Array, redrawn: Array, rng: Any, out: Array) -> None:
    """Choose ``places`` and their ``redrawn`` values, and put z with those in ``out``."""
    for k in range(z.size):
        out[k] = z[k]
    for k in range(places.size):
        places[k] = int(rng.random() * z.size)
        redrawn[k] = rng.standard_normal()
        out[places[k]] = redrawn[k]


@kernel
def keep_at_random(
    z: Array, value: float, n_seen: int, rng: Any, kept: Array, kept_values: Array
) -> None:
    """Reservoir sampling: each of the states seen so far has the same chance to be in ``kept``."""
    place = n_seen - 1 if n_seen <= len(kept) else int(rng.random() * n_seen)
    if place < len(kept):
        kept_values[place] = value
        for k in range(z.size):
            kept[place, k] = z[k]
