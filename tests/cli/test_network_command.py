import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, correlated

import covthresh as ct
from covthresh._base import memory
from covthresh._cli import main

A, B = (pd.DataFrame(correlated(80, 30, seed)).add_prefix("g") for seed in (0, 1))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    A.to_csv("a.csv")
    B.iloc[:, ::-1].to_csv("b.csv")

    def run(line, status=0):
        assert main(["network", *line.split()]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_outputs(run, tmp_path):
    found = ct.network(A, 0.1, transform="rank")
    printed = run("a.csv --fdr 0.1 --transform rank --edges e.csv --nodes n.parquet --plot p.png")
    assert printed.startswith(repr(found))
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), found.edges())
    pd.testing.assert_frame_equal(pd.read_parquet("n.parquet"), found.nodes())
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "flags",
    [
        "a.csv --against b.csv",
        "both.csv --groups arm",
        "both.csv --groups dose --exclude arm",
        "turned.csv --transpose --groups arm",
    ],
)
def test_two_groups(run, flags):
    both = pd.concat([A.assign(arm="ill"), B.assign(arm="well")], ignore_index=True)
    both.rename(index="s{}".format).T.to_csv("turned.csv")
    (both.assign(dose=np.arange(160) // 80) if "dose" in flags else both).to_csv("both.csv")
    assert json.loads(run(f"{flags} --edges e.csv --json"))["n_samples"] == [80, 80]
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), ct.differential_network(A, B).edges())


def test_groups_in_anndata_and_gct(run):
    field = ROOT / "tests" / "data" / "field"
    assert sum(json.loads(run(f"{field}/cells.h5ad --groups batch --json"))["n_samples"]) == 16
    assert "In group A" in run(f"{field}/expression_1_3.gct --groups treatment", status=1)


def test_bad_groups(run):
    A.assign(arm=np.arange(80) % 3).to_csv("three.csv")
    assert "has 3: '0', '1', '2'" in run("three.csv --groups arm", status=1)
    assert "no column 'arm'" in run("a.csv --groups arm", status=1)
    assert "is the input" in run("a.csv --against b.csv --edges b.csv", status=1)


@pytest.mark.parametrize("flags", ["", "--against b.npy"])
def test_edges_that_do_not_fit_are_streamed(run, monkeypatch, flags):
    rng = np.random.default_rng(0)
    X, Y = correlated(150, 1300) + rng.normal(size=(150, 1)) * 1.2, correlated(150, 1300, 1)
    np.save("a.npy", X)
    np.save("b.npy", Y)
    held = ct.differential_network(X, Y) if flags else ct.network(X)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    assert json.loads(run(f"a.npy {flags} --edges e.parquet --nodes n.csv --json"))["streamed"]
    edges = pd.read_parquet("e.parquet").sort_values(["source", "target"], ignore_index=True)
    expected = held.edges()
    pd.testing.assert_frame_equal(edges.drop(columns="q_value"), expected.drop(columns="q_value"))
    ratios = (edges["q_value"] / expected["q_value"])[expected["p_value"] > 1e-40]
    assert ratios.between(1 - 1e-9, 1.001).all()
    pd.testing.assert_frame_equal(pd.read_csv("n.csv"), held.nodes())


SAMPLES = pd.DataFrame(
    {
        "batch": np.arange(80) % 4,
        "age": np.random.default_rng(0).normal(50, 9, 80).round(1),
        "donor": [f"d{k // 2}" for k in range(80)],
        "kind": list("xyzw") * 20,
    },
    pd.Index([f"s{k}" for k in range(80)], name="id"),
)
NAMED = A.set_axis(SAMPLES.index)


@pytest.mark.parametrize("sheet", ["m.csv", "m.tsv", "semicolons.csv", "m.xlsx", "m.parquet", None])
def test_a_design(run, sheet):
    shuffled = SAMPLES.sample(frac=1, random_state=0)
    shuffled.to_csv("m.csv")
    shuffled.to_csv("m.tsv", sep="\t", index_label=False)
    shuffled.to_csv("semicolons.csv", sep=";", decimal=",")
    shuffled.to_excel("m.xlsx")
    shuffled.to_parquet("m.parquet")
    (NAMED if sheet else NAMED.join(SAMPLES)).to_csv("x.csv")
    flags = "--adjust batch,age --subjects donor --series --min-correlation 0.1 --focus g1,g7"
    printed = run(f"x.csv {flags} --edges e.tsv" + f" --metadata {sheet}" * bool(sheet))
    expected = ct.network(
        NAMED,
        covariates=SAMPLES[["batch", "age"]].astype({"batch": str}),
        subjects=SAMPLES["donor"],
        series=True,
        min_correlation=0.1,
        focus=["g1", "g7"],
    )
    assert printed.startswith(repr(expected))
    pd.testing.assert_frame_equal(pd.read_csv("e.tsv", sep="\t"), expected.edges())


def test_two_of_several_groups(run):
    NAMED.to_csv("x.csv")
    SAMPLES[::-1].to_csv("m.csv")
    line = "x.csv --metadata m.csv --groups kind --adjust age --fdr 0.9"
    assert "--compare A,B" in run(line, status=1)
    assert "a is 'z', and b is 'x'" in run(f"{line} --compare z,x --edges e.csv")
    groups = [NAMED[SAMPLES["kind"] == kind] for kind in "zx"]
    ages = [SAMPLES["age"][group.index] for group in groups]
    expected = ct.differential_network(*groups, 0.9, covariates=ages).edges()
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), expected, check_dtype=False)
    assert "no column 'sex', only" in run("x.csv --metadata m.csv --adjust sex", status=1)


@pytest.mark.parametrize("stream", ["", "--stream"])
def test_two_tables_as_a_graph(run, stream):
    import networkx

    first, second = NAMED.iloc[:, :15].add_suffix(' <&"é>'), NAMED.iloc[::-1, 15:]
    first.to_csv("x.csv")
    second.to_csv("y.csv")
    run(f"x.csv --other y.csv --transform none,rank --test sharp --edges e.graphml {stream}")
    expected = ct.network(first, other=second, transform=(None, "rank"), test="sharp").to_networkx()
    graph = networkx.read_graphml("e.graphml")
    assert list(graph) == list(expected)
    ours = networkx.get_edge_attributes(graph, "t")
    assert len(ours) > 0
    assert ours == pytest.approx(networkx.get_edge_attributes(expected, "t"))


def test_chosen_columns_keep_their_totals(run):
    path = ROOT / "tests" / "data" / "cases" / "counts_one_pair.csv"
    pd.read_csv(path, index_col=0).T.to_csv("turned.csv")
    for file in (path, "turned.csv --transpose"):
        run(f"{file} --transform counts --columns g0,g1,g2 --edges e.csv")
        assert pd.read_csv("e.csv").iloc[:, :3].round(2).to_numpy().tolist() == [["g0", "g1", 0.77]]
