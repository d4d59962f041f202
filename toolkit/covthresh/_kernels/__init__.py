"""Serial Numba kernels: arrays and numbers in and out.

n is the number of samples and p of variables. A *tile* is a variables by b variables, and m is the
number of listed pairs. Arrays are float64 and C-contiguous, unless they hold positions or marks.
A tile that is *diagonal* lies on the matrix's diagonal, and has pairs only above its own.

A kernel calls helpers of its own file, and of those that ``cache`` lists, because the cache on
disk notices no edit elsewhere. Indices are cast to unsigned in hot loops, to spare Numba its test
for a negative index.
"""
