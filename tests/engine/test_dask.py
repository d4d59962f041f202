"""On a cluster of worker processes that these tests start on loopback."""

import json
import os
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import assert_identical, correlated

import covthresh as ct
from covthresh._cli import main

X = correlated(50, 1100)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def dying_once(marker, function, after):
    """Kills the worker that makes the call after so many others on the cluster."""
    parent = os.getpid()

    def wrapped(*arguments):
        if os.getpid() != parent and not marker.exists():
            with open(f"{marker}.calls", "a") as calls:
                calls.write(".")
                due = calls.tell() > after
            if due:
                marker.touch()
                os._exit(1)
        return function(*arguments)

    return wrapped


def test_fits_equal_local_ones(client):
    @ct.rule
    def garrote(z, lam):
        return z - lam * lam / z if abs(z) > lam else 0.0

    for estimator in (
        ct.adaptive_threshold,
        partial(ct.adaptive_threshold, delta=ct.selectors.FDR()),
        partial(ct.adaptive_threshold, rule=garrote),
        partial(ct.universal_threshold, on="correlation"),
    ):
        assert_identical(estimator(X, client=client), estimator(X))
    left = client.run(
        lambda dask_worker: [name for name in dask_worker.plugins if "covthresh" in name]
    )
    assert not any(left.values())


def test_the_blend_equals_the_local_one(client):
    remote, local = ct.blend(X[:, :300], client=client), ct.blend(X[:, :300])
    np.testing.assert_array_equal(remote.toarray(), local.toarray())


def test_the_data_travel_once(client, monkeypatch):
    sent = []
    monkeypatch.setattr(
        "covthresh._engine.sources.blocks.BlockSource.__getstate__",
        lambda source: sent.append(source.p) or vars(source),
        raising=False,
    )
    ct.adaptive_threshold(X, client=client)
    assert sent == [1100]


def test_a_killed_worker_loses_and_repeats_nothing(client, tmp_path):
    statistic = dying_once(tmp_path / "died", ct.statistics.pairwise, after=60)
    remote = ct.adaptive_threshold(X, statistic=statistic, client=client)
    local = ct.adaptive_threshold(X, statistic=statistic)
    assert (tmp_path / "died").exists()
    assert_identical(remote, local)
    np.testing.assert_array_equal(remote.selection.risk, local.selection.risk)


def test_a_simulation_survives_a_killed_worker(client, tmp_path):
    client.wait_for_workers(2, timeout=120)  # with one thread, joblib would stay in this process
    estimators = {"cv": dying_once(tmp_path / "died", ct.adaptive_threshold, after=5)}
    run = partial(ct.simulate, [ct.models.banded(30)], estimators, 50, 20)
    pd.testing.assert_frame_equal(run(client=client).values, run(n_jobs=1).values, check_exact=True)
    assert (tmp_path / "died").exists()


def test_the_command(client, capsys):
    assert (
        main(
            [
                "estimate",
                "--dataset",
                "srbct",
                "--delta",
                "2",
                "--json",
                "--scheduler",
                client.scheduler.address,
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["n_pairs"] == 6324
