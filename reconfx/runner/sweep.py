"""Run jobs to the end. A failure is recorded and the rest goes on; only a disk that fails stops it."""

import json
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import groupby

from reconfx.errors import ReconfxError
from reconfx.planning.plan import Step
from reconfx.planning.run import Run
from reconfx.planning.search import warm_up
from reconfx.runner import pool
from reconfx.runner.job import Job
from reconfx.runner.outputs import write_outputs
from reconfx.runner.store import Store
from reconfx.version import __version__


@dataclass
class Outcome:
    job: Job
    store: Store | None = None  # None if the job could not start
    errors: list[str] = field(default_factory=list)
    plan: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Listener:
    """Hears of a sweep's progress. A subclass overrides what it needs."""

    def planned(self, runs: int) -> None:
        """This many runs are to be computed."""

    def stored(self, job: Job) -> None:
        """One run is on disk."""

    def ran(self, job: Job) -> None:
        """One run has ended, well or not."""

    def finished(self, outcome: Outcome) -> None:
        """One job has ended."""


def _finish(store: Store) -> Outcome:
    store.finish()
    outcome = Outcome(store.job, store)
    seeds_by_error: dict[str, list[int]] = {}
    for seed, error in sorted(store.failures.items()):
        seeds_by_error.setdefault(error, []).append(seed)
    outcome.errors = [f"seed {', '.join(map(str, seeds))}: {error}" for error, seeds in seeds_by_error.items()]
    if store.set_aside:
        outcome.notes.append(
            f"the earlier results in this folder are now {store.set_aside.name}; resume=true adds to them instead."
        )
    outcome.notes += [
        f"{len(seeds)} of these runs came from reconfx {version}, and this is {__version__}, whose results may differ. "
        "To compute them anew, leave out resume=true."
        for version, seeds in store.other_versions.items()
    ]
    if store.summary.best:
        try:
            outcome.plan, notes = write_outputs(store.job, store.summary.best)
            outcome.notes += notes
        except ReconfxError as error:
            outcome.errors.append(str(error))
    return outcome


def run_jobs(jobs: Sequence[Job], listeners: Sequence[Listener]) -> None:
    def report(outcome: Outcome) -> None:
        for listener in listeners:
            listener.finished(outcome)

    stores: dict[int, Store] = {}
    for number, job in enumerate(jobs):
        try:
            stores[number] = Store(job)
        except ReconfxError as error:
            report(Outcome(job, errors=[str(error)]))
    pending = {number: len(store.missing) for number, store in stores.items()}
    for number in list(stores):
        if not pending[number]:
            report(_finish(stores.pop(number)))
            continue
        # Compiled here first, the kernels are in the cache when the workers want them. A failure will recur there.
        with suppress(Exception):
            warm_up(jobs[number].case, jobs[number].solver)
    for listener in listeners:
        listener.planned(sum(pending.values()))

    tasks = [(number, seed) for number, store in stores.items() for seed in store.missing]
    for _, group in groupby(tasks, key=lambda task: (jobs[task[0]].config["jobs"], jobs[task[0]].config["runner"])):
        with closing(pool.replies(jobs, list(group))) as replies:
            for reply in replies:
                if reply.error:
                    stores[reply.job].failures[reply.seed] = reply.error
                else:
                    stores[reply.job].add(Run.from_json(json.loads(reply.line)), reply.line)
                    for listener in listeners:
                        listener.stored(jobs[reply.job])
                for listener in listeners:
                    listener.ran(jobs[reply.job])
                pending[reply.job] -= 1
                if not pending[reply.job]:
                    report(_finish(stores.pop(reply.job)))
