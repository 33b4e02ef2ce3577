"""Bringing MLflow into line with one job's folder. Any step may be cut off and repeated without duplicates.

Runs are found again by the job's id and the seed. Timestamps come from the result file, so a metric that is logged
twice is stored once. A run is marked FINISHED last.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from reconfx.errors import ReconfxError
from reconfx.planning.run import Run
from reconfx.runner import results
from reconfx.runner.summary import Summary
from reconfx.tracking import connection, records

_ATTACHMENTS = (results.RESULTS, "plan.csv", "diagram.png", "profile.png")
_BATCH = 800


class JobMirror:
    def __init__(self, client: Any, experiment: str, result: results.Result, beat: Callable[[], None]) -> None:
        """`beat` is called before each request, as a sign of life."""
        self.client, self.experiment, self.header, self.beat = client, experiment, result.header, beat
        self.folder: Path = result.path.parent
        self.job = self.header.get("job", {})
        if not re.fullmatch(r"[0-9a-f]{32}", str(self.job.get("id"))):
            raise ReconfxError(f"{result.path}: has no valid job id.")
        self.parent: Any = None
        self.children: dict[int, tuple[str, bool]] = {}  # by seed: the run's id, and whether it is finished
        self.logged = 0
        self._journal_offset = 0
        self._find_existing()

    def _find_existing(self) -> None:
        query = f"tags.`{records.JOB_TAG}` = '{self.job['id']}'"
        found = [
            (
                run.info.status != "FINISHED",
                run.info.run_id,
                run.data.tags.get("seed"),
                run if "seed" not in run.data.tags else None,
            )
            for run in connection.all_runs(self.client, self.experiment, query, self.beat)
        ]
        for unfinished, run_id, seed, parent in sorted(found, key=lambda entry: entry[:2]):
            if (self.parent is not None) if parent else (int(seed) in self.children):
                self.beat()
                self.client.delete_run(run_id)  # a request that had timed out went through after all
            elif parent:
                self.parent = parent
            else:
                self.children[int(seed)] = run_id, not unfinished

    def _create(self, name: str, tags: dict[str, str]) -> Any:
        self.beat()
        return self.client.create_run(self.experiment, self.job["created_ms"], tags, records.shortened(name)[:250])

    def _log(self, run_id: str, points: list[records.Point], parameters: dict[str, str], tags: dict[str, str]) -> None:
        from mlflow.entities import Metric, Param, RunTag

        metrics = [Metric(name, value, self.job["created_ms"], step) for name, value, step in points]
        named = [Param(*item) for item in parameters.items()], [RunTag(*item) for item in tags.items()]
        for start in range(0, max(len(metrics), 1), _BATCH):
            self.beat()
            self.client.log_batch(run_id, metrics[start : start + _BATCH], *(named if not start else ()))

    def _parent_id(self) -> str:
        if self.parent is None:
            self.parent = self._create(self.job["name"], records.tags(self.header, "job"))
            self._log(self.parent.info.run_id, [], records.parameters(self.header), {})
        return str(self.parent.info.run_id)

    def log_run(self, run: Run) -> None:
        run_id, finished = self.children.get(run.seed, ("", False))
        if finished:
            return
        seed = {"seed": str(run.seed)}
        if not run_id:
            tags = records.tags(self.header, "seed") | records.solution_tags(run) | seed
            created = self._create(
                f"{self.job['name']} seed {run.seed}", tags | {"mlflow.parentRunId": self._parent_id()}
            )
            run_id = created.info.run_id
        self._log(run_id, records.run_points(run), records.parameters(self.header) | seed, {})
        self.client.set_terminated(run_id, "FINISHED", self.job["created_ms"] + round(1000 * run.cpu_s))
        self.children[run.seed] = run_id, True
        self.logged += 1

    def new_runs(self) -> Iterator[Run]:
        """The runs added to the journal since the last call."""
        try:
            journal = (self.folder / results.JOURNAL).open("rb")
        except FileNotFoundError:
            return
        with journal:
            journal.seek(self._journal_offset)
            while (line := journal.readline()).endswith(b"\n"):
                self._journal_offset += len(line)
                if record := results.journal_record(line):
                    yield Run.from_json(record)

    def close(self, result: results.Result, summary: Summary) -> None:
        """Give the parent its aggregates, files and status, unless it has exactly these already."""
        status = "KILLED" if not result.is_finished else "FAILED" if result.header.get("failures") else "FINISHED"
        files = [self.folder / name for name in _ATTACHMENTS if result.is_finished and (self.folder / name).exists()]
        figures = summary.figures(result.header.get("base", {}).get("loss_kw"))
        state = json.dumps([status, summary.runs, result.header.get("failures"), [file.name for file in files]])
        state, parent_id = hashlib.sha256(state.encode()).hexdigest()[:16], self._parent_id()
        if self.parent.data.tags.get(records.STATE_TAG) == state and self.parent.info.status == status:
            return
        tags = records.solution_tags(summary.best) if summary.best else {}
        tags["failures"] = records.shortened(json.dumps(result.header.get("failures", [])))
        # The step is the number of runs, so that the figures of a job that has grown supersede the old ones.
        self._log(parent_id, records.finite_points(figures, summary.runs), records.parameters(self.header), tags)
        try:
            for file in files:
                self.beat()
                self.client.log_artifact(parent_id, str(file))
            self.client.set_tag(parent_id, records.STATE_TAG, state)
        finally:
            self.client.set_terminated(parent_id, status)

    def abandon(self) -> None:
        """The job was cut off. What is on disk and not here is left for `sync` or a resumed run."""
        if self.parent is not None and self.parent.info.status == "RUNNING":
            self.client.set_terminated(self.parent.info.run_id, "KILLED")
