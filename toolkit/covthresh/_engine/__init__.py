"""The tiled engine. It trusts its input, and never holds a p × p array.

- A *table* says what the data are: dense, with gaps, sparse, or raw (``tables``).
- A *statistic* says what is computed for a pair of its variables (``statistics``).
- A *short cut* only saves time, and no answer depends on one (``shortcuts``).
- A *scan* joins these three to a region of pairs, which is cut into *panels* of tiles (``scan``).
- A *pass* maps each panel to a small result, and combines the results (``passes``).
- A *runner* drives the panels on threads or on Dask (``runner``).
"""
