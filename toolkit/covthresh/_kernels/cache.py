"""The kernels' cache on disk. It rests on Numba's private classes, so it is allowed to fail."""

import glob
import hashlib
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from numba import types
from numba.core.caching import FunctionCache, IndexDataCacheFile

from .compiling import unsaved

# Numba notices edits to a kernel's own file only. These shape kernels in other files too.
_SHARED_FILES = "entry.py", "jit.py", "lanes.py", "theta.py", "thresholding.py"
_SHARED_SOURCES = [(resources.files(__package__) / name).read_bytes() for name in _SHARED_FILES]
_SHARED_STAMP = hashlib.sha256(b"".join(_SHARED_SOURCES)).hexdigest()


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class _NamedByContent(IndexDataCacheFile):
    """Names each cached file by a digest of its source and signature.

    Numba numbers its files, and lists one before writing it, so a number could stand for old code.
    """

    def save(self, key: Any, data: Any) -> None:
        stem = self._index_name.removesuffix("nbi")
        source = _digest((self._source_stamp, self._version))
        name = f"{stem}{source}.{_digest(key)}.nbc"
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})
        for path in Path(self._cache_path).glob(f"{glob.escape(stem)}*.nbc"):
            if not path.name.startswith(stem + source):
                path.unlink(missing_ok=True)


class ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a recompilation, and no more."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _SHARED_STAMP
        self._cache_file = _NamedByContent(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the recompiled kernel can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if any(isinstance(kind, types.Callable) for kind in sig):
            return  # a user's function, which no other process would know again
        try:
            super().save_overload(sig, data)
        except Exception as error:
            unsaved.add(getattr(error, "strerror", None) or "the cache is damaged")
