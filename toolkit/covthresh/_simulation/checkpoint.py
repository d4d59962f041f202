"""Finished replications on disk.

A *part* is one estimator in one setting. Each call of ``simulate`` appends a part's records to a
file of its own, a line at a time. So jobs can share a folder, and a kill tears one line at most.

A *lineage* is a set of records that are known to come from the same code. A call that finds a
stored record unchanged adds to its lineage, and any other call starts a new one.
"""

import json
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .._base.aliases import PathLike
from .._files.writing.atomic import check_output
from .fingerprint import fingerprint
from .outcomes import Record
from .setting import Setting

_SUFFIX = ".records"


class Checkpoint:
    """A folder of files that are called PART-LINEAGE-CALL.records."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).absolute()
        self._folder.mkdir(parents=True, exist_ok=True)
        check_output(self._folder / f"any{_SUFFIX}")
        self._files = defaultdict(list)
        for path in sorted(self._folder.glob(f"*-*-*{_SUFFIX}")):
            self._files[path.name.partition("-")[0]].append(path)

    def parts(self, setting: Setting) -> dict[str, "Part"]:
        """Each estimator's part. Its name is a fingerprint, so other designs' are never read."""
        design = (setting.population, setting.draw_population, setting.n, setting.metrics)
        shared = fingerprint((design, setting.scores_inverses, setting.seed, setting.stream))
        parts = {}
        for estimator, bound in setting.estimators.items():
            name = fingerprint((shared, estimator, bound))
            parts[estimator] = Part(self._folder / name, estimator, self._files[name])
        return parts


class Part:
    """The files of one estimator in one setting."""

    def __init__(self, stem: Path, estimator: str, files: list[Path]) -> None:
        self._stem = stem
        self._estimator = estimator
        self._call = uuid.uuid4().hex[:12]
        self._files = defaultdict(list)
        for path in files:
            self._files[path.name.split("-")[1]].append(path)
        self.stored_lineages = list(self._files)
        self.lineage = self._call  # the one that new records join

    def read(self, lineage: str) -> Iterator[Record]:
        """The records of a lineage. Torn or damaged lines are passed over."""
        for path in self._files[lineage]:
            with suppress(FileNotFoundError), open(path, "rb") as file:  # another job may remove it
                for line in file:
                    checksum, _, text = line.rstrip().partition(b" ")
                    if text and checksum == _checksum(text):
                        yield Record(self._estimator, *json.loads(text))

    def remove(self, lineage: str) -> None:
        for path in self._files.pop(lineage):
            path.unlink(missing_ok=True)

    def append(self, records: list[Record]) -> None:
        with open(f"{self._stem}-{self.lineage}-{self._call}{_SUFFIX}", "ab") as file:
            for record in records:
                text = json.dumps(record[1:]).encode()
                file.write(_checksum(text) + b" " + text + b"\n")


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
