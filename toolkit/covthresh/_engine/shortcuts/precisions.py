"""The screen's three kinds of integer, and which of them this processor can be trusted with."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.alignment import aligned
from ..._base.messages import warn
from ..._kernels.integer_products import HEIGHT, WIDTH, passing
from ..._kernels.jit import processor_has
from ..._kernels.quantising import quantise

_USUAL_PEAK = 4.0  # a variable's largest sample, in standard deviations
_LEAST_BYTE_CUTOFF = 2.55  # in standard errors, once the margin of 8 bits is taken off
_MOST_MARGIN = 3.2


class Rounded(NamedTuple):
    """Variables in whole groups. Each is within ``error`` of ``unit`` times its integers."""

    integers: Array
    unit: Array
    error: Array
    raised_by: int  # when packed, so that 8 bits are unsigned


class KernelRows(NamedTuple):
    """The arguments of the kernel ``passing`` that describe a run of variables."""

    words: Array
    starts: Array
    first_steps: int
    raises: Array  # of each sample


@dataclass(frozen=True)
class Precision:
    """A kind of integer.

    ``norm`` and ``limit`` bound a variable's length and its samples, so that no sum overflows.
    """

    name: str
    sample: Any
    packed: Any
    sums: Any
    norm: int
    limit: int
    speed: int  # against 16 bits

    def margin(self, n: int) -> float:
        """What rounding typically adds to a correlation, in standard errors of a null one."""
        return n / math.sqrt(3) / min(self.norm, self.limit * math.sqrt(n) / _USUAL_PEAK)

    def rounded(self, values: Array, squares: bool = False) -> Rounded:
        """Round variables, one in each row, to integers.

        ``squares`` are rounded down. They need no sign, which leaves a bit for precision.
        """
        count, n = values.shape
        # Rounding to the nearest can add √n / 2 to the length.
        norm = self.norm - math.sqrt(n) / 2
        limit = self.limit
        in_bytes = self.sample is np.int8
        if squares and in_bytes:
            norm = math.floor(self.norm * 1.41)
            limit = 127
        padded = math.ceil(count / WIDTH) * WIDTH
        n_words = math.ceil(n / self._samples_in_word)
        integers = np.zeros((padded, n_words * self._samples_in_word), self.sample)
        unit, error = np.zeros((2, padded))
        offset = 0.0 if squares else 0.5
        quantise(
            np.ascontiguousarray(values), float(norm), float(limit), offset, integers, unit, error
        )
        return Rounded(integers, unit, error, limit if in_bytes and not squares else 0)

    @property
    def _samples_in_word(self) -> int:
        return np.dtype(self.packed).itemsize // np.dtype(self.sample).itemsize

    def as_rows(self, *parts: Rounded) -> KernelRows:
        """The two parts of each variable side by side, in the words that the kernel reads."""
        starts = np.array([-k.raised_by * k.integers.sum(axis=1, dtype=np.int64) for k in parts])
        words = np.hstack([part.integers for part in parts]).view(self.packed)
        if words.itemsize == 2:
            words = words.view(np.uint16) * np.uint32(0x10001)
        widths = [part.integers.shape[1] for part in parts]
        raises = np.repeat(np.array([part.raised_by for part in parts], self.sample), widths)
        first_steps = widths[0] // self._samples_in_word
        return KernelRows(words.view(np.int32), starts.astype(self.sums), first_steps, raises)

    def as_strip(self, rows: KernelRows) -> Array:
        """The kernel's rows in its packed form."""
        samples = rows.words.astype(self.packed).view(self.sample) + rows.raises
        groups = samples.view(self.packed).reshape(len(samples) // WIDTH, WIDTH, -1).mT
        strip = aligned(groups.shape, self.packed)
        strip[:] = groups
        return strip


HALVES = Precision("16-bit", np.int16, np.int32, np.int32, 32_000, 32_000, 1)
BYTE_PAIRS = Precision("8-bit AVX2", np.int8, np.int16, np.int16, 181, 90, 2)
BYTE_QUADS = Precision("8-bit VNNI", np.int8, np.uint32, np.int32, 32_000, 127, 4)


@cache
def available() -> list[Precision]:
    """The precisions that this processor offers, the fastest first.

    With 512-bit vectors, AVX2's byte product has no lead over 16 bits.
    """
    has_vnni = processor_has("avx512vnni") or processor_has("avxvnni")
    has_pairs = processor_has("avx2") and not processor_has("avx512bw")
    precisions = []
    if has_vnni:
        precisions.append(BYTE_QUADS)
    if has_pairs:
        precisions.append(BYTE_PAIRS)
    return [*precisions, HALVES]


def fastest_for(n: int, cutoff: float) -> Precision | None:
    """The fastest sound precision that is fine enough for a cutoff on √n |r|, if any is."""
    for precision in available():
        fine_enough = precision.margin(n) < min(cutoff - _LEAST_BYTE_CUTOFF, _MOST_MARGIN)
        if (fine_enough or precision is HALVES) and is_sound(precision):
            return precision
    return None


@cache
def is_sound(precision: Precision) -> bool:
    """Whether the kernel agrees with scalar products here. An emulator or a compiler can err."""
    values = np.random.default_rng(0).standard_normal((2 * WIDTH, 37))
    values[::3] **= 9  # spikes reach the limit of a sample
    values[WIDTH : WIDTH + 8] = values[:8]  # copies reach the limit of a sum
    values[-2:] = -values[:2]
    plain = precision.rounded(values)
    squares = precision.rounded(values[:, :21] ** 2, squares=True)
    g = plain.integers[WIDTH:].astype(np.int64) @ plain.integers[:WIDTH].T
    h = squares.integers[WIDTH:].astype(np.int64) @ squares.integers[:WIDTH].T

    rows = precision.as_rows(plain, squares)
    limit = np.float32(np.median(np.abs(g)))
    # With these terms, a pair passes if g² > h + limit².
    terms = np.tile(np.array([[1], [0], [1], [limit]], np.float32), WIDTH)
    sums = np.empty((2, HEIGHT, WIDTH), precision.sums)
    pairs = np.empty((2, 2 * WIDTH**2), np.int32)
    words = rows.words[WIDTH:]
    starts = rows.starts[:, WIDTH:].copy()
    strip = precision.as_strip(rows)[:1]
    corner = (0, WIDTH)
    count = passing(
        words, starts, terms, strip, terms, rows.first_steps, 0.0, corner, sums, pairs, 2 * WIDTH**2
    )
    passed = np.zeros(g.shape, bool)
    excess = g**2 / (h + float(limit) ** 2) - 1
    passed[pairs[1, :count] - WIDTH, pairs[0, :count]] = True
    last_sums = np.array([g[-HEIGHT:], h[-HEIGHT:]]).astype(precision.sums)
    if (sums == last_sums).all() and (passed == (excess > 0))[np.abs(excess) > 1e-5].all():
        return True
    warn(f"The {precision.name} screen fails its self-check here, so a slower one takes its place.")
    return False
