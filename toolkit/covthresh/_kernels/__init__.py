"""Serial Numba kernels: arrays and numbers in and out.

A kernel calls helpers of its own file and of ``lanes`` only, because the disk cache notices no
edit elsewhere. Where a kernel takes ``diagonal``, the tile lies on the matrix's diagonal and
only its strict upper triangle holds pairs.
"""
