"""Modules that are sparse, weak or reverse-keyed."""

import numpy as np
import pytest
from helpers import planted
from scipy.linalg import block_diag
from sklearn.metrics import adjusted_rand_score

import covthresh as ct

SPOKES = np.r_[1, np.full(19, 0.45)]
HUB = np.where(np.eye(20), 1, np.outer(SPOKES, SPOKES))
CHAIN = 0.5 ** np.abs(np.subtract.outer(range(12), range(12)))


@pytest.mark.parametrize(
    ("block", "n", "direct", "least"),
    [
        (HUB, 100, False, 0.85),
        (HUB, 1000, True, 0.9),
        (CHAIN, 100, False, 0.5),
        (CHAIN, 1000, True, 0.5),
    ],
)
def test_hubs_and_chains_are_modules(block, n, direct, least):
    model = ct.models.Model(block_diag(*[block] * 5))
    truth = np.repeat(range(5), len(block))
    found = [ct.network(model.sample(n, seed), direct=direct).modules() for seed in range(4)]
    assert np.mean([adjusted_rand_score(truth, table["module"]) for table in found]) > least


def test_a_reverse_keyed_item_stays_with_its_scale():
    X = ct.models.equicorrelated(15, size=5, rho=0.5).sample(500, 0)
    X[:, ::5] *= -1
    truth = np.repeat(range(3), 5).tolist()
    assert ct.network(X, 0.001).modules(signed=False)["module"].tolist() == truth
    assert (ct.network(X, 0.001).modules()["module"][::5] == -1).all()
    assert ct.network(X, direct=True).modules()["module"].tolist() == truth


@pytest.mark.parametrize(("sizes", "n_noise"), [([600, 30], 0), ([300, 100, 50, 25], 300)])
def test_planted_modules_come_back_whole_and_noise_stays_out(sizes, n_noise):
    X, truth = planted(sizes, n_noise)
    modules = ct.network(X).modules()["module"]
    assert modules.max() + 1 == len(sizes)
    assert adjusted_rand_score(truth, modules) >= 0.95
