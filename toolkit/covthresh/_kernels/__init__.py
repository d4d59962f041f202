"""Serial Numba kernels: arrays and numbers in and out.

A kernel calls helpers of its own file only, because Numba's disk cache does not notice an edit
to another file. Where a kernel takes ``diagonal``, the tile lies on the matrix's diagonal and
only its strict upper triangle holds pairs.
"""
