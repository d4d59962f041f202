"""Finished replications on disk. Nothing here ever changes or removes one.

Each call of ``simulate`` appends a case's records to a file of its own, a line at a time. So jobs
can share a folder, and a kill tears one line at most.

A file's first line has the fingerprints of what its writer ran, and the writer's *witness*, which
is its record of replication 0. Every call computes that replication, and reads the files whose
first line agrees with its own. So one replication vouches for any number of jobs.
"""

import json
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._base.aliases import PathLike
from .._base.messages import listing, warn
from .._files.writing.atomic import check_output
from .._replication.agreement import Evidence, differences, unsteady
from .._replication.fingerprint import fingerprint
from .._replication.workers import Work, Workers
from .outcomes import Batch, Record, Scores, gather
from .setting import Setting

_SUFFIX = ".records"
_TRIES_FOR_A_WITNESS = 5  # where replication 0 fails, the next one stands in for it

# Why records are not used, for each of the fingerprints in a file's first line.
_CHANGES = {
    "version": "another version of covthresh or of NumPy wrote them",
    "seed": "they are for another random_state",
    "samples": "their model or their truth differs",
    "estimator": "the estimator's code, or something that it holds, has changed",
}


class _Hearing(NamedTuple):
    """What one setting's cases give now, and how that bears on their files."""

    setting: int  # its position
    witnesses: list[Record]
    objections: dict[str, str]  # by the name of a file, why it cannot be used; or an empty text


class Checkpoint:
    """A folder of files that are called CASE-CALL.records, as one call of ``simulate`` sees it."""

    def __init__(self, folder: PathLike, settings: Sequence[Setting]) -> None:
        self._folder = Path(folder).absolute()
        self._folder.mkdir(parents=True, exist_ok=True)
        check_output(self._folder / f"any{_SUFFIX}")
        self._settings = [setting for setting in settings if setting.cases]
        self._call = uuid.uuid4().hex[:12]
        self._stems: dict[int, str] = {}
        self._first_lines: dict[int, dict[str, Any]] = {}
        self._unused: dict[str, list[str]] = defaultdict(list)  # the cases' labels, by the reason
        for setting in self._settings:
            self._take_fingerprints(setting)

    def _take_fingerprints(self, setting: Setting) -> None:
        samples = (setting.population, setting.draw_population, setting.scores_inverses)
        shared = {
            "version": _version(),
            "seed": setting.seed,
            "samples": fingerprint((samples, setting.stream)),
        }
        for number, case in setting.cases.items():
            self._stems[number] = fingerprint(case.label)
            self._first_lines[number] = shared | {
                "estimator": fingerprint(case.estimator),
                "metrics": {label: fingerprint(metric) for label, metric in case.metrics.items()},
            }

    def resume(self, scores: Mapping[int, Scores], wanted: range, workers: Workers) -> None:
        """Add the stored records that agree with this call's code, and warn of the others."""
        files = defaultdict(list)
        for path in sorted(self._folder.glob(f"*-*{_SUFFIX}")):
            files[path.name.partition("-")[0]].append(path)
            if path.name.count("-") > 1:
                self._unused[_CHANGES["version"]].append("files that name no estimator")

        works = []
        for position, setting in enumerate(self._settings):
            stored: dict[Any, Any] = {}
            for case in setting.cases:
                stored |= self._stored_witnesses(setting, case, files[self._stems[case]])
            hear = partial(_hear, position, setting)
            works.append(Work(hear, [stored], partial(_evidence, setting), kind=setting.key[0]))

        def receive(hearing: _Hearing) -> None:
            for witness in hearing.witnesses:
                paths = files[self._stems[witness.case]]
                self._take(hearing, witness, paths, scores, wanted)

        workers.run(works, receive)
        self._warn_of_unused()

    def _stored_witnesses(
        self, setting: Setting, case: int, paths: list[Path]
    ) -> dict[str, Record]:
        """By the names of the files that have this call's fingerprints."""
        witnesses = {}
        for path in paths:
            first_line = next(_lines(path), None)
            if first_line is None:  # its writer has only just begun, or was killed
                continue
            reason = _change(first_line, self._first_lines[case])
            if reason:
                self._unused[reason].append(setting.cases[case].label)
            else:
                witnesses[path.name] = Record(case, *first_line["witness"])
        return witnesses

    def _take(
        self,
        hearing: _Hearing,
        witness: Record,
        paths: list[Path],
        scores: Mapping[int, Scores],
        wanted: range,
    ) -> None:
        """Gather one case's stored records, and then its witness if that is wanted and new."""
        setting = self._settings[hearing.setting]
        case = witness.case
        self._first_lines[case]["witness"] = witness._replace(support="")[1:]

        def gather_if_new(record: Record) -> bool:
            if record.number not in wanted or record.number in scores[case].records:
                return False
            counts = {case: setting.support_of(record)} if record.is_matrix else {}
            gather(Batch([record], counts), scores)
            return True

        for path in paths:
            objection = hearing.objections.get(path.name)
            if objection:
                self._unused[objection].append(setting.cases[case].label)
            elif objection is not None:
                for fields in list(_lines(path))[1:]:
                    gather_if_new(Record(case, *fields))
        if not witness.failure and gather_if_new(witness):
            self.store([witness])

    def store(self, records: Iterable[Record]) -> None:
        """A failure is never stored, so a later call tries it again."""
        lines = defaultdict(list)
        for record in records:
            if not record.failure:
                lines[record.case].append(record[1:])
        for case, values in lines.items():
            with open(self._folder / f"{self._stems[case]}-{self._call}{_SUFFIX}", "ab") as file:
                if not file.tell():
                    file.write(_line(self._first_lines[case]))
                file.writelines(map(_line, values))

    def _warn_of_unused(self) -> None:
        if not self._unused:
            return
        sentences = [
            f"For {listing(sorted(set(labels)), 4)}, {reason}."
            for reason, labels in sorted(self._unused.items())
        ]
        warn(
            f"Some records in the checkpoint {self._folder} are not used. They are left as they "
            f"are, and what this call lacks is computed again. {' '.join(sentences)}"
        )


@cache
def _version() -> str:
    package = Path(__file__).parent.parent
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    return joblib.hash([np.__version__, *sources])


def _change(stored: Any, current: dict[str, Any]) -> str:
    """How a file's fingerprints differ from this call's; or an empty text."""
    if not isinstance(stored, dict):
        return "the first line of their file is damaged"
    for name, reason in _CHANGES.items():
        if stored.get(name) != current[name]:
            return reason
    for label, digest in current["metrics"].items():
        if label not in stored["metrics"]:
            return f"they lack the metric {label!r}"
        if stored["metrics"][label] != digest:
            return f"the metric {label!r}, or something that it holds, has changed"
    return ""


def _hear(position: int, setting: Setting, items: Iterable[dict[str, Record]]) -> _Hearing:
    """Compute each case's witness, and set the stored ones against it. This may be on a worker."""
    (stored,) = items

    @cache
    def computed(case: int, number: int, attempt: int = 1) -> Record:
        """``attempt`` only keys the cache, so that a replication can be computed twice."""
        batch = setting.run([(number, [case])], skips_failures=True, keeps_supports=True)
        return batch.records[0]

    witnesses = []
    for case in setting.cases:
        for number in range(_TRIES_FOR_A_WITNESS):
            witness = computed(case, number)
            if not witness.failure:
                break
        witnesses.append(witness)

    objections = {}
    for file, earlier in stored.items():
        now = setting.evidence([computed(earlier.case, earlier.number)])
        differing = differences(now, setting.evidence([earlier]))
        estimate_differs = earlier.is_matrix and any(name in now.results for name in differing)
        if differing and not estimate_differs:
            # A number that does not repeat, such as a time, says nothing about the code.
            again = setting.evidence([computed(earlier.case, earlier.number, attempt=2)])
            changing = unsteady(now, again)
            differing = [name for name in differing if name not in changing]
        objections[file] = _objection(earlier.number, differing, now)
    return _Hearing(position, witnesses, objections)


def _objection(number: int, differing: list[str], evidence: Evidence) -> str:
    if not differing:
        return ""
    culprit = "the result" if differing[0] in evidence.results else differing[0]
    return (
        f"replication {number} was computed again, and {culprit} came out differently, so some "
        "code or file has changed, or draws without a seed"
    )


def _evidence(setting: Setting, hearing: _Hearing) -> Evidence:
    return setting.evidence(hearing.witnesses)


def _line(value: Any) -> bytes:
    text = json.dumps(value).encode()
    return _checksum(text) + b" " + text + b"\n"


def _lines(path: Path) -> Iterator[Any]:
    """The values in a file. Torn or damaged lines are passed over."""
    with open(path, "rb") as file:
        for line in file:
            checksum, _, text = line.rstrip().partition(b" ")
            if text and checksum == _checksum(text):
                yield json.loads(text)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
