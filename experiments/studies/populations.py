"""Populations beyond the paper's, of the kinds that real tables resemble."""

import numpy as np

import covthresh as ct

_GROUP = 20  # variables in a module, or around a hub


def structures(p: int, rng: np.random.Generator) -> list[ct.models.Model]:
    """Those called "spread" have log-normal variances, so that there is little to pool."""
    index, identity = np.arange(p), np.eye(p)
    deviations = np.exp(0.5 * rng.normal(size=p))
    spread = np.outer(deviations, deviations)
    together = index[:, None] // _GROUP == index // _GROUP
    is_hub = index % _GROUP == 0
    loadings = rng.normal(size=(p, 3))
    few = rng.normal(size=(p, 10)) * (rng.random((p, 10)) < 0.1)
    covariances = {
        "identity": identity,
        "independent, spread": identity * spread,
        "AR(0.7), spread": 0.7 ** np.abs(index[:, None] - index) * spread,
        "modules, spread": (0.4 * together + 0.6 * identity) * spread,
        "hubs": identity + 0.22 * (together & (is_hub[:, None] != is_hub)),
        "sparse loadings": few @ few.T + identity,
        "3 factors": loadings @ loadings.T + identity,
        "3 factors and a band": 0.3 * loadings @ loadings.T + ct.models.banded(p).covariance,
    }
    return [ct.models.Model(covariance, name) for name, covariance in covariances.items()]
