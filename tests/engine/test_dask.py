"""On a cluster of worker processes that these tests start on loopback."""

import json
import os
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from distributed import Client, LocalCluster
from helpers import assert_identical, correlated, python

import covthresh as ct
from covthresh._cli import main

X = correlated(50, 1100)

pytestmark = pytest.mark.slow


def two_workers():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


client = pytest.fixture(two_workers, scope="module", name="client")
# Dask does not always replace a killed worker, so a test that kills one has its own cluster.
fresh_client = pytest.fixture(two_workers, name="fresh_client")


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
    assert eventually(lambda: not any(client.has_what().values()))


def eventually(condition):
    return any(condition() or time.sleep(0.1) for _ in range(300))


KILLED = """
import os, sys, covthresh as ct
from distributed import Client

def die(statistics):
    statistics.count_above([1.0])
    print(any(client.has_what().values()), flush=True)
    os._exit(0)

client = Client(sys.argv[1])
ct.adaptive_threshold(ct.models.banded(600).sample(50, 0), die, client=client)
"""


def test_the_data_go_with_a_killed_client(client):
    assert python("-c", KILLED, client.scheduler.address).strip() == "True"
    assert eventually(
        lambda: not any(client.run(lambda dask_worker: len(dask_worker.data)).values())
    )


def test_a_closed_client(client):
    (other := Client(client.scheduler.address, set_as_default=False)).close()
    for function in (ct.adaptive_threshold, ct.blend, ct.network):
        with pytest.raises(ValueError, match="client is closed"):
            function(X, client=other)


def test_data_lost_with_every_worker_are_sent_again(client):
    def restarting(statistics):
        statistics.count_above([0.1])
        client.restart_workers(list(client.nthreads()), timeout=120)
        return 1.5

    assert_identical(
        ct.adaptive_threshold(X, restarting, client=client), ct.adaptive_threshold(X, 1.5)
    )


def test_networks_and_screened_choices_equal_local_ones(client, monkeypatch):
    monkeypatch.setattr("covthresh._tuning.levels._WHOLE_CURVE", 0)
    wide = ct.models.banded(1100).sample(100, 0)
    remote = ct.adaptive_threshold(wide, client=client)
    assert remote.selection.estimated.any()
    assert_identical(remote, ct.adaptive_threshold(wide))
    rare = scipy.sparse.csr_array(wide * (wide > np.quantile(wide, 0.95, axis=0)))
    for find in (
        partial(ct.network, wide),
        partial(ct.network, rare),
        partial(ct.differential_network, wide, X),
    ):
        pd.testing.assert_frame_equal(find(client=client).edges(), find().edges())


def test_the_blend_equals_the_local_one(client):
    remote, local = ct.blend(X[:, :300], client=client), ct.blend(X[:, :300])
    np.testing.assert_array_equal(remote.toarray(), local.toarray())


def test_the_data_travel_once(client, monkeypatch):
    sent = []
    monkeypatch.setattr(
        "covthresh._engine.scan.Scan.__getstate__",
        lambda scan: sent.append(scan.table.p) or vars(scan),
        raising=False,
    )
    ct.adaptive_threshold(X, client=client)
    assert sent == [1100]


def test_a_killed_worker_loses_and_repeats_nothing(fresh_client, tmp_path):
    statistic = dying_once(tmp_path / "died", ct.statistics.pairwise, after=60)
    remote = ct.adaptive_threshold(X, statistic=statistic, client=fresh_client)
    local = ct.adaptive_threshold(X, statistic=statistic)
    assert (tmp_path / "died").exists()
    assert_identical(remote, local)
    np.testing.assert_array_equal(remote.selection.risk, local.selection.risk)


def test_a_simulation_survives_a_killed_worker(fresh_client, tmp_path):
    estimators = {"cv": dying_once(tmp_path / "died", ct.adaptive_threshold, after=5)}
    run = partial(ct.simulate, [ct.models.banded(30)], estimators, 50, 20)
    remote = run(client=fresh_client)
    pd.testing.assert_frame_equal(remote.values, run(n_jobs=1).values, check_exact=True)
    assert (tmp_path / "died").exists()


def test_threads_that_must_take_turns_get_a_warning():
    run = partial(ct.simulate, ct.models.banded(10), {"sample": ct.baselines.sample}, 20, 8)
    with (
        Client(
            processes=False, n_workers=1, threads_per_worker=4, dashboard_address=None
        ) as threads,
        pytest.warns(ct.CovthreshWarning, match="threads_per_worker=1"),
    ):
        remote = run(client=threads)
    pd.testing.assert_frame_equal(remote.values, run(n_jobs=1).values, check_exact=True)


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


def test_a_compiled_statistic_and_the_max_type_test(client):
    @ct.statistic
    def uncentred(x, y):
        return (x * y).mean(), (x * y).std() / np.sqrt(x.size)

    fit = partial(ct.adaptive_threshold, X, 1.5, statistic=uncentred)
    assert_identical(fit(client=client), fit())
    assert ct.covariance_test(X[:25], X[25:], client=client) == ct.covariance_test(X[:25], X[25:])
