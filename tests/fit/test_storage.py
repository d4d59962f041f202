import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import ROOT, assert_identical, correlated
from sklearn.base import clone

import covthresh as ct

VERSION_1 = ROOT / "tests" / "data" / "format_1.npz"


@pytest.mark.parametrize(
    "make",
    [
        lambda X: ct.adaptive_threshold(pd.DataFrame(X).add_prefix("gène ")),
        lambda X: ct.universal_threshold(X, 0.3, ct.rules.SCAD(3), "fisher_z"),
        lambda X: ct.adaptive_threshold(X, 1, "hard").positive_definite(),
        lambda X: ct.adaptive_threshold(X[:, :1], 2),
    ],
)
def test_round_trip(tmp_path, make):
    fit = make(correlated(40, 30))
    fit.save(tmp_path / "fit.npz")
    loaded = ct.load(tmp_path / "fit.npz")
    assert_identical(loaded, fit)
    assert (repr(loaded), loaded.names) == (repr(fit), fit.names)
    pd.testing.assert_frame_equal(loaded.edges(), fit.edges())
    if fit.selection:
        np.testing.assert_equal(vars(loaded.selection), vars(fit.selection))
    assert (scipy.sparse.load_npz(tmp_path / "fit.npz") != fit.covariance).nnz == 0


def test_format_version_1_opens_whole():
    """The file holds the hard, cross-validated fit of this table. Never write it again."""
    frame = pd.read_csv(VERSION_1.with_suffix(".csv"))
    saved, fresh = ct.load(VERSION_1), ct.adaptive_threshold(frame, rule="hard")
    assert (repr(saved), saved.names) == (repr(fresh), tuple(frame.columns))
    np.testing.assert_allclose(saved.toarray(), fresh.toarray())
    np.testing.assert_allclose(saved.selection.risk, fresh.selection.risk)
    pd.testing.assert_frame_equal(saved.edges(), fresh.edges())


def test_load_names_the_cause(tmp_path):
    path, whole = tmp_path / "fit.npz", VERSION_1.read_bytes()
    for length in range(0, len(whole), 97):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            ct.load(path)
    path.write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match="not a covthresh fit"):
        ct.load(path)
    np.savez(path, other=1)
    with pytest.raises(ValueError, match="another program"):
        ct.load(path)
    np.savez(path, **{**np.load(VERSION_1), "covthresh_format": 4})
    with pytest.raises(ValueError, match="newer covthresh"):
        ct.load(path)


def test_an_interrupted_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def interrupted(file, **_):
        file.write(b"half")
        raise KeyboardInterrupt

    (path := tmp_path / "fit.npz").write_text("earlier")
    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ct.load(VERSION_1).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("factors", [0, 3])
def test_poet_round_trip(tmp_path, factors):
    fit = ct.poet(pd.DataFrame(correlated(40, 30)).add_prefix("gène "), factors, 0.7, "scad")
    fit.save(path := tmp_path / "fit.npz")
    loaded = ct.load(path)
    assert (type(loaded), repr(loaded), loaded.names) == (ct.PoetFit, repr(fit), fit.names)
    np.testing.assert_array_equal(loaded.toarray(), fit.toarray())
    np.testing.assert_array_equal(loaded.factors, fit.factors)
    pd.testing.assert_frame_equal(loaded.edges(), fit.edges())
    assert np.load(path)["covthresh_format"] == (2 if factors else 1)
    if factors:
        with pytest.raises(ValueError, match="does not contain a sparse"):
            scipy.sparse.load_npz(path)


def test_format_version_2_opens_whole():
    """The file holds ``poet(table, 2)``. Never write it again."""
    saved = ct.load(VERSION_1.with_name("format_2.npz"))
    fresh = ct.poet(pd.read_csv(VERSION_1.with_suffix(".csv")), 2)
    assert (repr(saved), saved.names) == (repr(fresh), fresh.names)
    np.testing.assert_allclose(saved.toarray(), fresh.toarray())
    np.testing.assert_allclose(abs(saved.factors), abs(fresh.factors))
    pd.testing.assert_frame_equal(saved.edges(), fresh.edges())


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickles_of_the_second_release_load():
    """The file maps a name to an object and its summary. Never write it again."""
    kept = pickle.loads(VERSION_1.with_name("pickles_2.pkl").read_bytes())
    for old, summary in kept.values():
        assert repr(old).partition(" at 0x")[0] == summary.partition(" at 0x")[0]
    old = {name: value for name, (value, _) in kept.items()}
    X = pd.read_csv(VERSION_1.with_suffix(".csv")).to_numpy()
    for name in ("network", "differential"):
        assert old[name].to_networkx().number_of_edges() == len(old[name].edges()) > 0
        assert "q_value" in old[name].edges()
    for name in ("blended", "skfolio", "adaptive"):
        assert np.isfinite(old[name].score(X))
        with warnings.catch_warnings(action="ignore", category=ct.CovthreshWarning):
            np.testing.assert_allclose(clone(old[name]).fit(X).covariance_, old[name].covariance_)
    np.testing.assert_allclose(old["blend"], old["blended"].covariance_)
    assert "30 & 1.259 (0.042)" in old["simulation"].to_latex("l1")


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickles_of_the_first_release_load(tmp_path):
    """The file maps a name to an object, its matrix and its summary. Never write it again."""
    kept = pickle.loads(VERSION_1.with_name("pickles_1.pkl").read_bytes())
    for old, _, summary in kept.values():
        assert repr(old) == summary
    for fit, matrix, _ in (kept["fit"], kept["poet"]):
        fit.save(tmp_path / "fit.npz")
        np.testing.assert_allclose(ct.load(tmp_path / "fit.npz") @ np.eye(14), matrix, atol=1e-14)
        assert (fit.n_samples, len(fit.edges())) == (40, fit.n_pairs)
    X = pd.read_csv(VERSION_1.with_suffix(".csv")).to_numpy()
    for estimator, matrix, _ in (kept["adaptive"], kept["universal"]):
        assert np.isfinite(estimator.score(X))
        with warnings.catch_warnings(action="ignore", category=ct.CovthreshWarning):
            np.testing.assert_allclose(estimator.fit(X).covariance_, matrix)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickles_of_the_third_release_load():
    """The file maps a name to an object and its summary. Never write it again."""
    kept = pickle.loads(VERSION_1.with_name("pickles_3.pkl").read_bytes())
    for old, summary in kept.values():
        if summary:
            assert repr(old).startswith(summary.partition(" at 0x")[0].removesuffix(")"))
    old = {name: value for name, (value, _) in kept.items()}
    for name in ("network", "sharp", "least", "differential"):
        assert (old[name].edges()["q_value"] <= old[name].fdr).all()
    assert old["groups"].sample(5, 0)[1].shape == (5, old["groups"].p)
    assert old["simulation"].pivot("l1").notna().all(axis=None)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_new_pickle_names_public_paths_only():
    kept = pickle.loads(VERSION_1.with_name("pickles_3.pkl").read_bytes())
    results = [value for name, (value, _) in kept.items() if name not in ("functions", "adaptive")]
    table = ct.read_table(VERSION_1.with_suffix(".csv"), columns=kept["table"][0].names[:2])
    for result in [*results, table, ct.AdaptiveThresholding(), ct.UniversalThresholding()]:
        pickled = pickle.dumps(result, protocol=2)
        assert re.findall(rb"covthresh[\w.]*\._\w+", pickled) == []
        assert repr(pickle.loads(pickled)) == repr(result)


def test_a_precision_in_version_1_opens_whole():
    saved = ct.load(VERSION_1.with_name("format_1_lasso.npz"))
    arrays = np.load(VERSION_1.with_name("format_1_lasso.npz"))
    assert type(saved) is ct.PrecisionFit
    assert saved.names == tuple(pd.read_csv(VERSION_1.with_suffix(".csv")))
    np.testing.assert_array_equal(saved.precision.data, arrays["precision_data"])
    np.testing.assert_allclose(saved.covariance.data, arrays["data"])
    np.testing.assert_array_equal(saved.selection.risk, arrays["risk"])


def test_format_version_3_opens_whole():
    saved = ct.load(VERSION_1.with_name("format_3.npz"))
    earlier = ct.load(VERSION_1.with_name("format_1_lasso.npz"))
    assert repr(saved) == repr(earlier)
    pd.testing.assert_frame_equal(saved.edges(), earlier.edges())
    np.testing.assert_array_equal(saved.selection.grid, earlier.selection.grid)


def test_a_baseline_in_an_earlier_file_keeps_its_name():
    assert ct.load(VERSION_1.with_name("format_1_tapering.npz")).method == "tapering"


def test_an_unknown_method_is_an_error(tmp_path):
    members = dict(np.load(VERSION_1))
    members["details"] = members["details"].item().replace(b'"adaptive"', b'"clime"')
    np.savez(tmp_path / "fit.npz", **members)
    with pytest.raises(ValueError, match=r"fit.npz holds an estimate by the method 'clime'"):
        ct.load(tmp_path / "fit.npz")
