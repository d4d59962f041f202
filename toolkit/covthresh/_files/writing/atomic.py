"""Output that appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..._base.aliases import PathLike

unfinished: set[Path] = set()  # which the command removes if a signal ends it


def check_output(path: PathLike, suffixes: Sequence[str] = ()) -> None:
    """Raise now what would stop a write later."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder.")
    if suffixes and not os.fspath(path).lower().endswith(tuple(suffixes)):
        raise ValueError(f"Cannot write {path}: its name must end in {', '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it is read-only, or not a regular file.")
    try:
        trial = _beside(target)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise PermissionError(f"Cannot write {path}: {error.strerror}.") from None


def _beside(target: Path) -> Path:
    return target.with_name(f".covthresh-{uuid.uuid4().hex}.part")


@contextmanager
def _removed_afterwards(path: Path) -> Iterator[None]:
    unfinished.add(path)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        unfinished.discard(path)


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of ``path`` once the block ends without an error."""
    check_output(path)
    target = Path(path).resolve()
    partial = _beside(target)
    with _removed_afterwards(partial):
        try:
            with open(partial, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            if not error.errno or isinstance(error, ConnectionError):
                raise
            raise OSError(error.errno, f"Cannot write {path}: {error.strerror}") from error
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
