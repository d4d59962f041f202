"""simulate over any parameter, with any truth."""

import pickle

import numpy as np
import pytest

import covthresh as ct

SAMPLE = {"sample": ct.baselines.sample}


def run(*arguments, **settings):
    return ct.simulate(*arguments, **{"replications": 4, "n_jobs": 1, **settings})


def test_each_function_gets_the_parameters_that_it_names():
    def estimator(X, k, model):
        return X.shape[0], X.shape[1], k, model.covariance[0, 0]

    metrics = {str(i): lambda result, truth, i=i: result[i] for i in range(4)}
    result = run(
        lambda p, k: ct.models.Model(k * np.eye(p), name="scaled"),
        {"probe": estimator},
        n=lambda p: 2 * p,
        metrics=metrics,
        over={"p": [3, 4], "k": [5, 10]},
    )
    expected = [[2 * p, p, k, k] for p in (3, 4) for k in (5, 10)]
    assert result.table["mean"].to_numpy().reshape(4, 4).tolist() == expected
    assert result.pivot("2", columns="k").to_numpy().tolist() == [[5, 10], [5, 10]]
    assert result.rate("2", "k")["slope"].tolist() == pytest.approx([1, 1])
    assert pickle.loads(pickle.dumps(result)).pivot("2").equals(result.pivot("2"))


def test_an_estimators_parameter_shares_the_samples_of_a_plain_run():
    model = ct.models.banded(20)
    swept = run([model], {"a": ct.adaptive_threshold}, over={"delta": [1.0, 2.0, 3.0]})
    plain = run([model], {"a": lambda X: ct.adaptive_threshold(X, 2.0)})
    assert swept.pivot("l1")["a"].iloc[1] == plain.pivot("l1")["a"].iloc[0]
    assert swept.pivot("tpr")["a"].is_monotonic_decreasing
    assert swept.to_latex(["tpr", "fpr"]).count("multicolumn") == 2
    assert ct.plots.simulation(swept, "tpr", "delta") is not None


def test_a_rate_never_pools_unlike_models():
    models = [ct.models.autoregressive(10, 0.1), ct.models.autoregressive(20, 0.9)]
    with pytest.raises(ValueError, match="name"):
        run(models, SAMPLE).rate("frobenius", "p")


def test_the_truth_may_be_the_correlation():
    first = ct.models.autoregressive(10, 0.5)
    model = ct.models.two_groups(first, ct.models.Model(2 * first.covariance, name="doubled"))
    estimators = {"network": ct.differential_network}
    with pytest.warns(ct.CovthreshWarning, match='truth="correlation"'):
        run([model], estimators, metrics=["tpr"])
    size = {"size": lambda result, truth: abs(truth).max()}
    assert run([model], estimators, metrics=size, truth="correlation").table["mean"][0] < 1e-12
    with_truth = run(
        [first], SAMPLE, metrics={"truth": lambda _, truth: truth}, truth=lambda model: 7
    )
    assert with_truth.table["mean"][0] == 7


def test_failures_are_counted_and_the_first_is_shown():
    def flaky(X):
        if X[0, 0] > 0:
            raise ArithmeticError("no luck")
        return np.cov(X.T)

    arguments = ([ct.models.band(5)], {"flaky": flaky})
    with pytest.raises(ArithmeticError):
        run(*arguments, replications=20)
    with pytest.warns(ct.CovthreshWarning, match=r"(?s)replications failed.*no luck"):
        result = run(*arguments, replications=20, metrics=["max", "seconds"], errors="nan")
    assert result.table["count"].between(1, 19).all()
    assert (result.table["mean"] > 0).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda **name: ct.models.autoregressive(12, 0.6, **name),
        lambda **name: ct.models.band(12, 3, **name),
        lambda **name: ct.models.hubs(12, 4, **name),
        lambda **name: ct.models.equicorrelated(12, 5, **name),
        lambda **name: ct.models.spiked(12, [4, 2], **name),
        lambda **name: ct.models.factor(12, 2, **name),
        lambda **name: ct.models.banded(12, **name),
    ],
)
def test_a_model_draws_from_its_covariance(make):
    model = make(name="mine")
    assert model.name == "mine"
    sigma, theta = ct.reference.moments(model.sample(20_000, 0))
    errors = np.asarray(sigma - model.covariance) / np.sqrt(theta / 20_000)
    assert np.abs(errors).max() < 4.5  # for 78 entries, a chance of 1 in 2,000


def test_a_compiled_statistic_takes_parameters_and_serves_the_universal_threshold():
    @ct.statistic
    def scaled(x, y, factor=1.0):
        return factor * ((x - x.mean()) * (y - y.mean())).sum() / (x.size - 1), 1.0

    X = ct.models.banded(10).sample(50, 0)
    doubled = ct.universal_threshold(X, 1.0, statistic=scaled(factor=2.0))
    np.testing.assert_allclose(doubled.toarray(), 2 * ct.universal_threshold(X, 0.5).toarray())
    with pytest.raises(TypeError, match="no parameter 'other'"):
        scaled(other=1)


def test_the_universal_threshold_takes_gaps():
    X = ct.models.banded(10).sample(50, 0)
    X[::7, 2] = np.nan
    everything = ct.adaptive_threshold(X, 0.0, missing="pairwise").toarray()
    kept = (np.abs(everything) > 0.4) | np.eye(10, dtype=bool)
    fit = ct.universal_threshold(X, 0.4, "hard", missing="pairwise")
    np.testing.assert_allclose(fit.toarray(), everything * kept)
    assert ct.universal_threshold(X, missing="pairwise").n_pairs > 0
