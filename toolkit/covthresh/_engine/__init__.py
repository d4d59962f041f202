"""The tiled engine. It trusts its input, and never holds a p × p array.

A *source* meets ``protocol.Source``, and gives σ̂ and its standard error on a tile. A *scale* says
what a level means. A *task* maps one *panel* of tiles to a small result, and a *runner* drives the
panels on threads or Dask.
"""
