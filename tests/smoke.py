"""One pass through every dependency. ``scripts/test-oldest`` runs it on their lowest versions."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

import covthresh as ct
from covthresh._cli import main


def library(X, model):
    assert ct.adaptive_threshold(ct.datasets.srbct()[0], delta=2).n_pairs == 6324
    fit = ct.adaptive_threshold(X)
    blend = ct.BlendedCovariance().fit(X).fit_
    assert ct.metrics.spectral_loss(blend, model) < ct.metrics.spectral_loss(np.cov(X.T), model)
    for definite in (blend, fit.positive_definite(method="nearest"), ct.poet(X, 2, "auto")):
        np.testing.assert_allclose(definite @ definite.solve(X[0]), X[0])
    assert ct.blend(ct.datasets.srbct()[0][:, :400]).min_eigenvalue > 0  # floors a large piece
    rare = X * (X > 2)
    assert (
        ct.adaptive_threshold(scipy.sparse.csr_matrix(rare)).n_pairs
        == ct.adaptive_threshold(rare).n_pairs
    )
    assert ct.adaptive_threshold(np.where(X > 3, np.nan, X), missing="pairwise").n_pairs
    assert ct.differential_network(X, X[:, ::-1], transform="rank").n_pairs
    mine = ct.rule(lambda z, lam: z if abs(z) > lam else 0.0)
    run = ct.simulate(
        [model], {"mine": lambda X: ct.adaptive_threshold(X, 2, mine)}, 99, 2, n_jobs=1
    )
    assert run.table["mean"].notna().all()


def studies(X, model):
    gapped, batch = np.where(X > 3, np.nan, X), list("ab") * 50
    assert ct.blend(gapped, missing="pairwise", halflife=50).min_eigenvalue > 0
    assert np.isfinite(ct.AdaptiveThresholding(missing="pairwise").fit(gapped).score(gapped))
    assert ct.network(X, covariates=batch, series=True).n_pairs
    assert ct.network(X, test="sharp", focus=0).n_pairs
    assert ct.covariance_test(X, permutations=3).pvalue == 0.25
    mine = ct.statistic(lambda x, y: ((x * y).mean(), (x * y).std() / 10))
    assert ct.adaptive_threshold(X, 2, statistic=mine).n_pairs
    rivals = {name: getattr(ct.baselines, name) for name in ct.baselines.__all__}
    run = ct.simulate([model], rivals, [30, 60], 2, ["frobenius"], n_jobs=1)
    assert "textbf" in run.to_latex("frobenius")
    assert ct.plots.simulation(run, "frobenius").lines


def command(X, folder):
    frame, field = pd.DataFrame(X).add_prefix("é"), Path(__file__).parent / "data" / "field"
    frame.to_excel(folder / "t.xlsx")
    frame.to_parquet(folder / "t.parquet")
    frame.to_csv(folder / "t.csv", encoding="cp1252")
    for name, out in (("t.xlsx", "m.npz"), ("t.parquet", "m.mtx"), ("t.csv", "m.csv")):
        np.testing.assert_allclose(ct.read_table(folder / name), X)
        assert (
            main(
                [
                    "estimate",
                    f"{folder}/{name}",
                    "--out",
                    f"{folder}/{out}",
                    "--plot",
                    f"{folder}/p.png",
                ]
            )
            == 0
        )
    assert (
        main(
            [
                "network",
                f"{folder}/t.csv",
                "--edges",
                f"{folder}/e.parquet",
                "--plot",
                f"{folder}/p.svg",
            ]
        )
        == 0
    )
    for name in ("cellranger", "cells.h5ad", "cells_10x.h5"):
        assert ct.read_table(field / name).shape == (16, 8)


def inverse(X):
    assert ct.graphical_lasso(X[:, :30]).gap <= 1e-4
    assert ct.network(X[:, :5], direct=True).n_pairs > 0
    assert ct.network(ct.models.grid(25).sample(400, 0), direct=True, factors=1).n_pairs > 0


def cluster(X):
    from distributed import Client

    with Client(n_workers=2, processes=False, dashboard_address=None) as client:
        assert ct.adaptive_threshold(X, client=client).delta == ct.adaptive_threshold(X).delta


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.CovthreshWarning)
    model = ct.models.banded(300)
    X = model.sample(100, random_state=0)
    library(X, model)
    studies(X, model)
    inverse(X)
    with tempfile.TemporaryDirectory() as folder:
        command(X, Path(folder))
    cluster(X)
    print("The smoke test passed.")
