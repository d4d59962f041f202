"""Networks: which pairs are correlated, or differ between two groups, at a false discovery rate.

``one_group`` and ``differential`` have the two calls. Each chooses a test from
``pair_tests``, and hands it to ``discovery``, which finds the pairs. ``graph`` has the result.
"""

from .differential import differential_network
from .graph import Network
from .one_group import network

__all__ = ["Network", "differential_network", "network"]
