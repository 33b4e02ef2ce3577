"""Run a list of configs with progress, summaries and tracking."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reconfx.cli.console import complain, say
from reconfx.cli.describe import outcome_text
from reconfx.cli.waiting import wait_for
from reconfx.errors import ConfigError, ReconfxError, UnsupportedError, listing
from reconfx.planning.estimate import long_run_warning
from reconfx.runner.header import new_header
from reconfx.runner.job import Job, job_from
from reconfx.runner.labels import job_name, seed_range, variants, without_password
from reconfx.runner.lock import claim
from reconfx.runner.results import method_settings, problem_settings
from reconfx.runner.sweep import Listener, Outcome, run_jobs
from reconfx.tracking.connection import DEFAULT_EXPERIMENT, JOB_PATIENCE_S, tracking_uri
from reconfx.tracking.tracker import Tracker


@dataclass
class Tally:
    """What became of the jobs. It is plain data, so that a launcher can send it back."""

    finished: int = 0
    skipped: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    summaries: dict[Path, dict[str, Any]] = field(default_factory=dict)  # as in results.json, by the job's folder

    def add(self, other: "Tally") -> None:
        self.finished += other.finished
        self.skipped += other.skipped
        self.failures += other.failures
        self.summaries |= other.summaries

    def conclude(self) -> int:
        """Print what went wrong, and return the exit code."""
        for reason in self.skipped:
            say(f"Skipped {reason}")
        for failure in self.failures:
            complain(f"FAILED {failure}")
        return 1 if self.failures or not self.finished else 0


def _named_apart(jobs: list[Job]) -> list[Job]:
    names = [job.name for job in jobs]
    if len(set(names)) == len(names):
        return jobs
    settings = [problem_settings(header) | method_settings(header) for header in map(new_header, jobs)]
    endings = variants(names, settings, [seed_range([job.seeds[0], job.seeds[-1]]) for job in jobs])
    return [replace(job, variant=ending) for job, ending in zip(jobs, endings, strict=True)]


def make_jobs(configs: Sequence[tuple[Mapping[str, Any], Path]], tally: Tally, is_sweep: bool) -> list[Job]:
    jobs, errors = [], []
    for config, folder in configs:
        try:
            jobs.append(job_from(config, folder))
        except UnsupportedError as error:
            if not is_sweep:
                raise
            tally.skipped.append(f"{job_name(config)}: {error}")
        except ReconfxError as error:
            errors.append(error)
            tally.failures.append(f"{job_name(config)}: {error}")
    if not jobs and len(set(map(str, errors))) == 1:
        raise errors[0]
    if len({job.folder for job in jobs}) < len(jobs):
        raise ConfigError("several jobs have the same output folder. Let hydra.sweep.subdir tell them apart.")
    for note in dict.fromkeys(note for job in jobs for note in job.case.network.notes):
        complain(f"note: {note}")
    jobs = _named_apart(jobs)
    for job in jobs:
        if warning := long_run_warning(job.case, job.solver, job.budget, len(job.seeds)):
            complain(f"note: {job.name}: {warning}")
    return jobs


class _Reporter(Listener):
    def __init__(self, tally: Tally, show: Callable[[Outcome], None]) -> None:
        self.tally, self.show = tally, show
        self.bar: Any = None

    def planned(self, runs: int) -> None:
        if sys.stderr.isatty() and runs > 1:
            from tqdm import tqdm

            self.bar = tqdm(total=runs, unit="run", leave=False, dynamic_ncols=True)

    def ran(self, job: Job) -> None:
        if self.bar is not None:
            self.bar.set_description_str(job.name, refresh=False)
            self.bar.update()

    def finished(self, outcome: Outcome) -> None:
        self.tally.finished += not outcome.errors
        self.tally.failures += [f"{outcome.job.name}: {error}" for error in outcome.errors]
        if outcome.store:
            self.tally.summaries[outcome.job.folder] = outcome.store.header["summary"]
        self.show(outcome)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _experiment(job: Job) -> str:
    return str(job.config["tracking"].get("experiment") or DEFAULT_EXPERIMENT)


class _Forwarder(Listener):
    """Tells the logging process of each job when it starts and when it ends."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.started = tracker, set[Path]()

    def _send(self, job: Job, has_ended: bool) -> None:
        tracking = job.config["tracking"]
        uri = tracking_uri(tracking.get("uri")) if job.is_tracked else None
        self.tracker.follow(job.folder, uri, _experiment(job), has_ended)

    def stored(self, job: Job) -> None:
        if job.folder not in self.started:
            self.started.add(job.folder)
            self._send(job, has_ended=False)

    def finished(self, outcome: Outcome) -> None:
        if outcome.store:
            self._send(outcome.job, has_ended=True)


def print_outcome(outcome: Outcome) -> None:
    if text := outcome_text(outcome):
        say(text)


def run_session(
    jobs: Sequence[Job],
    folder: Path,
    tally: Tally,
    show: Callable[[Outcome], None] = print_outcome,
    while_logging: Callable[[], None] = lambda: None,
) -> None:
    if not jobs:
        return
    stores = {tracking_uri(job.config["tracking"].get("uri")) for job in jobs if job.is_tracked}
    reporter, tracker = _Reporter(tally, show), None
    listeners: list[Listener] = [reporter]
    with ExitStack() as stack:
        stack.enter_context(claim(folder))
        if stores or any(job.config["plots"] for job in jobs):
            patience_s = JOB_PATIENCE_S if stores else None
            tracker = stack.enter_context(Tracker(lambda warning: complain(f"warning: {warning}"), patience_s))
            listeners.insert(0, _Forwarder(tracker))
        try:
            run_jobs(jobs, listeners)
        except (KeyboardInterrupt, OSError):
            # An `output` that differs from job to job is the user's own pattern, which must stay as it was typed.
            where = "" if len({str(job.config["output"]) for job in jobs}) > 1 else f" output={folder}"
            complain(f"Finished runs are safe. To go on, repeat the command with resume=true{where}")
            raise
        finally:
            reporter.close()
        while_logging()
        if tracker:
            wait_for(tracker)
    if tracker and any(tracker.unlogged.values()):
        complain(f"warning: the results are on disk, but not all in MLflow. Later, run: reconfx sync {folder}")
    elif stores and tally.finished:
        names = dict.fromkeys(_experiment(job) for job in jobs if job.is_tracked)
        place = f"{without_password(listing(sorted(stores)))}, experiment{'s' * (len(names) > 1)} {listing(names)}"
        tally.texts.append(f"Logged to MLflow at {place}. `reconfx ui` opens the dashboard.")
