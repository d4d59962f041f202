"""The models of a simulation, the functions that make them, and what counts as their truth."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.global_state import seed_global_generators
from .._linalg.csr import as_csr, to_correlation, with_data
from .._linalg.sparse_inverse import precision_of
from .binding import Binding
from .sweep import Point, identity_of, listed, seed_text

_ROUNDING = 1e-12  # of a correlation


class Population(NamedTuple):
    model: Any
    truth: Any


def sources_of(models: Any) -> list[Any]:
    """The models, or the functions that make them, as a list."""
    return [models] if hasattr(models, "sample") or not np.iterable(models) else listed(models)


class Source:
    """A model, or a function that makes one from the swept parameters that it names."""

    def __init__(self, given: Any, over: list[str], truth: Any, seed: int) -> None:
        self.given = given
        self.is_maker = isinstance(given, type) or (
            callable(given) and not hasattr(given, "sample")
        )
        self.binding = Binding(given if self.is_maker else lambda: given, "model", [*over, "n"])
        self.is_random = "rng" in self.binding.lacking
        self._truth = truth
        self._seed = seed
        self._made: dict[Any, Population] = {}
        self.binding.check_nothing_lacks("models", supplied=["rng"])

    def maker(self, point: Point) -> Callable[..., Population]:
        """A function that makes the population at this point. For a random model it takes rng."""
        return partial(_population, self.given, self.binding.keywords(point, {}), self._truth)

    def at(self, point: Point) -> Population:
        """Points that agree on the model's own parameters get the same population."""
        keywords = self.binding.keywords(point, {})
        identity = tuple(map(identity_of, keywords.values()))
        if identity not in self._made:
            seed_global_generators(self._seed, "model", seed_text(keywords | {"": self.given}))
            if self.is_random:
                population = self.maker(point)(np.random.default_rng(self._seed))
            elif self.is_maker:
                population = self.maker(point)()
            else:
                population = _population(lambda: self.given, {}, self._truth)
            self._made[identity] = population
        return self._made[identity]

    def stream(self, name: str, p: int, point: Point) -> tuple[int, ...]:
        """What a sample depends on. An estimator's parameters are no part of it."""
        stream = (zlib.crc32(name.encode()), p, point["n"])
        keywords = self.binding.keywords(point, {})
        keywords = {key: value for key, value in keywords.items() if key not in ("p", "n")}
        return (*stream, zlib.crc32(seed_text(keywords).encode())) if keywords else stream


def _population(
    make: Callable[..., Any], keywords: Point, truth: Any, rng: np.random.Generator | None = None
) -> Population:
    model = make(**keywords) if rng is None else make(**keywords, rng=rng)
    if not (hasattr(model, "name") and hasattr(model, "sample")):
        raise TypeError(f"models must hold models such as ct.models.banded(30); got {model!r}.")
    return Population(model, truth_of(model, truth))


def dimension_of(population: Population) -> int:
    for matrix in (getattr(population.model, "covariance", None), population.truth):
        if getattr(matrix, "shape", ()):
            return int(matrix.shape[0])  # type: ignore[union-attr]
    return int(getattr(population.model, "p", 0))


def truth_of(model: Any, truth: Any) -> Any:
    """``truth`` is None, "covariance", "correlation", "precision", or a function of the model."""
    if callable(truth):
        return truth(model)
    if not hasattr(model, "covariance"):
        raise TypeError(f"The model {model.name} has no covariance, so truth= must be a function.")
    if truth == "precision" and has_two_groups(model):
        return precision_of(model.first) - precision_of(model.second)
    if truth == "precision":
        return precision_of(model)
    return correlation_of(model) if truth == "correlation" else model.covariance


def has_two_groups(model: Any) -> bool:
    return hasattr(model, "first") and hasattr(model, "second")


def correlation_of(model: Any) -> csr_array:
    """The model's correlation matrix; or for two groups, the first less the second."""
    if has_two_groups(model):
        difference = correlation_of(model.first) - correlation_of(model.second)
        is_real = np.abs(difference.data) > _ROUNDING
        return with_data(difference, np.where(is_real, difference.data, 0.0))
    covariance = as_csr(model, "The model's covariance")
    if not (covariance.diagonal() > 0).all():
        raise ValueError(
            f'truth="correlation" needs positive variances, which the model {model.name} lacks. '
            "Pass a function of the model as truth=."
        )
    return to_correlation(covariance)
