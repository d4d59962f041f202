"""A new claim with its control. Run it as: covthresh check examples/multiple_testing_claim.py

Bailey, Pesaran and Smith (2019) keep a correlation if |r̂| > Φ⁻¹(1 − α / (2f)) / √n. With f the
number of pairs, that is Bonferroni's rule, so about α of null samples should keep a false pair.
The threshold is theirs. The sizes, and what counts as "about", are our own choices.
"""

import numpy as np
from scipy import stats

from covthresh.checks import Claim, check, equals, proportion, replicate

LEVEL = 0.05


@check({"counts_pairs": False})
def false_pairs(counts_pairs: bool = True, quick: bool = False) -> Claim:
    """About 5% of null samples keep a false pair. The control divides α by p instead."""
    n = 400
    p = 20 if quick else 50
    tests = p * (p - 1) / 2 if counts_pairs else p
    threshold = stats.norm.isf(LEVEL / (2 * tests)) / np.sqrt(n)

    def keeps_a_pair(rng: np.random.Generator) -> bool:
        correlations = np.corrcoef(rng.normal(size=(n, p)).T)
        return bool((np.abs(np.triu(correlations, 1)) > threshold).any())

    share = proportion(replicate(keeps_a_pair, 4_000 if quick else 20_000))
    return equals("the share of null samples with a false pair", share, LEVEL, within=0.025)
