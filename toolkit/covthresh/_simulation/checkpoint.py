"""Finished settings on disk. Each is named by its fingerprint, so others are never read."""

import zipfile
import zlib
from pathlib import Path

import numpy as np
from scipy import sparse

from .._base.aliases import PathLike
from .._files.writing.atomic import check_output, replacing
from .fingerprint import fingerprint
from .setting import Outcome, Setting


class Checkpoint:
    """The file of one setting."""

    def __init__(self, folder: PathLike, setting: Setting, replications: int) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.path = Path(folder) / f"{fingerprint((setting, replications))}.npz"
        check_output(self.path)

    def read(self) -> Outcome | None:
        """The outcome; or None if the setting has not finished, or its file is damaged."""
        try:
            with open(self.path, "rb") as file, np.load(file) as saved:
                values = saved["values"]
                height, p = saved["shape"]
                entries = (saved["data"], saved["indices"], saved["indptr"])
                stack = sparse.csr_array(entries, (height, p))
                tests_correlations = bool(saved["tests_correlations"])
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
            return None
        counts = [stack[top : top + p] for top in range(0, height, p)]
        return Outcome(values, counts, tests_correlations=tests_correlations)

    def write(self, outcome: Outcome) -> None:
        stack = sparse.vstack(outcome.counts, format="csr")
        with replacing(self.path) as file:
            np.savez(
                file,
                values=outcome.values,
                shape=stack.shape,
                data=stack.data,
                indices=stack.indices,
                indptr=stack.indptr,
                tests_correlations=outcome.tests_correlations,
            )
