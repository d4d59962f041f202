"""Cai and Liu (2011) in plain NumPy, with a function for each equation.

Start reading here, and copy from here. Everything is a dense p × p array, and nothing is checked or
made fast. This module imports nothing else from covthresh, and the library never calls it, so the
tests can set one against the other.

X has a row for each of n samples, and a column for each of p variables. Logarithms are natural.

>>> import covthresh as ct
>>> X, labels = ct.datasets.srbct(subset=True)
>>> plain = ct.reference.adaptive_threshold(X, delta=2, rule="hard")
>>> fast = ct.adaptive_threshold(X, delta=2, rule="hard")
>>> np.allclose(plain, fast.toarray())
True
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "adaptive_lasso",
    "adaptive_threshold",
    "cross_validation_risk",
    "false_positive_rate",
    "frobenius_loss",
    "hard",
    "l1_loss",
    "moments",
    "risk_curve",
    "sample_covariance",
    "scad",
    "soft",
    "spectral_loss",
    "thresholds",
    "true_positive_rate",
    "universal_threshold",
]

Matrix = NDArray[np.float64]
RuleFunction = Callable[[ArrayLike, ArrayLike], Matrix]
Moments = Callable[[Matrix], tuple[Matrix, Matrix]]
RuleName = Literal["hard", "soft", "scad", "adaptive_lasso"]


# The sample's moments (Sections 1 and 2)


def sample_covariance(X: ArrayLike) -> Matrix:
    """σ̂ᵢⱼ = Σₖ ZₖᵢZₖⱼ / (n − 1), where Z is X less its column means.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    ndarray of shape (p, p)

    Examples
    --------
    >>> sample_covariance([[0, 1], [1, 3], [2, 2]])
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    X = np.asarray(X, dtype=float)
    n = len(X)
    Z = X - X.mean(axis=0)
    return Z.T @ Z / (n - 1)


def moments(X: ArrayLike) -> tuple[Matrix, Matrix]:
    """The sample covariance σ̂, and θ̂ᵢⱼ = Σₖ (ZₖᵢZₖⱼ − σ̂ᵢⱼ)² / n.

    σ̂ᵢⱼ is nearly the mean of the n products ZₖᵢZₖⱼ, and θ̂ᵢⱼ is their variance. So √(θ̂ᵢⱼ / n) is the
    standard error of σ̂ᵢⱼ.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    sigma, theta : ndarray of shape (p, p)

    Examples
    --------
    >>> sigma, theta = moments([[0, 1], [1, 3], [2, 2]])
    >>> float(sigma[0, 1]), float(theta[0, 1])
    (0.5, 0.25)
    """
    X = np.asarray(X, dtype=float)
    n, p = X.shape
    Z = X - X.mean(axis=0)
    sigma = sample_covariance(X)
    theta = np.zeros((p, p))
    for row in Z:
        products = np.outer(row, row)
        theta += (products - sigma) ** 2
    return sigma, theta / n


# The thresholding rules s_λ(z) (Sections 2 and 5.1)


def hard(z: ArrayLike, lam: ArrayLike) -> Matrix:
    """s_λ(z) = z if |z| > λ, and 0 otherwise.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> hard([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -3.])
    """
    return np.where(np.abs(z) > np.asarray(lam), z, 0.0)


def soft(z: ArrayLike, lam: ArrayLike) -> Matrix:
    """s_λ(z) = sign(z) (|z| − λ)₊.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> soft([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -2.])
    """
    return np.sign(z) * np.maximum(np.abs(z) - np.asarray(lam), 0.0)


def scad(z: ArrayLike, lam: ArrayLike, a: float = 3.7) -> Matrix:
    """s_λ(z) is soft up to 2λ, then ((a − 1) z − sign(z) aλ) / (a − 2) up to aλ, and z beyond.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.
    a : float, default 3.7
        Where shrinkage ends, in units of λ. It is above 2.

    Returns
    -------
    ndarray

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. *Journal of the American Statistical Association* 96.

    Examples
    --------
    >>> scad([1.5, 2.5, 4.0], 1.0, a=3)
    array([0.5, 2. , 4. ])
    """
    z = np.asarray(z, dtype=float)
    lam = np.asarray(lam, dtype=float)
    between = ((a - 1) * z - np.sign(z) * a * lam) / (a - 2)
    return np.select([np.abs(z) <= 2 * lam, np.abs(z) <= a * lam], [soft(z, lam), between], z)


def adaptive_lasso(z: ArrayLike, lam: ArrayLike, eta: float = 4.0) -> Matrix:
    """s_λ(z) = z (1 − |λ / z|^η)₊.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.
    eta : float, default 4
        At least 1. The rule is soft at 1, and nears hard as η grows.

    Returns
    -------
    ndarray

    References
    ----------
    Zou, H. (2006). The adaptive lasso and its oracle properties. *Journal of the American
    Statistical Association* 101.

    Examples
    --------
    >>> adaptive_lasso([0.5, 2.0], 1.0)
    array([0.   , 1.875])
    """
    z = np.asarray(z, dtype=float)
    lam = np.asarray(lam, dtype=float)
    with np.errstate(all="ignore"):  # z may be 0, but only where the result is not used
        shrunk = z * (1 - np.abs(lam / z) ** eta)
    return np.where(np.abs(z) > lam, shrunk, 0.0)


_RULES: dict[str, RuleFunction] = {
    "hard": hard,
    "soft": soft,
    "scad": scad,
    "adaptive_lasso": adaptive_lasso,
}


# The estimators (Sections 1 and 2)


def thresholds(theta: ArrayLike, n: int, delta: float = 2.0) -> Matrix:
    """λᵢⱼ = δ √(θ̂ᵢⱼ log p / n), which is δ √(log p) standard errors of σ̂ᵢⱼ.

    Parameters
    ----------
    theta : array-like of shape (p, p)
        θ̂. The true θ gives the thresholds of the oracle estimator.
    n : int
        The number of samples.
    delta : float, default 2
        The level. At 2, the largest of p² null entries stays under its threshold as n and p grow.

    Returns
    -------
    ndarray of shape (p, p)

    Examples
    --------
    >>> thresholds(np.ones((100, 100)), n=50)[0, 1].round(3).item()
    0.607
    """
    theta = np.asarray(theta, dtype=float)
    p = len(theta)
    return delta * np.sqrt(theta * np.log(p) / n)


def adaptive_threshold(
    X: ArrayLike, delta: float = 2.0, rule: RuleName | RuleFunction = "adaptive_lasso"
) -> Matrix:
    """The paper's estimator: σ̂*ᵢⱼ = s_λᵢⱼ(σ̂ᵢⱼ), with a threshold λᵢⱼ for each entry.

    The diagonal keeps the sample variances, as it does in the paper's simulations.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    delta : float, default 2
        The level δ in :func:`thresholds`.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, by name or as a function of the arrays ``(z, lam)``.

    Returns
    -------
    ndarray of shape (p, p)

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=1, rule="soft").round(2)
    array([[1.  , 0.26],
           [0.26, 1.  ]])
    """
    X = np.asarray(X, dtype=float)
    sigma, theta = moments(X)
    lam = thresholds(theta, len(X), delta)
    return _threshold_off_diagonal(sigma, lam, rule)


def universal_threshold(
    X: ArrayLike, threshold: float, rule: RuleName | RuleFunction = "adaptive_lasso"
) -> Matrix:
    """The paper's rival: σ̂ᵘᵢⱼ = s_λ(σ̂ᵢⱼ), with one threshold λ for all entries.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    threshold : float
        λ, in the units of the covariances.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, by name or as a function of the arrays ``(z, lam)``.

    Returns
    -------
    ndarray of shape (p, p)

    References
    ----------
    Bickel, P. and Levina, E. (2008). Covariance regularization by thresholding. *Annals of
    Statistics* 36.

    Examples
    --------
    >>> universal_threshold([[0, 1], [1, 3], [2, 2]], 0.2, rule="soft")
    array([[1. , 0.3],
           [0.3, 1. ]])
    """
    return _threshold_off_diagonal(sample_covariance(X), threshold, rule)


def _threshold_off_diagonal(sigma: Matrix, lam: ArrayLike, rule: RuleName | RuleFunction) -> Matrix:
    if isinstance(rule, str):
        if rule not in _RULES:
            raise ValueError(f"Unknown rule {rule!r}. Use a function, or one of {list(_RULES)}.")
        rule = _RULES[rule]
    estimate = np.array(rule(sigma, lam))
    np.fill_diagonal(estimate, sigma.diagonal())
    return estimate


# The choice of δ (Section 4)


def cross_validation_risk(
    X: ArrayLike,
    delta: float,
    splits: Iterable[tuple[ArrayLike, ArrayLike]],
    rule: RuleName | RuleFunction = "adaptive_lasso",
    moments: Moments | None = None,
) -> float:
    """R̂(δ) = (1 / H) Σᵥ ‖Σ̂₁ᵛ*(δ) − Σ̂₂ᵛ‖²_F, over H splits of the rows.

    Σ̂₁ᵛ*(δ) is the thresholded covariance of the training rows of split v, and Σ̂₂ᵛ is the sample
    covariance of its validation rows. The paper takes the δ from 0 to 4 with the least risk.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    delta : float
        The level δ in :func:`thresholds`.
    splits : iterable of pairs
        The positions of each split's training rows, and those of its validation rows.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, by name or as a function of the arrays ``(z, lam)``.
    moments : callable, optional
        A function ``f(X) -> (sigma, theta)``, in place of :func:`moments`. Its
        ``sigma`` is the target on the validation rows too, so X may hold gaps if it allows them.

    Returns
    -------
    float

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((40, 20))
    >>> splits = [(range(20), range(20, 40)), (range(20, 40), range(20))]
    >>> cross_validation_risk(X, 2, splits) < cross_validation_risk(X, 0, splits)
    True
    """
    X = np.asarray(X, dtype=float)
    moments_of = moments or _papers_moments
    risks = []
    for train, validation in splits:
        training_rows = X[np.asarray(train)]
        sigma, theta = moments_of(training_rows)
        lam = thresholds(theta, len(training_rows), delta)
        estimate = _threshold_off_diagonal(sigma, lam, rule)
        target, _ = moments_of(X[np.asarray(validation)])
        risks.append(frobenius_loss(estimate, target) ** 2)
    return float(np.mean(risks))


_papers_moments = moments  # for where an argument has that name


def risk_curve(
    X: ArrayLike,
    grid: ArrayLike,
    fold_of: ArrayLike,
    rule: RuleName | RuleFunction = "adaptive_lasso",
    moments: Moments | None = None,
) -> Matrix:
    """:func:`cross_validation_risk` at every δ of a grid, when each fold is held out in turn.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    grid : array-like of shape (levels,)
        The values of δ.
    fold_of : array-like of shape (n,)
        The number of each row's fold.
    rule, moments : optional
        As in :func:`cross_validation_risk`.

    Returns
    -------
    ndarray of shape (levels,)

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((40, 20))
    >>> int(risk_curve(X, [0, 1, 3], np.arange(40) % 5).argmin())
    2
    """
    fold_of = np.asarray(fold_of)
    splits = [(fold_of != fold, fold_of == fold) for fold in np.unique(fold_of)]
    risks = [cross_validation_risk(X, delta, splits, rule, moments) for delta in np.ravel(grid)]
    return np.array(risks)


# The losses and the support recovery rates (Section 5.1)


def spectral_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖₂, the largest singular value of the error.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> spectral_loss([[1, 2], [2, 1]], np.eye(2))
    2.0
    """
    return float(np.linalg.norm(np.subtract(estimate, truth), 2))


def l1_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖₁ = maxⱼ Σᵢ |σ̂ᵢⱼ − σᵢⱼ|, the largest absolute column sum of the error.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> l1_loss([[2, 2], [2, 1]], np.eye(2))
    3.0
    """
    return float(np.linalg.norm(np.subtract(estimate, truth), 1))


def frobenius_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖_F = √(Σᵢⱼ (σ̂ᵢⱼ − σᵢⱼ)²).

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> frobenius_loss([[4, 0], [0, 5]], np.eye(2))
    5.0
    """
    return float(np.linalg.norm(np.subtract(estimate, truth), "fro"))


def true_positive_rate(estimate: ArrayLike, truth: ArrayLike) -> float:
    """TPR = #{σ̂ᵢⱼ ≠ 0 and σᵢⱼ ≠ 0} / #{σᵢⱼ ≠ 0}, over i ≠ j.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float
        NaN if the truth is diagonal.

    Examples
    --------
    >>> true_positive_rate([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [[1, 1, 1], [1, 1, 0], [1, 0, 1]])
    0.5
    """
    return _share_kept(estimate, np.asarray(truth) != 0)


def false_positive_rate(estimate: ArrayLike, truth: ArrayLike) -> float:
    """FPR = #{σ̂ᵢⱼ ≠ 0 and σᵢⱼ = 0} / #{σᵢⱼ = 0}, over i ≠ j.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float
        NaN if the truth has no zero off the diagonal.

    Examples
    --------
    >>> false_positive_rate([[1, 1, 1], [1, 1, 0], [1, 0, 1]], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    0.5
    """
    return _share_kept(estimate, np.asarray(truth) == 0)


def _share_kept(estimate: ArrayLike, among: NDArray[np.bool_]) -> float:
    """The share of the marked off-diagonal entries at which the estimate is not 0."""
    among = among & ~np.eye(len(among), dtype=bool)
    if not among.any():
        return float("nan")
    return float(np.mean(np.asarray(estimate)[among] != 0))
