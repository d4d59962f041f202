"""How often does δ keep any false pair? A million null tables, in one compiled loop on all cores.

Lemma 2 of the paper bounds that chance by a constant times p^(2 − δ) / √(log p), for δ ≥ 2. We take
the constant as 1. If the t statistics were normal, δ = 2 would keep a false pair in about
1 / √(8π log p) of the tables. The sizes are our own choices. Add --quick for a small run.
"""

import sys

import numba
import numpy as np
from scipy import stats

from covthresh import kernels
from covthresh.checks import at_most, proportion

N = 100
P = 30
DELTAS = np.array([2, 2.25, 2.5])
BATCHES = 10 if "--quick" in sys.argv else 1000
BATCH_SIZE = 1000


@numba.njit
def one_batch(rng: np.random.Generator, keeps_a_pair: np.ndarray) -> None:
    truth = np.eye(P)
    for replication in range(BATCH_SIZE):
        X = rng.standard_normal((N, P))
        for level, delta in enumerate(DELTAS):
            estimate = kernels.adaptive_threshold(X, delta)
            if kernels.false_positive_rate(estimate, truth) == 0:
                keeps_a_pair[replication, level:] = 0  # a higher δ keeps no more
                break
            keeps_a_pair[replication, level] = 1


@numba.njit(parallel=True)
def all_batches(generators: list[np.random.Generator]) -> np.ndarray:
    """Each batch has its own generator, so the answer does not depend on the threads."""
    # An error in a parallel loop is silent, but it leaves NaN, which `proportion` refuses.
    keeps_a_pair = np.full((BATCHES, BATCH_SIZE, len(DELTAS)), np.nan)
    for batch in numba.prange(BATCHES):
        one_batch(generators[np.int64(batch)], keeps_a_pair[batch])
    return keeps_a_pair


events = all_batches(numba.typed.List(np.random.default_rng(0).spawn(BATCHES)))
for level, delta in enumerate(DELTAS):
    chance = proportion(events[:, :, level].ravel())
    bound = P ** (2 - delta) / np.sqrt(np.log(P))
    if_normal = 1 - (1 - 2 * stats.norm.sf(delta * np.sqrt(np.log(P)))) ** (P * (P - 1) / 2)
    verdict = at_most("a false pair is rare", chance, bound).verdict
    print(f"δ = {delta:g}: {chance}; if normal {if_normal:.3g}; the bound {bound:.3g} {verdict}")
