"""Thresholding rules s_λ(z). Each is 0 for |z| ≤ λ, and within λ of z everywhere."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._base.aliases import Array, RuleName
from ._kernels import thresholding
from ._kernels.thresholding import BuiltIn

__all__ = ["SCAD", "AdaptiveLasso", "Hard", "Rule", "Soft", "resolve"]


class Shape(NamedTuple):
    """A rule in closed form, as ``bin_gains`` reads it."""

    pieces: Array
    power: float


class Rule(ABC):
    """What ``rule=`` takes besides a name. Make your own with :func:`covthresh.rule`.

    A rule is callable as ``rule(z, lam)``, on numbers or on arrays that broadcast together.

    Attributes
    ----------
    name : str
        The rule's name in summaries and saved files.
    """

    name: Any

    def __call__(self, z: ArrayLike, lam: ArrayLike) -> Array:
        values = np.asarray(z, np.float64)
        levels = np.asarray(lam, np.float64)
        if values.shape != levels.shape:
            shape = np.broadcast(values, levels).shape
            values = _expand(values, shape)
            levels = _expand(levels, shape)
        out = np.empty(values.size)
        self._apply(values.ravel(), levels.ravel(), out)
        return out.reshape(values.shape)[()]

    def _apply(self, z: Array, lam: Array, out: Array) -> None:
        """Fill ``out`` from flat arrays."""
        thresholding.shrink(self._for_kernels(), z, lam, out)

    @abstractmethod
    def _for_kernels(self) -> Any:
        """A ``BuiltIn``, or a compiled function of two numbers."""

    def _shape(self) -> Shape | None:
        """The closed form that lets cross-validation ignore the grid's size, if there is one."""
        return None


def _expand(array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else np.full(shape, array)


@dataclass(frozen=True)
class Hard(Rule):
    """z if |z| > λ, else 0. It does not meet the paper's condition (i).

    References
    ----------
    Bickel, P. and Levina, E. (2008). Covariance regularization by thresholding. *Annals of
    Statistics* 36.

    Examples
    --------
    >>> Hard()([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -3.])
    """

    name = "hard"

    def _for_kernels(self) -> BuiltIn:
        return BuiltIn(thresholding.HARD, 0.0)

    def _shape(self) -> Shape:
        return Shape(np.array([[1.0, 1.0, 0.0]]), 1.0)


@dataclass(frozen=True)
class Soft(Rule):
    """sign(z)(|z| − λ)₊.

    References
    ----------
    Donoho, D. and Johnstone, I. (1994). Ideal spatial adaptation by wavelet shrinkage. *Biometrika*
    81.

    Rothman, A., Levina, E. and Zhu, J. (2009). Generalized thresholding of large covariance
    matrices. *Journal of the American Statistical Association* 104.

    Examples
    --------
    >>> Soft()([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -2.])
    """

    name = "soft"

    def _for_kernels(self) -> BuiltIn:
        return BuiltIn(thresholding.SOFT, 0.0)

    def _shape(self) -> Shape:
        return Shape(np.array([[1.0, 1.0, -1.0]]), 1.0)


@dataclass(frozen=True)
class SCAD(Rule):
    """Soft up to 2λ, ((a − 1)z − sign(z)aλ)/(a − 2) up to aλ, and z beyond.

    Parameters
    ----------
    a : float, default 3.7
        Where shrinkage ends, in units of λ. Above 2.

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. *Journal of the American Statistical Association* 96.

    Examples
    --------
    >>> SCAD(a=3)([1.5, 2.5, 4.0], 1.0)
    array([0.5, 2. , 4. ])
    """

    a: float = thresholding.USUAL_A

    def __post_init__(self) -> None:
        if not 2 < self.a < math.inf:
            raise ValueError(f"SCAD needs a finite a > 2, such as 3.7; got a={self.a!r}.")

    @property
    def name(self) -> str:
        return "scad" if self.a == SCAD.a else f"scad(a={self.a:g})"

    def _for_kernels(self) -> BuiltIn:
        return BuiltIn(thresholding.SCAD, float(self.a))

    def _shape(self) -> Shape:
        a = float(self.a)
        middle = [0.5, (a - 1) / (a - 2), -0.5 * a / (a - 2)]
        return Shape(np.array([[1.0, 1.0, -1.0], middle, [1 / a, 1.0, 0.0]]), 1.0)


@dataclass(frozen=True)
class AdaptiveLasso(Rule):
    """z(1 − |λ/z|^η)₊. The default, as it meets conditions (i) to (iii) with little bias.

    Parameters
    ----------
    eta : float, default 4
        At least 1. The rule is soft at 1, and nears hard as η grows.

    References
    ----------
    Zou, H. (2006). The adaptive lasso and its oracle properties. *Journal of the American
    Statistical Association* 101.

    Rothman, A., Levina, E. and Zhu, J. (2009). Generalized thresholding of large covariance
    matrices. *Journal of the American Statistical Association* 104.

    Examples
    --------
    >>> AdaptiveLasso()([0.5, 2.0], 1.0)
    array([0.   , 1.875])
    """

    eta: float = thresholding.USUAL_ETA

    def __post_init__(self) -> None:
        if not 1 <= self.eta < math.inf:
            raise ValueError(f"The adaptive lasso needs a finite eta ≥ 1; got eta={self.eta!r}.")

    @property
    def name(self) -> str:
        default = self.eta == AdaptiveLasso.eta
        return "adaptive_lasso" if default else f"adaptive_lasso(eta={self.eta:g})"

    def _for_kernels(self) -> BuiltIn:
        return BuiltIn(thresholding.ADAPTIVE_LASSO, float(self.eta))

    def _shape(self) -> Shape:
        return Shape(np.array([[1.0, 1.0, -1.0]]), float(self.eta))


_BUILT_IN = {rule.name: rule for rule in (Hard(), Soft(), SCAD(), AdaptiveLasso())}


def resolve(rule: RuleName | str | Rule) -> Rule:
    """The rule object for anything that ``rule=`` takes.

    Parameters
    ----------
    rule : str or Rule
        ``"hard"``, ``"soft"``, ``"scad"``, ``"adaptive_lasso"``, or a rule object.

    Returns
    -------
    Rule

    Examples
    --------
    >>> resolve("scad")
    SCAD(a=3.7)
    """
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, str) and rule in _BUILT_IN:
        return _BUILT_IN[rule]
    raise ValueError(
        f"Unknown rule {rule!r}. Use {', '.join(map(repr, _BUILT_IN))}, a rule object such as "
        "ct.rules.SCAD(a=3), or a function decorated with @ct.rule."
    )
