"""Runs tasks over the tiles: on threads or Dask, with one BLAS thread each."""
