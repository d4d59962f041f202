"""Population models: a sparse covariance, its true θ, and a sampler."""

from ._families import banded, blocks, decaying, scattered, theorem4
from ._graphs import from_precision, grid
from ._model import Model
from ._radii import uniform_radius, weighted_radius
from ._structures import autoregressive, band, equicorrelated, factor, hubs, spiked
from ._tails import CommonScale, Gaussian, Independent, StudentT
from ._two_groups import TwoGroups, two_groups

__all__ = [
    "CommonScale",
    "Gaussian",
    "Independent",
    "Model",
    "StudentT",
    "TwoGroups",
    "autoregressive",
    "band",
    "banded",
    "blocks",
    "decaying",
    "equicorrelated",
    "factor",
    "from_precision",
    "grid",
    "hubs",
    "scattered",
    "spiked",
    "theorem4",
    "two_groups",
    "uniform_radius",
    "weighted_radius",
]
