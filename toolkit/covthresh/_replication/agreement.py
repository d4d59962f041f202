"""Whether two computations of one replication agree."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# float32 rounds each step by 6e-8, and a computation has many steps.
_OF_THE_NUMBER = 1e-5
_OF_THE_SCALE = 1e-6


class Evidence(NamedTuple):
    """Numbers from one replication, each under the words that a message calls it by."""

    results: Mapping[str, ArrayLike]
    metrics: Mapping[str, ArrayLike]  # these need not repeat, since one may be a time
    scale: float  # the size of what they were computed from


def differences(first: Evidence, second: Evidence) -> list[str]:
    """What differs by more than rounding would, on two processors or in float32.

    A number that should be 0 is all rounding, so it is judged against the scale.
    """
    return _apart(first, second, _OF_THE_NUMBER, _OF_THE_SCALE * min(first.scale, second.scale))


def unsteady(first: Evidence, second: Evidence) -> list[str]:
    """What did not repeat, in two computations by one process. Those round alike."""
    return _apart(first, second, relative=1e-12, absolute=0.0)


def _apart(first: Evidence, second: Evidence, relative: float, absolute: float) -> list[str]:
    others = {**second.results, **second.metrics}
    names = []
    for name, numbers in {**first.results, **first.metrics}.items():
        other = others.get(name, [])
        is_alike = np.shape(numbers) == np.shape(other)
        if not (is_alike and np.allclose(numbers, other, relative, absolute, equal_nan=True)):
            names.append(name)
    return names


def scale_of(numbers: ArrayLike) -> float:
    """The largest size among the finite ones."""
    sizes = np.abs(np.asarray(numbers, float))
    return float(sizes[np.isfinite(sizes)].max(initial=0))
