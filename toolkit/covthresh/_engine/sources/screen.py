"""A 16-bit test that no surviving pair can fail. Float64 then decides on those that pass.

With columns of unit norm, let g = Σ zᵢzⱼ and h = Σ zᵢ²zⱼ². A pair's t statistic exceeds τ exactly
when slope · g² > h, for a slope that depends on n and τ alone. A universal threshold is
g² > bᵢbⱼ. So an upper bound on |g| and a lower bound on h screen safely:

- Rounding a column of length NORM to integers moves it by at most √n/2. The integer product is
  exact, so by Cauchy–Schwarz it is within NORM·√n + n/4 of NORM²·g. That is the margin.
- Rounding the squares down, and summing over fewer samples, only lowers h.
- The comparison itself is a few float32 operations, which ``_SLACK`` covers many times over.
"""

import math

import numpy as np

from ..._base.aliases import Array
from ..._kernels.integer_products import HEIGHT, NORM, WIDTH, mark, quantise
from ..scales import Scale
from ..tiles import DOUBLE_TILE, scratch

_SLACK = 1 - 1e-5
_MIN_T = 2.0  # below this cutoff on the t scale, too much noise passes
_MAX_SAMPLES = NORM  # the margin is n / NORM standard errors of a null correlation
_PARTIAL_T_SQUARED = 12.0  # h uses just enough samples that noise must reach this t²
_MIN_SAMPLES = 32
_TERM_RANGE = 1e-37, 1e37  # of normal float32 numbers


def can_screen(n: int, p: int, scale: Scale, cutoff: float) -> bool:
    """Whether the screen applies, and is likely to pay."""
    suits = p > DOUBLE_TILE and n <= _MAX_SAMPLES
    return suits and cutoff > (_MIN_T if scale.studentised else 0.0)


class Screen:
    """Screens tiles against one strip of rows."""

    def __init__(
        self,
        data: Array,
        norm: Array,
        variances: Array,
        ddof: int,
        scale: Scale,
        cutoff: float,
        rows: slice,
    ) -> None:
        self.data, self.norm, self.variances = data, norm, variances
        self.scale, self.cutoff = scale, cutoff
        n, divisor = data.shape[1], data.shape[1] - ddof
        self.margin = NORM * math.sqrt(n) + n / 4
        self.value_steps = (n + 1) // 2
        self.slope, self.samples = 1.0, 0
        if scale.studentised:
            self.slope = (n * (n - 1 + ddof) / cutoff / cutoff + 2 * divisor - n) / divisor**2
            wanted = max(_MIN_SAMPLES, math.ceil(n * self.slope * _PARTIAL_T_SQUARED))
            self.samples = min(n, wanted) // 2 * 2
        strip, self.strip_terms = self._quantised(rows, WIDTH)
        words = strip.view(np.int32).reshape(-1, WIDTH, strip.shape[1] // 2).transpose(0, 2, 1)
        packed = scratch("packed", words.shape, np.int32)
        packed[:] = words
        self.packed = packed.view(np.int16)

    def _quantised(self, columns: slice, multiple: int) -> tuple[Array, Array]:
        """Integer rows and their terms (w, b), padded with rows that nothing marks."""
        values, norm = self.data[columns], self.norm[columns]
        count = len(values)
        padded = -(-count // multiple) * multiple
        integers = scratch("integers", (padded, 2 * self.value_steps + self.samples), np.int16)
        integers[count:] = 0
        weight, bound = terms = np.zeros((2, padded))
        quantise(values, norm, self.samples, integers, weight)
        weight *= _SLACK * NORM**2 / math.sqrt(self.slope)
        if not self.scale.studentised:
            deviations = np.sqrt(self.variances[columns])
            with np.errstate(all="ignore"):
                relative = (self.scale.factors(deviations) / deviations) ** 2
                bound[:count] = np.minimum(
                    _SLACK * NORM**2 * self.cutoff * relative, _TERM_RANGE[1]
                )
        terms[terms < _TERM_RANGE[0]] = 0.0  # lowering a term is safe; rounding one up is not
        # NaN fails every comparison, which suits constants too.
        bound[:count][norm == 0] = bound[count:] = np.nan
        return integers, terms.astype(np.float32)

    def marks(self, columns: slice) -> Array:
        """A padded Boolean tile, transposed, that is true wherever a pair may survive."""
        integers, terms = self._quantised(columns, HEIGHT)
        marks = scratch("marks", (len(integers), self.strip_terms.shape[1]), np.bool_)
        mark(integers, self.packed, self.value_steps, terms, self.strip_terms, self.margin, marks)
        return marks
