import gc

import matplotlib
import pytest
from hypothesis import settings

gc.set_threshold(50_000)  # Numba makes many small objects, and compiles a fifth faster for this
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
