"""Takes what a checkpoint has, once it is checked, and spreads the rest over the workers."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from .._base.aliases import PathLike
from .._base.global_state import seed_global_generator
from .._base.messages import listing, warn
from .._base.slices import spans
from .._engine.running.progress import progress_bar
from .._extensions.workers import Workers
from .checkpoint import Checkpoint, Part
from .outcomes import Batch, Key, Outcome, Record
from .setting import Job, Setting, Work

_LEAST_TASKS = 20  # for each setting
_SECONDS_UNSAVED = 10.0  # after which a worker hands in what it has


class _Witness(NamedTuple):
    """A stored record that is computed again, to vouch for its lineage."""

    key: Key
    lineage: str
    record: Record


class Schedule:
    """One call of ``simulate``, from its settings to their outcomes."""

    def __init__(
        self,
        settings: Sequence[Setting],
        replications: range,
        skips_failures: bool,
        checkpoint: PathLike | None,
        n_jobs: int | None,
    ) -> None:
        self._settings = {setting.key: setting for setting in settings}
        self._replications = replications
        self._job = Job([], skips_failures, keeps_evidence=bool(checkpoint))
        self._workers = Workers(n_jobs)
        self._checked_models: set[str] = set()
        self._outcomes = {
            own.key: Outcome(replications, list(own.estimators), len(own.metrics), own.side)
            for own in settings
        }
        self._parts: dict[Key, dict[str, Part]] = {}
        if checkpoint:
            folder = Checkpoint(checkpoint)
            seed_global_generator("fingerprint")  # SciPy's distributions hold that generator
            self._parts = {setting.key: folder.parts(setting) for setting in settings}

    def outcomes(self, progress: bool | None) -> dict[Key, Outcome]:
        self._take_stored()
        job = self._job._replace(seconds=_SECONDS_UNSAVED) if self._parts else self._job
        work = self._missing()
        total = sum(map(len, work.values()))
        with progress_bar(progress, total, "Simulating", " replications") as advance:
            while work:  # a worker may hand in a task unfinished
                with closing(self._batches(work, job)) as batches:
                    for key, batch in batches:
                        self._outcomes[key].add(batch)
                        self._store(key, batch.records)
                        advance(len({record.number for record in batch.records}))
                work = self._missing()
        return self._outcomes

    def _missing(self) -> dict[Key, Work]:
        work = {key: outcome.missing() for key, outcome in self._outcomes.items()}
        return {key: own for key, own in work.items() if own}

    def _store(self, key: Key, records: list[Record]) -> None:
        """A failure is never stored, so a later call tries it again."""
        for name, part in self._parts.get(key, {}).items():
            own = [record for record in records if record.estimator == name and not record.failure]
            if own:
                part.append(own)

    def _take_stored(self) -> None:
        """Compute one record of each lineage again, and take the lineages where it is unchanged."""
        witnesses = list(self._witnesses())
        names: dict[Key, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
        for key, _, record in witnesses:
            names[key][record.number].add(record.estimator)
        work = {key: [(k, sorted(own[k])) for k in own] for key, own in names.items()}
        again = {}
        for key, batch in self._batches(work, self._job):
            for record in batch.records:
                again[key, record.estimator, record.number] = record
        changed = []
        for witness in witnesses:
            fresh = again[witness.key, witness.record.estimator, witness.record.number]
            if not self._take_if_same(witness, fresh):
                changed.append(f"{fresh.estimator!r} on {self._settings[witness.key].label}")
        if changed:
            warn(
                "A replication in the checkpoint was computed again, and came out differently. "
                "Some code or file has changed, or draws without a seed. These start afresh: "
                f"{listing(dict.fromkeys(changed), 4)}."
            )

    def _witnesses(self) -> Iterator[_Witness]:
        """A wanted record of each lineage. Failing that, any one, so that its lineage can grow."""
        for key, parts in self._parts.items():
            for part in parts.values():
                wanted = []
                others: list[_Witness] = []
                for lineage in part.stored_lineages:
                    for record in part.read(lineage):
                        if record.number in self._replications:
                            wanted.append(_Witness(key, lineage, record))
                            break
                        others = others or [_Witness(key, lineage, record)]
                yield from wanted or others

    def _take_if_same(self, witness: _Witness, fresh: Record) -> bool:
        part = self._parts[witness.key][fresh.estimator]
        if fresh.failure:  # which may pass, so the files stay
            return False
        if not self._settings[witness.key].are_same(witness.record, fresh):
            part.remove(witness.lineage)
            return False
        part.lineage = witness.lineage
        for record in part.read(witness.lineage):
            self._outcomes[witness.key].add_stored(record)
        return True

    def _batches(
        self, work: Mapping[Key, Work], job: Job
    ) -> Generator[tuple[Key, Batch], None, None]:
        """Do the work in the manner of this job. The batches come in any order."""
        work = dict(work)
        for key, own in work.items():
            if self._workers.count > 1 and key[0] not in self._checked_models:
                self._checked_models.add(key[0])
                yield self._on_a_worker_and_here(self._settings[key], own[:1])
                work[key] = own[1:]
        yield from self._workers.map(self._tasks(work, job), in_order=False)

    def _on_a_worker_and_here(self, setting: Setting, work: Work) -> tuple[Key, Batch]:
        def differing(here: tuple[Key, Batch], there: tuple[Key, Batch]) -> str:
            for first, second in zip(here[1].records, there[1].records, strict=True):
                if not setting.are_same(first, second):
                    return f"The estimator {first.estimator!r} on {setting.label}"
            return ""

        job = self._job._replace(work=work, keeps_evidence=True)
        return self._workers.checked(partial(_run, setting), job, differing)

    def _tasks(
        self, work: Mapping[Key, Work], job: Job
    ) -> Iterator[tuple[Callable[[Job], Any], Job]]:
        n_tasks = max(_LEAST_TASKS, 2 * self._workers.count)
        for key, own in work.items():
            run = self._workers.packed(partial(_run, self._settings[key]))
            size = max(1, math.ceil(len(own) / n_tasks))
            if self._parts and self._workers.count == 1:
                size = 1  # nothing is sent anywhere, so each replication can be stored at once
            for span in spans(0, len(own), size):
                yield run, job._replace(work=own[span])


def _run(setting: Setting, job: Job) -> tuple[Key, Batch]:
    return setting.key, setting.run(job)
