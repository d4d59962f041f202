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
    def __init__(self, folder: PathLike, setting: Setting, replications: int) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.path = Path(folder) / f"{fingerprint((setting, replications))}.npz"
        self.p = setting.key[1]
        check_output(self.path)

    def read(self) -> Outcome | None:
        """None if the setting has not finished, or if its file is damaged."""
        try:
            with open(self.path, "rb") as file, np.load(file) as saved:
                values = saved["values"]
                shape = values.shape[1] * self.p, self.p
                stack = sparse.csr_array((saved["data"], saved["indices"], saved["indptr"]), shape)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
            return None
        return Outcome(values, [stack[top : top + self.p] for top in range(0, shape[0], self.p)])

    def write(self, outcome: Outcome) -> None:
        stack = sparse.vstack(outcome.counts, format="csr")
        with replacing(self.path) as file:
            np.savez(
                file,
                values=outcome.values,
                data=stack.data,
                indices=stack.indices,
                indptr=stack.indptr,
            )
