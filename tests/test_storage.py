import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import ROOT, assert_identical, correlated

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
    np.savez(path, **{**np.load(VERSION_1), "covthresh_format": 2})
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
