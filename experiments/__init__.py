"""The paper's tables and figures, and Monte Carlo probes of its theorems.

An experiment is a module with a function ``run(context) -> Result``, listed in ``catalogue.py``.
Everything here uses the library's public names only.
"""
