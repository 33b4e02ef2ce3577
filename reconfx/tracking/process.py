"""The logging process: `python -m reconfx.tracking.process`, started by `Tracker`.

It reads orders from stdin and reports on stdout, one JSON value to a line. Before each step it says how long that
may take, so that its parent can tell a hung store from a slow one. If stdin ends without "end", the parent has died.
"""

import json
import os
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from reconfx.errors import ReconfxError, one_line
from reconfx.planning.run import Run
from reconfx.runner import results
from reconfx.runner.summary import Summary
from reconfx.tracking import connection
from reconfx.tracking.mirror import JobMirror

_REQUEST_S, _LOCAL_WORK_S = 10, 600
_POLL_S, _RETRY_AFTER_S = 0.05, 5.0


@dataclass
class _Order:
    folder: Path
    uri: str | None  # None if only plots are wanted
    experiment: str
    has_ended: bool = False
    is_drawn: bool = False
    mirror: JobMirror | None = None
    held: ExitStack = field(default_factory=ExitStack)


class _ParentGoneError(Exception):
    pass


class _Logger:
    def __init__(self) -> None:
        self.orders: dict[str, _Order] = {}
        self.has_ended, self.is_orphan = False, False
        self.clients: dict[str, Any] = {}
        self.failed_at: dict[str, float] = {}
        self.reports = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        sys.stdout = sys.stderr

    def listen(self) -> None:
        for line in sys.stdin:
            if (message := json.loads(line)) == "end":
                self.has_ended = True
                continue
            folder, uri, experiment, has_ended = message
            self.orders.setdefault(folder, _Order(Path(folder), uri, experiment)).has_ended = has_ended
        self.is_orphan = True

    def say(self, *message: object) -> None:
        with suppress(OSError):
            print(json.dumps(message), file=self.reports, flush=True)

    def beat(self) -> None:
        self.say("allow", _REQUEST_S)

    def connect(self, order: _Order, uri: str) -> JobMirror:
        self.say("allow", _LOCAL_WORK_S)
        # Two loggers on one folder would each create the runs that both find missing.
        with suppress(OSError, NotImplementedError):
            order.held.enter_context(FileLock(order.folder / ".tracking.lock"))
        if uri not in self.clients:
            connection.import_mlflow()
            connection.create_if_absent(uri)
            if connection.sqlite_path(uri):
                import mlflow.store.tracking.sqlalchemy_store  # noqa: F401 (slow, and no fault of the store)
            self.beat()
            self.clients[uri] = connection.open_client(uri)
        self.beat()
        experiment = connection.experiment_id(self.clients[uri], uri, order.experiment)
        return JobMirror(self.clients[uri], experiment, self.read(order), self.beat)

    def read(self, order: _Order) -> results.Result:
        if (result := results.read_folder(order.folder)) is None:
            raise ReconfxError(f"{order.folder}: its results are gone.")
        return result

    def log(self, mirror: JobMirror, runs: Iterable[Run]) -> Summary:
        summary = Summary()
        for run in runs:
            if self.is_orphan:
                raise _ParentGoneError
            mirror.log_run(run)
            summary.add(run)
        return summary

    def draw(self, order: _Order) -> None:
        self.say("allow", _LOCAL_WORK_S)
        order.is_drawn = True
        try:
            if (result := self.read(order)).is_finished and result.header["config"].get("plots"):
                from reconfx.reports.job_plots import draw_job

                draw_job(result)
        except Exception as error:
            self.say("warn", f"{order.folder}: no plots were drawn ({error}).")

    def serve(self, key: str, order: _Order) -> None:
        has_ended = order.has_ended
        if has_ended and not order.is_drawn:
            self.draw(order)
        if order.uri:
            if time.monotonic() - self.failed_at.get(order.uri, -_RETRY_AFTER_S) < _RETRY_AFTER_S:
                return
            if not has_ended and results.read_folder(order.folder) is None:
                return
            order.mirror = order.mirror or self.connect(order, order.uri)
            if not has_ended:
                self.log(order.mirror, order.mirror.new_runs())
                return
            result = self.read(order)
            order.mirror.close(result, self.log(order.mirror, result.runs()))
        if has_ended:
            order.held.close()
            self.say("done", key, order.mirror.logged if order.mirror else 0)
            del self.orders[key]

    def serve_all(self) -> None:
        for key, order in list(self.orders.items()):
            if self.is_orphan:
                raise _ParentGoneError
            try:
                self.serve(key, order)
            except _ParentGoneError:
                raise
            except Exception as error:  # from any of MLflow's stores, drivers and transports
                order.held.close()
                order.mirror = None
                self.say("failed", order.uri, one_line(error, 200))
                if isinstance(error, ReconfxError):
                    del self.orders[key]
                else:
                    self.failed_at[order.uri or ""] = time.monotonic()

    def run(self) -> None:
        threading.Thread(target=self.listen, daemon=True).start()
        with suppress(_ParentGoneError):
            while not self.is_orphan:
                is_last_round = self.has_ended
                self.serve_all()
                if is_last_round:
                    break
                self.say("allow", _LOCAL_WORK_S)
                time.sleep(_POLL_S)
        for order in list(self.orders.values()):
            if order.mirror:
                with suppress(Exception):
                    self.beat()
                    order.mirror.abandon()


if __name__ == "__main__":
    logger = _Logger()
    if "--mlflow" in sys.argv:  # get ready while the first runs are solved
        connection.import_mlflow()
    logger.run()
    os._exit(0)  # a thread may still be reading stdin
