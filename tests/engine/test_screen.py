"""The integer screen never changes an answer, whatever the table or the processor."""

import platform

import numpy as np
import pytest
from helpers import PRECISIONS, correlated, python, quiet

import covthresh as ct
from covthresh._engine.shortcuts import precisions, screen
from covthresh._engine.shortcuts.switch import without_shortcuts
from covthresh._engine.tables.dense import DenseTable


def supports(X):
    fits = ct.adaptive_threshold(X, 2), ct.universal_threshold(X, 0.7, on="correlation")
    matrices = [fit.covariance for fit in fits] + [ct.differential_network(X, X**3).adjacency]
    return [(matrix.indptr, matrix.indices) for matrix in matrices]


def in_float64(function, *arguments):
    with without_shortcuts():
        return function(*arguments)


@quiet
@pytest.mark.parametrize("precision", PRECISIONS, ids=lambda precision: precision.name)
@pytest.mark.parametrize("n", [31, 200, 601])
def test_every_precision_keeps_the_same_pairs(monkeypatch, precision, n):
    """Spikes, signs and copies reach the limits of the rounding."""
    X = correlated(n, 600)
    X[:, :100] **= 5
    X[:, 100:200] = np.sign(X[:, 100:200])
    X[:, 200:400] = -X[:, :200] + 1e-3 * X[:, 200:400]
    monkeypatch.setattr(precisions, "fastest_for", lambda *_: precision)
    monkeypatch.setattr(screen, "_PILOT_PAYS", 0)
    np.testing.assert_equal(supports(X), in_float64(supports, X))


def factors(strength, p=3100):
    rng = np.random.default_rng(0)
    return rng.normal(size=(128, 6)) @ rng.normal(size=(6, p)) * strength + rng.normal(
        size=(128, p)
    )


@pytest.mark.parametrize("strength", [0, 0.3, np.linspace(0, 1, 3100) ** 8])
def test_a_correlated_table_stays_on_the_screen(monkeypatch, strength):
    X, whole_tiles, moments = factors(strength), [], DenseTable.moments
    expected = in_float64(ct.adaptive_threshold, X, 2).covariance
    monkeypatch.setattr(DenseTable, "moments", lambda *a: whole_tiles.append(1) or moments(*a))
    actual = ct.adaptive_threshold(X, 2).covariance
    np.testing.assert_array_equal(actual.indices, expected.indices)
    np.testing.assert_allclose(actual.data, expected.data, atol=1e-12)
    assert len(whole_tiles) <= 8  # of 91; only the corner of the strongest columns may be crowded


@pytest.mark.parametrize("broken", [1, 2])
def test_a_kernel_that_miscounts_is_not_used(monkeypatch, broken):
    X, passing = correlated(100, 600), precisions.passing
    expected, offered = supports(X), [precisions.BYTE_QUADS, precisions.HALVES]

    def faulty(rows, starts, terms, packed, *rest):
        is_broken = any(packed.dtype == precision.packed for precision in offered[:broken])
        return passing(rows, starts, terms, packed // 2 if is_broken else packed, *rest)

    monkeypatch.setattr(precisions, "available", lambda: offered)
    monkeypatch.setattr(precisions, "passing", faulty)
    monkeypatch.setattr(screen.kernels, "passing", faulty)
    precisions.is_sound.cache_clear()
    try:
        with pytest.warns(ct.CovthreshWarning, match="self-check") as heard:
            np.testing.assert_equal(supports(X), expected)
    finally:
        precisions.is_sound.cache_clear()
    assert len(heard) == broken


ASSEMBLY = """
from numba import types as t
from covthresh._engine.shortcuts import precisions
from covthresh._kernels.integer_products import passing

words, terms = t.int32[:, ::1], t.float32[:, ::1]
passing.compile((words, words, terms, t.uint32[:, :, ::1], terms, t.int64, t.float64,
                 t.UniTuple(t.int64, 2), t.int32[:, :, ::1], words, t.int64))
print(precisions.available()[0].name)
print(*(line for text in passing.inspect_asm().values() for line in text.splitlines()
        if "vpdpbusd" in line), sep="\\n")
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(
    ("name", "features", "register"),
    [("cascadelake", "+avx512f,+avx512bw,+avx512vnni", "%zmm"), ("alderlake", "+avxvnni", "%ymm")],
)
@pytest.mark.slow
def test_the_vnni_kernel_compiles_to_its_instruction(tmp_path, name, features, register):
    target = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": f"+avx,+avx2,+fma,{features}"}
    chosen, *lines = python("-c", ASSEMBLY, NUMBA_CACHE_DIR=str(tmp_path), **target).splitlines()
    assert "VNNI" in chosen
    assert len(lines) >= 8
    assert all(register in line for line in lines)
