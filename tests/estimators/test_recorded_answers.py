"""Every estimator and network design still gives the answer that was recorded for it.

The slow references check formulas. These check whole calls, with every choice made on the way.
After a deliberate correction, ``python tests/estimators/test_recorded_answers.py NAME ...`` records
those cases again.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import covthresh as ct
from covthresh._estimators.declared import ESTIMATORS

RECORD = Path(__file__).parent.parent / "data" / "recorded_answers.json"


def table(n, p, seed=0):
    """Two weak factors, neighbours that correlate, and columns in different units."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((n, p))
    X = noise + np.roll(noise, 1, axis=1) * rng.uniform(-1.2, 1.2, p)
    X += 0.3 * rng.standard_normal((n, 2)) @ rng.standard_normal((2, p))
    return X * rng.uniform(0.5, 2, p)


def with_gaps(X):
    is_gap = np.random.default_rng(1).random(X.shape) < 0.1
    is_gap[:, ::3] = False
    return np.where(is_gap, np.nan, X)


def counts(n, p, mean):
    return np.random.default_rng(2).poisson(mean * np.exp(0.4 * table(n, p)))


def rare(n, p):
    return scipy.sparse.csr_array(np.maximum(table(n, p) - 2.5, 0))


def uncentred(left, right):
    products = left[:, :, None] * right[:, None, :]
    return products.mean(axis=0), products.std(axis=0) / np.sqrt(len(left))


X = table(80, 40)
WIDE = table(60, 600)
OTHER = table(70, 40, seed=3)
WEIGHTS = np.linspace(0.3, 1, 80)
BATCH = np.array(list("abcd")).repeat(20)
AGE = np.random.default_rng(4).normal(size=80)
SUBJECTS = np.arange(80) // 4

CASES = {
    "adaptive": lambda: ct.adaptive_threshold(X),
    "adaptive, wide": lambda: ct.adaptive_threshold(WIDE),
    "adaptive, wide, fixed": lambda: ct.adaptive_threshold(WIDE, 2, "hard"),
    "adaptive, qiu": lambda: ct.adaptive_threshold(WIDE, "qiu", "scad"),
    "adaptive, fdr": lambda: ct.adaptive_threshold(WIDE, ct.selectors.FDR()),
    "adaptive, gaps": lambda: ct.adaptive_threshold(with_gaps(WIDE), missing="pairwise"),
    "adaptive, sparse": lambda: ct.adaptive_threshold(rare(400, 60)),
    "adaptive, weights": lambda: ct.adaptive_threshold(X, weights=WEIGHTS),
    "adaptive, guarded": lambda: ct.adaptive_threshold(WIDE, statistic=ct.statistics.guarded),
    "adaptive, own": lambda: ct.adaptive_threshold(X, statistic=uncentred),
    "adaptive, counts": lambda: ct.adaptive_threshold(counts(80, 40, 20), transform="counts"),
    "universal": lambda: ct.universal_threshold(X),
    "universal, correlation": lambda: ct.universal_threshold(WIDE, on="correlation"),
    "universal, fisher": lambda: ct.universal_threshold(X, rule="soft", on="fisher_z"),
    "oracle": lambda: ct.oracle_threshold(X, np.full((40, 40), 3.0), 1.5),
    "poet": lambda: ct.poet(WIDE, 2, "auto"),
    "blend": lambda: ct.blend(X[:30]),
    "blend, wide": lambda: ct.blend(WIDE),
    "blend, tall": lambda: ct.blend(table(300, 12) @ np.triu(np.ones((12, 12)))),
    "blend, gaps": lambda: ct.blend(with_gaps(X), missing="pairwise"),
    "blend, weights": lambda: ct.blend(X, weights=WEIGHTS),
    "blend, no floor": lambda: ct.blend_without(X, "floor"),
    "ledoit_wolf": lambda: ct.baselines.ledoit_wolf(WIDE),
    "nonlinear": lambda: ct.baselines.nonlinear(X),
    "tapering": lambda: ct.baselines.tapering(X),
    "network": lambda: ct.network(WIDE),
    "network, gaps": lambda: ct.network(with_gaps(WIDE), missing="pairwise"),
    "network, sparse": lambda: ct.network(rare(400, 60)),
    "network, sparse, adjusted": lambda: ct.network(rare(400, 60), covariates=BATCH.repeat(5)),
    "network, covariates": lambda: ct.network(X, covariates={"batch": BATCH, "age": AGE}),
    "network, subjects": lambda: ct.network(X, subjects=SUBJECTS),
    "network, series": lambda: ct.network(WIDE, series=True),
    "network, least": lambda: ct.network(table(300, 300), min_correlation=0.3),
    "network, sharp": lambda: ct.network(WIDE[:25], test="sharp"),
    "network, sharp, adjusted": lambda: ct.network(X, test="sharp", covariates=AGE),
    "network, other": lambda: ct.network(X[:, ::2], other=X[:, 1::2]),
    "network, focus": lambda: ct.network(WIDE, focus=[3, 100, 500]),
    "network, rank": lambda: ct.network(X, transform="rank"),
    "network, counts": lambda: ct.network(counts(80, 40, 20), transform="counts"),
    "network, clr": lambda: ct.network(counts(80, 40, 20), transform="clr"),
    "network, own": lambda: ct.network(X, statistic=uncentred, covariates=AGE),
    "differential": lambda: ct.differential_network(WIDE, table(60, 600, seed=5)),
    "differential, adjusted": lambda: ct.differential_network(X, OTHER, covariates=(AGE, None)),
    "differential, gaps": lambda: ct.differential_network(with_gaps(X), OTHER, missing="pairwise"),
    "max test": lambda: ct.covariance_test(WIDE),
    "max test, two groups": lambda: ct.covariance_test(X, OTHER, permutations=19),
}
for name, estimator in ESTIMATORS.items():
    CASES[f"{name}, as declared"] = partial(estimator.call, OTHER, **estimator.required or {})


def digest(result):
    """A few numbers that any change to the result would move."""
    if isinstance(result, ct.Network):
        edges = result.edges().to_numpy(float)
        return [result.n_pairs, *np.cos(np.arange(len(edges))) @ edges]
    if isinstance(result, ct.Estimate):
        probes = np.random.default_rng(0).standard_normal((2, result.shape[0]))
        selection = getattr(result, "selection", None)
        risks = [] if selection is None else selection.risk[::10]
        return [result.n_pairs, *(probes @ result.toarray() @ probes.T).ravel(), *risks]
    return [result.statistic, result.pvalue, *result.pair]


def answer(name):
    with warnings.catch_warnings(action="ignore", category=ct.CovthreshWarning):
        return [float(number) for number in digest(CASES[name]())]


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_the_recorded_one(name):
    recorded = json.loads(RECORD.read_text("utf-8"))[name]
    np.testing.assert_allclose(answer(name), recorded, rtol=1e-7)


if __name__ == "__main__":
    answers = json.loads(RECORD.read_text("utf-8"))
    for name in sys.argv[1:] or CASES.keys() - answers.keys():
        answers[name] = answer(name)
    lines = [f"{json.dumps(name)}: {json.dumps(answers[name])}" for name in CASES]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
