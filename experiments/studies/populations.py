"""Populations beyond the paper's, of the kinds that real tables resemble."""

import numpy as np

import covthresh as ct

_GROUP = 20  # variables in a module, or around a hub


def structures(p: int, rng: np.random.Generator) -> list[ct.models.Model]:
    """Those called "spread" have log-normal variances, so that there is little to pool."""
    identity = np.eye(p)
    deviations = np.exp(0.5 * rng.normal(size=p))
    spread = np.outer(deviations, deviations)
    loadings = rng.normal(size=(p, 3))
    few = rng.normal(size=(p, 10)) * (rng.random((p, 10)) < 0.1)
    covariances = {
        "identity": identity,
        "independent, spread": identity * spread,
        "AR(0.7), spread": ct.models.autoregressive(p, 0.7).covariance.toarray() * spread,
        "modules, spread": ct.models.equicorrelated(p, _GROUP, 0.4).covariance.toarray() * spread,
        "hubs": ct.models.hubs(p, _GROUP, 0.22).covariance,
        "sparse loadings": few @ few.T + identity,
        "3 factors": loadings @ loadings.T + identity,
        "3 factors and a band": 0.3 * loadings @ loadings.T + ct.models.banded(p).covariance,
    }
    return [ct.models.Model(covariance, name) for name, covariance in covariances.items()]
