"""The saved form of a fit. docs/files.md describes it, and every released version must open."""

import json
import zipfile
import zlib
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ._files.atomic import replacing
from ._matrices import entry_rows
from ._typing import Array, PathLike

FORMAT_VERSION = 1
DETAILS = ("n_samples", "method", "rule", "delta", "threshold", "names", "repaired")

_VERSION_KEY = "covthresh_format"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, TypeError, ValueError)


def write(
    path: PathLike, matrix: csr_array, arrays: dict[str, Array], details: dict[str, Any]
) -> None:
    members: dict[str, Any] = {
        # These six are the layout of scipy.sparse.save_npz.
        "format": b"csr",
        "shape": matrix.shape,
        "data": matrix.data,
        "indices": matrix.indices,
        "indptr": matrix.indptr,
        "_is_array": True,
        _VERSION_KEY: FORMAT_VERSION,
        "details": json.dumps(details).encode(),
        **arrays,
    }
    with replacing(path) as file:
        np.savez(file, **members)


def read(path: PathLike) -> tuple[csr_array, dict[str, Array], dict[str, Any]]:
    def damaged(error: Exception) -> ValueError:
        return ValueError(f"{path} is truncated or damaged ({error}). Copy or save it again.")

    with open(path, "rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{path} is not a covthresh fit: it is not an .npz archive.")
        file.seek(0)
        try:
            archive = np.load(file, allow_pickle=False)
            version = int(archive[_VERSION_KEY]) if _VERSION_KEY in archive else None
            if version == FORMAT_VERSION:
                return _read_version_1(archive)
        except _DAMAGE as error:
            raise damaged(error) from error
    if version is None:
        raise ValueError(f"{path} is not a covthresh fit: it is an archive from another program.")
    raise ValueError(
        f"{path} has format version {version}, from a newer covthresh; this one reads version "
        f"{FORMAT_VERSION}. Upgrade covthresh to open it."
    )


def _read_version_1(archive: Any) -> tuple[csr_array, dict[str, Array], dict[str, Any]]:
    parts = archive["data"], archive["indices"], archive["indptr"]
    matrix = csr_array(parts, shape=tuple(archive["shape"]))
    matrix.check_format()
    keys = ("t", "grid", "risk") if "grid" in archive else ("t",)
    arrays = {key: archive[key] for key in keys}
    stored = json.loads(archive["details"].item())
    details = {name: stored[name] for name in DETAILS}
    if details["names"] is not None:
        details["names"] = tuple(details["names"])
        if len(details["names"]) != matrix.shape[0]:
            raise ValueError("the names do not match the matrix")
    if arrays["t"].size != np.count_nonzero(matrix.indices > entry_rows(matrix)):
        raise ValueError("the t statistics do not match the matrix")
    return matrix, arrays, details
