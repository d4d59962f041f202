"""Each variable's scaled lasso on all the others (Sun and Zhang, 2012), from their correlations.

For the variable j it minimises ‖xⱼ − Xb‖² / 2ns + s/2 + Σ λₖ|bₖ| over the slopes b and the noise s.
That is a lasso at the penalties λₖs, where s is the deviation of what is left of xⱼ.
"""

import math

import numpy as np

from .._base.aliases import Array
from .jit import reduction

_TOLERANCE = 1e-4  # of a gradient, in units of the noise s
_LEAST_VARIANCE = 1e-10  # that is left of a variable, which a copy would take to 0
_MOST_SWEEPS = 2000
_MOST_ROUNDS = 100
_FIRST_ADDED = 8


@reduction
def scaled_lassos(S: Array, penalties: Array, first: int, last: int, slopes: Array) -> None:
    """Solve for the variables from ``first`` up to ``last``.

    Coordinate descent runs on a small *active set*. Then the variables outside it that most break
    the condition for a minimum, |gradient| ≤ λs, join it, until none does.

    Parameters
    ----------
    S : (p, p), with 1 on the diagonal
    penalties : (p,), the λ of a slope on each variable
    slopes : (p, p), whose row j starts the search for the variable j, and gets its slopes
    """
    p = len(S)
    gradient = np.empty(p)
    excess = np.empty(p)
    active = np.empty(p, np.int64)
    for j in range(first, last):
        b = slopes[j]
        for round_number in range(_MOST_ROUNDS):
            size = _list_nonzeros(b, active)
            noise = _gradient_and_noise(S, j, b, active[:size], gradient)
            for k in range(p):
                excess[k] = abs(gradient[k]) - (penalties[k] + _TOLERANCE) * noise
            excess[j] = 0.0
            for k in active[:size]:
                excess[k] = 0.0
            new_size = _add_largest(excess, active, size, max(_FIRST_ADDED, size // 2))
            if new_size == size and round_number > 0:
                break
            _descend(S, j, penalties, active[:new_size], gradient, b)


@reduction
def _list_nonzeros(b: Array, places: Array) -> int:
    count = 0
    for k in range(b.size):
        if b[k] != 0.0:
            places[count] = k
            count += 1
    return count


@reduction
def _gradient_and_noise(S: Array, j: int, b: Array, active: Array, gradient: Array) -> float:
    """Fill in each variable's covariance with the residual, Sⱼ − Sb, and return s."""
    for k in range(len(S)):
        gradient[k] = S[j, k]
    for m in active:
        slope = b[m]
        for k in range(len(S)):
            gradient[k] -= slope * S[m, k]
    variance = gradient[j]
    for m in active:
        variance -= b[m] * gradient[m]
    return math.sqrt(max(variance, _LEAST_VARIANCE))


@reduction
def _add_largest(excess: Array, active: Array, size: int, most: int) -> int:
    """Append the places of the largest positive values to ``active``, and return its new size."""
    end = size
    for k in range(excess.size):
        if excess[k] <= 0.0:
            continue
        if end < size + most:
            end += 1
        elif excess[k] <= excess[active[end - 1]]:
            continue
        at = end - 1
        while at > size and excess[active[at - 1]] < excess[k]:
            active[at] = active[at - 1]
            at -= 1
        active[at] = k
    return end


@reduction
def _descend(S: Array, j: int, penalties: Array, active: Array, gradient: Array, b: Array) -> None:
    """Minimise over the active slopes and the noise. It works on small copies, for the cache."""
    size = active.size
    block = np.empty((size, size))
    slopes = np.empty(size)
    pulls = np.empty(size)
    for row in range(size):
        slopes[row] = b[active[row]]
        pulls[row] = gradient[active[row]]
        for column in range(size):
            block[row, column] = S[active[row], active[column]]
    for _ in range(_MOST_SWEEPS):
        variance = 1.0
        for row in range(size):
            variance -= slopes[row] * (S[j, active[row]] + pulls[row])
        noise = math.sqrt(max(variance, _LEAST_VARIANCE))
        largest_step = 0.0
        for row in range(size):
            z = pulls[row] + slopes[row]
            level = penalties[active[row]] * noise
            step = math.copysign(max(abs(z) - level, 0.0), z) - slopes[row]
            if step != 0.0:
                slopes[row] += step
                largest_step = max(largest_step, abs(step))
                for column in range(size):
                    pulls[column] -= step * block[row, column]
        if largest_step <= _TOLERANCE * noise:
            break
    for row in range(size):
        b[active[row]] = slopes[row]
