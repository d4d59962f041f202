"""The saved form of an estimate. Every version of it must go on opening."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._base.aliases import Array, PathLike
from .._files.limits import check_arrays
from .._files.writing.atomic import replacing
from .._linalg.csr import entry_rows
from .._linalg.structured import Structured

DETAILS = ("n_samples", "method", "rule", "delta", "threshold", "names", "repaired")

_VERSION_KEY = "covthresh_format"
# Of the sparse matrix's members. SciPy opens only version 1, so it cannot take a residual or a
# precision for the covariance.
_PREFIXES = {1: "", 2: "residual_", 3: "precision_"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, TypeError, ValueError)


class Saved(NamedTuple):
    parts: Structured
    t: Array
    details: dict[str, Any]
    arrays: Mapping[str, Array]
    is_precision: bool = False  # ``parts`` is the inverse of the covariance, and ``t`` is empty


def write(path: PathLike, saved: Saved) -> None:
    """Write an estimate in the oldest format that can hold it."""
    matrix = saved.parts.sparse
    if saved.is_precision:
        version = 3
    elif saved.parts.rank:
        version = 2
    else:
        version = 1
    members: dict[str, Any] = {
        _PREFIXES[version] + name: getattr(matrix, name)
        for name in ("shape", "data", "indices", "indptr")
    }
    if version == 1:  # these complete the layout of scipy.sparse.save_npz
        members |= {"format": b"csr", "_is_array": True}
    elif version == 2:
        members["loadings"] = saved.parts.loadings
    members |= {_VERSION_KEY: version, "details": json.dumps(saved.details).encode(), "t": saved.t}
    members.update(saved.arrays)
    with replacing(path) as file:
        np.savez(file, **members)


@contextmanager
def opened(path: PathLike) -> Iterator[Saved]:
    """A member that the block finds missing or unreadable counts as damage too."""
    with open(path, "rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{path} is not a covthresh fit: it is not an .npz archive.")
        file.seek(0)
        try:
            archive = np.load(file, allow_pickle=False)
            check_arrays(archive.zip)
            version = int(archive[_VERSION_KEY]) if _VERSION_KEY in archive else None
            if version in _PREFIXES:
                yield _read(archive, version)
                return
        except MemoryError as error:
            raise MemoryError(f"Cannot open {path}: {error}") from None
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated or damaged ({error}). Copy or save it again."
            ) from error
    if version is None:
        raise ValueError(f"{path} is not a covthresh fit: it is an archive from another program.")
    raise ValueError(
        f"{path} has format version {version}, from a newer covthresh; this one reads up to "
        f"version {max(_PREFIXES)}. Upgrade covthresh to open it."
    )


def _read(archive: Any, version: int) -> Saved:
    """Take an estimate's parts from an open archive, and check that they belong together."""
    details = json.loads(archive["details"].item())
    shape = tuple(archive[_PREFIXES[version] + "shape"])
    # Version 1 kept a precision beside its covariance, which is not needed.
    is_precision = version == 3 or details["method"] == "graphical_lasso"
    prefix = _PREFIXES[3 if is_precision else version]
    entries = tuple(archive[prefix + name] for name in ("data", "indices", "indptr"))
    matrix = csr_array(entries, shape=shape)
    matrix.check_format()
    p = matrix.shape[0]
    if details["method"] == "matrix" and "made_by" not in details:
        details["made_by"] = details["rule"]  # where earlier files kept a baseline's name
    loadings = archive["loadings"] if version == 2 else np.empty((p, 0))
    if loadings.ndim != 2 or len(loadings) != p:
        raise ValueError("the loadings do not match the matrix")
    if details["names"] is not None:
        details["names"] = tuple(details["names"])
        if len(details["names"]) != p:
            raise ValueError("the names do not match the matrix")
    if is_precision:
        return Saved(Structured(matrix, loadings), np.empty(0), details, archive, is_precision)
    t = archive["t"]
    if t.size != np.count_nonzero(matrix.indices > entry_rows(matrix)):
        raise ValueError("the t statistics do not match the matrix")
    return Saved(Structured(matrix, loadings), t, details, archive)
