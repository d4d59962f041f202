import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest

import covthresh as ct
from covthresh._cli import main
from covthresh._engine.shortcuts import precisions

ROOT = Path(__file__).parent.parent

_HAS_AVX2 = precisions.processor_has("avx2") or numba.config.DISABLE_JIT
PRECISIONS = [precisions.HALVES, precisions.BYTE_QUADS, *[precisions.BYTE_PAIRS] * _HAS_AVX2]

# For tests whose odd sizes draw warnings that other tests cover.
quiet = pytest.mark.filterwarnings("ignore::covthresh.CovthreshWarning")
warns = partial(pytest.warns, ct.CovthreshWarning)

NAMES = list("abcdefghijkl")
FRAME = pd.DataFrame(ct.models.banded(12).sample(60, 0), columns=NAMES)


def correlated(n, p, seed=0):
    """Neighbours correlate with both signs and many strengths, and the columns' units differ."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    for lag in (1, 2, 257):
        X += np.roll(X, lag, axis=1) * rng.uniform(-1.2, 1.2, p) * (p > lag)
    return X * rng.uniform(0.3, 1.5, p)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def planted(sizes, n_noise, n=200):
    """Modules of these sizes and then noise, with each column's module."""
    truth = np.repeat(np.arange(len(sizes)), sizes)
    X = noise(n, len(sizes), seed=1)[:, truth] + noise(n, truth.size, seed=2)
    return np.hstack([X, noise(n, n_noise)]), np.append(truth, [-1] * n_noise)


def assert_same_estimate(fit, expected, tolerance=1e-10):
    """The same support, and values within the tolerance relative to √(σ̂ᵢᵢσ̂ⱼⱼ)."""
    actual = fit.toarray()
    np.testing.assert_array_equal(actual != 0, expected != 0)
    deviations = np.sqrt(np.diag(expected))
    assert (np.abs(actual - expected) <= tolerance * np.outer(deviations, deviations)).all()


def assert_identical(first, second):
    assert (first.delta, first.threshold) == (second.delta, second.threshold)
    assert (first.covariance != second.covariance).nnz == 0


def python(*arguments, cwd=ROOT, **environment):
    """Run a fresh interpreter, and return what it prints."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def command(capsys, *arguments):
    status = main(list(map(str, arguments)))
    return status, *capsys.readouterr()


def recipe(phrase, package, names=None, form="%s"):
    """Run the manual's block of code that holds the phrase, as a file of that package."""
    page = (ROOT / "docs/development.md").read_text("utf-8")
    blocks = re.findall(r"^```py\n(.*?)^```", page, re.S | re.M)
    scope = {**(names or {}), "__package__": package.__name__}
    scope |= {"__name__": f"{package.__name__}.recipe", "__spec__": None}
    exec(form % next(block for block in blocks if phrase in block), scope)
    return scope
