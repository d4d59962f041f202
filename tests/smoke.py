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


def cluster(X):
    from distributed import Client

    with Client(n_workers=2, processes=False, dashboard_address=None) as client:
        assert ct.adaptive_threshold(X, client=client).delta == ct.adaptive_threshold(X).delta


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.CovthreshWarning)
    model = ct.models.banded(300)
    X = model.sample(100, random_state=0)
    library(X, model)
    with tempfile.TemporaryDirectory() as folder:
        command(X, Path(folder))
    cluster(X)
    print("The smoke test passed.")
