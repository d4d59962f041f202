"""Slow references, written straight from the formulas. They import nothing from the package."""

import math
from statistics import NormalDist

import numpy as np


def hard(z, lam):
    return np.where(np.abs(z) > lam, z, 0.0)


def soft(z, lam):
    return np.sign(z) * np.maximum(np.abs(z) - lam, 0.0)


def scad(z, lam, a=3.7):
    middle = ((a - 1) * z - np.sign(z) * a * lam) / (a - 2)
    return np.where(np.abs(z) <= 2 * lam, soft(z, lam), np.where(np.abs(z) <= a * lam, middle, z))


def adaptive_lasso(z, lam, eta=4):
    with np.errstate(all="ignore"):
        return np.where(z == 0, 0.0, z * np.maximum(1 - np.abs(np.divide(lam, z)) ** eta, 0.0))


RULES = {"hard": hard, "soft": soft, "scad": scad, "adaptive_lasso": adaptive_lasso}


def centred(X):
    X = np.asarray(X, dtype=np.longdouble)
    X = X - X.mean(axis=0)
    return np.asarray(X - X.mean(axis=0), dtype=np.float64)


def covariance(X):
    Z = centred(X)
    return np.einsum("ki,kj->ij", Z, Z) / (len(Z) - 1)


def moments(X):
    Z, sigma = centred(X), covariance(X)
    return sigma, sum((np.outer(z, z) - sigma) ** 2 for z in Z) / len(Z)


def off_diagonal(values, diagonal_from):
    return np.where(np.eye(len(values), dtype=bool), diagonal_from, values)


def adaptive_path(X, rule, theta=None):
    """The estimate as a function of δ."""
    n, p = np.shape(X)
    sigma, estimated = moments(X)
    unit = np.sqrt((estimated if theta is None else theta) * math.log(p) / n)
    return lambda delta: off_diagonal(rule(sigma, delta * unit), sigma)


def universal_path(X, rule, on):
    """The estimate as a function of λ."""
    sigma = covariance(X)
    if on == "covariance":
        return lambda lam: off_diagonal(rule(sigma, lam), sigma)
    scale = np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    r = off_diagonal(sigma / scale, 0.0)
    if on == "correlation":
        return lambda lam: off_diagonal(rule(r, lam) * scale, sigma)
    return lambda lam: off_diagonal(np.tanh(rule(np.arctanh(r), lam)) * scale, sigma)


def risk(X, path_of, grid, splits, target_of=covariance):
    curves = []
    for train, validation in splits:
        path, target = path_of(X[train]), target_of(X[validation])
        curves.append([np.sum((path(level) - target) ** 2) for level in grid])
    return np.mean(curves, axis=0)


def pairwise(X):
    """σ̂ and its standard error, with gaps."""
    n, p = X.shape
    sigma, error = np.zeros((p, p)), np.zeros((p, p))
    for i, j in np.ndindex(p, p):
        shared = ~np.isnan(X[:, i] + X[:, j])
        if (m := shared.sum()) == n:
            sigma[i, j], theta = (matrix[0, 1] for matrix in moments(X[:, [i, j]]))
            error[i, j] = math.sqrt(theta / n)
        elif m >= 3:
            r = np.corrcoef(X[shared, i], X[shared, j])[0, 1]
            products = ((X[:, i] - np.nanmean(X[:, i])) * (X[:, j] - np.nanmean(X[:, j])))[shared]
            t = min(
                abs(r) * math.sqrt(m - 2.5), abs(products.mean()) / products.std() * math.sqrt(m)
            )
            unit = np.nanstd(X[:, i], ddof=1) * np.nanstd(X[:, j], ddof=1)
            sigma[i, j], error[i, j] = r * unit, min(abs(r) / t, 100) * unit
    return sigma, error


def pairwise_path(X, rule):
    sigma, error = pairwise(X)
    unit = error * math.sqrt(math.log(X.shape[1]))
    return lambda delta: off_diagonal(rule(sigma, delta * unit), sigma)


def guarded_theta(X):
    sigma, theta = moments(X)
    return np.maximum(theta, np.outer(np.diag(sigma), np.diag(sigma)))


def guarded_t(X):
    return covariance(X) / np.sqrt(guarded_theta(X) / len(X))


def difference_t(A, B):
    def standardised(X):
        return (X - X.mean(axis=0)) / X.std(axis=0)

    def r_and_v(Z):
        r = off_diagonal(Z.T @ Z / len(Z), 0.0)
        terms = [np.outer(z, z) - r * np.add.outer(z * z, z * z) / 2 for z in Z]
        return r, np.var(terms, axis=0) / (1 - r * r) ** 2

    (r1, v1), (r2, v2) = (r_and_v(standardised(X)) for X in (A, B))
    least = np.maximum(1, r_and_v(np.vstack([standardised(A), standardised(B)]))[1])
    variance = np.maximum(v1, least) / (len(A) - 3) + np.maximum(v2, least) / (len(B) - 3)
    return (np.arctanh(r1) - np.arctanh(r2)) / np.sqrt(variance)


def discoveries(t, level, rows=math.inf):
    """Rows, columns, t, p and q of the pairs that Benjamini–Hochberg keeps."""
    i, j = np.triu_indices_from(t, 1)
    p = np.array([math.erfc(math.sqrt((x**2 + x**4 / (24 * rows)) / 2)) for x in t[i, j]])
    q, least = np.empty(p.size), 1.0
    for rank, k in reversed(list(enumerate(np.argsort(p), 1))):
        q[k] = least = min(least, p[k] * p.size / rank)
    return [values[q <= level] for values in (i, j, t[i, j], p, q)]


def t_statistics(X):
    sigma, theta = moments(X)
    upper = np.triu_indices_from(sigma, 1)
    return sigma[upper] / np.sqrt(theta[upper] / len(X))


def qiu(X):
    n, p = X.shape
    L, cdf = math.log(p), NormalDist().cdf
    z = np.abs(t_statistics(X)) / math.sqrt(L)
    a = 2 - min(math.sqrt(2 + math.log(n) / L), 2) + math.log(L) ** -0.5
    N = np.sum((a < z) & (z < 2)) - p * (p - 1) * (cdf(2 * L**0.5) - cdf(a * L**0.5))
    return math.sqrt(2 * (2 - math.log(N / L**0.5) / L)) if math.sqrt(L) < N else 2.0


def fdr_discoveries(X, level):
    """Which pairs of the upper triangle Benjamini–Hochberg keeps, with Cai and Liu's cap."""
    size, L = np.abs(t_statistics(X)), math.log(X.shape[1])
    tails = np.array([math.erfc(t / math.sqrt(2)) for t in size])
    ranks = [k for k, tail in enumerate(np.sort(tails), 1) if tail <= level * k / size.size]
    cutoff = -NormalDist().inv_cdf(level * max(ranks, default=1) / size.size / 2)
    return size > (cutoff if cutoff <= math.sqrt(4 * L - 2 * math.log(L)) else 2 * math.sqrt(L))


def fspd(matrix, epsilon):
    values = np.linalg.eigvalsh(matrix)
    low, high, mean = values[0], values[-1], values.mean()
    mu = max((low + high) / 2, mean + values.var() / (mean - low))
    alpha = 1 - (epsilon - low) / (mu - low)
    return alpha * matrix + (1 - alpha) * mu * np.eye(len(matrix))


def nearest(matrix, epsilon):
    """Dykstra's alternating projections, onto the eigenvalue floor and onto the diagonal."""
    result, correction = matrix, 0
    for _ in range(1000):
        values, vectors = np.linalg.eigh(start := result - correction)
        floored = vectors * np.maximum(values, epsilon) @ vectors.T
        result, correction = off_diagonal(floored, matrix), floored - start
    return result


def poet(X, factors, c, rule):
    Z = centred(X)
    n, p = Z.shape
    vectors = np.linalg.eigh(Z.T @ Z / n)[1][:, p - factors :]
    common = Z @ vectors @ vectors.T
    u = Z - common
    products = u[:, :, None] * u[:, None, :]
    rate = math.sqrt(math.log(p) / n) + (1 / math.sqrt(p) if factors else 0)
    residual = rule(u.T @ u / n, c * products.std(axis=0, ddof=1) * rate)
    return common.T @ common / n + off_diagonal(residual, u.T @ u / n)


def quadratic_inverse(Z):
    """Ledoit and Wolf's (2022) eigenvalues for centred Z, falling, and that of the null space."""
    n, p = len(Z) - 1, Z.shape[1]
    values, c = np.linalg.eigvalsh(Z.T @ Z / n)[::-1][: min(n, p)], p / n
    h, shrunk = min(c * c, 1 / c / c) ** 0.35 / p**0.35, []
    for x in 1 / values:
        theta = np.mean([y * (y - x) / ((y - x) ** 2 + h * h * y * y) for y in 1 / values])
        conjugate = np.mean([y * h * y / ((y - x) ** 2 + h * h * y * y) for y in 1 / values])
        square = theta**2 + conjugate**2
        shrunk.append(
            1 / x / (square if p > n else (1 - c) ** 2 + 2 * c * (1 - c) * theta + c * c * square)
        )
    null = 1 / ((c - 1) * np.mean(1 / values)) if p > n else 0
    scale = values.sum() / (sum(shrunk) + null * (p - values.size))
    return scale * np.array(shrunk), scale * null


def neighbour_scores(strong, most):
    """(BA + ABᵀ)/2, where B keeps the largest entries in each row of A."""
    few = np.where(abs(strong) >= np.sort(abs(strong))[:, [-most]], strong, 0)
    return (few @ strong + strong @ few.T) / 2


def support_rates(estimate, truth):
    pairs = [(i, j) for i, j in np.ndindex(truth.shape) if i != j]
    groups = [
        [estimate[k] != 0 for k in pairs if (truth[k] != 0) == real] for real in (True, False)
    ]
    return tuple(np.mean(group) if group else math.nan for group in groups)


def _residuals(X, covariates):
    design = np.column_stack([np.ones(len(X)), *([] if covariates is None else [covariates])])
    return X - design @ np.linalg.pinv(design) @ X, design


def _cosine_basis(runs):
    basis = np.zeros((len(runs), len(runs)))
    for run in set(runs):
        rows = [k for k, rows_run in enumerate(runs) if rows_run == run]
        for f, i in enumerate(rows):
            for s, j in enumerate(rows):
                wave = math.cos(math.pi * f * (s + 0.5) / len(rows))
                basis[i, j] = math.sqrt((2 if f else 1) / len(rows)) * wave
    return basis


def designed_t(X, covariates=None, runs=None, least=0.0):
    """Pair by pair, from the definitions in docs/networks.md."""
    Z, design = _residuals(X, covariates)
    (n, p), Z = X.shape, Z / Z.std(axis=0)
    m, t = n + 1 - np.linalg.matrix_rank(design), np.zeros((p, p))
    if runs is not None:
        C = _cosine_basis(runs)
        weights = 1 / (1 - np.diag(C @ (design @ np.linalg.pinv(design) - 1 / n) @ C.T))
        rotated = C @ Z
    for i, j in zip(*np.triu_indices(p, 1), strict=True):
        r, normal = np.mean(Z[:, i] * Z[:, j]), (1 - least**2) ** 2

        def terms(x, y, r=r):
            return x * y - least * np.sign(r) * (x * x + y * y) / 2

        variance_of_terms = np.var(terms(Z[:, i], Z[:, j]))
        v = max(variance_of_terms, normal) * n / m
        if runs is not None:
            turned = terms(rotated[:, i], rotated[:, j])
            long_run = np.mean(weights * turned**2) - np.mean(turned) ** 2
            v = max(v, long_run * max(1, variance_of_terms / (normal + (abs(r) - least) ** 2)))
        t[i, j] = np.sign(r) * max(abs(r) - least, 0) * math.sqrt(n / v)
    return t


def sharp_p_values(X, covariates=None):
    """For columns without ties."""
    from scipy import stats

    Z, design = _residuals(X, covariates)
    (n, p), Z = X.shape, Z / Z.std(axis=0)
    scores = [stats.norm.ppf((stats.rankdata(Y, axis=0) - 0.375) / (n + 0.25)) for Y in (Z, X)]
    ranked = np.corrcoef(scores[0].T), np.corrcoef(_residuals(scores[1], covariates)[0].T)
    pairs = list(zip(*np.triu_indices(p, 1), strict=True))
    shared = np.mean([Z[:, i] ** 2 * Z[:, j] ** 2 for i, j in pairs])
    t, values = designed_t(X, covariates), []
    for i, j in pairs:
        x, y = Z[:, i], Z[:, j]
        r = np.mean(x * y)
        size = max(0, min(abs(r), *(np.sign(r) * correlations[i, j] for correlations in ranked)))
        factor = np.var(x * y - r * (x * x + y * y) / 2) / (1 - r * r) ** 2
        freedom = (n - 1 - design.shape[1]) / max(1, factor, shared)
        exact = 2 * stats.t.sf(size * math.sqrt(freedom / (1 - size**2)), freedom)
        values.append(
            min(exact, 2 * stats.norm.sf(math.hypot(t[i, j], t[i, j] ** 2 / math.sqrt(24 * n))))
        )
    return np.array(values)


def max_type(A, B):
    """Cai, Liu and Xia's standardised squared differences, with divisor n throughout."""
    sigmas, variances = [], []
    for Z in map(centred, (A, B)):
        products = Z[:, :, None] * Z[:, None, :]
        sigmas.append(products.mean(axis=0))
        variances.append(products.var(axis=0) / len(Z))
    return (sigmas[0] - sigmas[1]) ** 2 / (variances[0] + variances[1])


def tapered(X, width, trapezoid):
    lags = np.abs(np.subtract.outer(*[np.arange(X.shape[1])] * 2))
    if not trapezoid or not width:
        return covariance(X) * (lags <= width)
    half = width / 2
    return covariance(X) * (np.maximum(width - lags, 0) - np.maximum(half - lags, 0)) / half


def weighted_moments(X, w):
    """σ̂, θ̂ and the effective n, under reliability weights."""
    w = w / w.sum()
    n, Z = 1 / np.sum(w**2), X - w @ X
    sigma = sum(share * np.outer(z, z) for share, z in zip(w, Z, strict=True)) * n / (n - 1)
    return sigma, sum(k * (np.outer(z, z) - sigma) ** 2 for k, z in zip(w, Z, strict=True)), n


def weighted_adaptive(X, w, delta, rule):
    sigma, theta, n = weighted_moments(X, w)
    return off_diagonal(rule(sigma, delta * np.sqrt(theta * math.log(len(sigma)) / n)), sigma)
