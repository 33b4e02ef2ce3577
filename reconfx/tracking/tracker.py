"""The parent's handle on the logging process. Whatever happens over there costs a warning, never a result."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from reconfx.files import PACKAGE
from reconfx.runner.labels import without_password

_START_S = 120.0
_GRACE_AFTER_INTERRUPT_S = 3.0


class Tracker:
    def __init__(self, warn: Callable[[str], None], uses_mlflow: bool) -> None:
        self._warn, self._warned = warn, set[str]()
        self._deadline_s = time.monotonic() + _START_S
        self.unlogged: dict[str, str | None] = {}  # the store that each folder is still to be logged to
        self.logged_runs = 0
        paths = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(PACKAGE.parent)]))
        # In a session of its own it outlives a kill of ours, long enough to mark its runs as killed.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "reconfx.tracking.process", *(["--mlflow"] if uses_mlflow else [])],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, start_new_session=True,
            env=os.environ | {"PYTHONPATH": paths},
        )  # fmt: skip
        self._reader = threading.Thread(target=self._read_reports, daemon=True)
        self._reader.start()
        threading.Thread(target=self._watch, daemon=True).start()

    def follow(self, folder: Path, uri: str | None, experiment: str, has_ended: bool) -> None:
        self.unlogged[str(folder.absolute())] = uri
        self._send([str(folder.absolute()), uri, experiment, has_ended])

    def _send(self, message: object) -> None:
        with suppress(OSError, ValueError):
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def _warn_once(self, uri: str | None, reason: str) -> None:
        if str(uri) not in self._warned:
            self._warned.add(str(uri))
            self._warn(without_password(f"cannot log to MLflow at {uri}: {reason}" if uri else reason))

    def _read_reports(self) -> None:
        for line in self._process.stdout or ():
            with suppress(ValueError):
                kind, *details = json.loads(line)
                if kind == "allow":
                    self._deadline_s = time.monotonic() + details[0]
                elif kind == "done":
                    self.unlogged.pop(details[0], None)
                    self.logged_runs += details[1]
                elif kind == "failed":
                    self._warn_once(*details)
                else:
                    self._warn(details[0])

    def _is_hung(self) -> bool:
        if hung := time.monotonic() > self._deadline_s:
            self._warn_once(next(iter(self.unlogged.copy().values()), "its store"), "it is locked or does not answer.")
        return hung

    def _watch(self) -> None:
        while self._reader.is_alive():
            self._reader.join(0.5)
            self._is_hung()

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None:
                self._send("end")
                while self._reader.is_alive() and not self._is_hung():
                    self._reader.join(0.1)
                self._process.kill()
        finally:
            with suppress(OSError):
                self._process.stdin.close()  # type: ignore[union-attr]
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_AFTER_INTERRUPT_S)
