"""The main job in a new process, with and without compiled kernels on disk."""

import tempfile

from .memory import peak_bytes
from .workloads import MAIN_JOB, python

_AS_CODE = f"""
import runpy, sys
sys.argv = {list(MAIN_JOB[1:])}
try:
    runpy.run_module("covthresh", run_name="__main__")
except SystemExit as done:
    assert not done.code
"""


class Startup:
    params, param_names = ["cold", "cached"], ("kernels",)
    number, repeat, warmup_time, timeout = 1, 3, 0, 300

    def setup(self, kernels: str) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.environment = {"NUMBA_CACHE_DIR": self.folder.name} if kernels == "cold" else {}
        if kernels == "cached":
            python(*MAIN_JOB)

    def teardown(self, kernels: str) -> None:
        self.folder.cleanup()

    def time_command(self, kernels: str) -> None:
        python(*MAIN_JOB, **self.environment)

    def track_peak_bytes(self, kernels: str) -> int:
        return peak_bytes(_AS_CODE, **self.environment)[0]

    track_peak_bytes.unit = "bytes"  # type: ignore[attr-defined]
