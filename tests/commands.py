"""Running reconfx and its servers, and reading what they leave."""

import csv
import json
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).with_name("data")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def succeeded(self):
        assert self.code == 0, self.err
        return self

    def refused(self, *phrases):
        assert self.code == 2
        (message,) = [line for line in self.err.splitlines() if not line.startswith("Compiling")]
        assert message.startswith("error: ")
        for phrase in phrases:
            assert phrase in message


def run_process(*arguments, **options):
    done = subprocess.run([sys.executable, "-m", "reconfx", *arguments], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return Outcome(done.returncode, done.stdout, done.stderr)


def results(folder="out"):
    return json.loads(Path(folder, "results.json").read_text())


def csv_rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def timeless(folder):
    return [run | {"cpu_s": None} for run in results(folder)["runs"]]


def journal_length(folder):
    with suppress(FileNotFoundError):
        return Path(folder, "journal.jsonl").read_bytes().count(b"\n") - 1
    return 0


def logged_runs(uri="sqlite:///outputs/mlflow.db"):
    """The client, the parent runs and the child runs."""
    from reconfx.tracking import connection

    client = connection.open_client(connection.tracking_uri(uri))
    experiment = client.get_experiment_by_name("reconfx")
    runs = list(connection.all_runs(client, experiment.experiment_id, "")) if experiment else []
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return client, [run for run in runs if "mlflow.parentRunId" not in run.data.tags], children


def wait_until(condition, seconds=180):
    deadline_s = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def answers(address):
    with (
        suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=5) as page,
    ):
        return page.status == 200
    return False


class Processes:
    def __init__(self):
        self.started = []

    def start(self, module, *arguments, **options):
        """Output goes to a file named after the module."""
        with Path(f"{module}.log").open("a") as log:
            command = [sys.executable, "-m", module, *map(str, arguments)]
            self.started.append(psutil.Popen(command, stdout=log, stderr=log, **options))
        return self.started[-1]

    def kill(self, process):
        with suppress(psutil.NoSuchProcess):
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()

    def stop_all(self):
        for process in self.started:
            self.kill(process)
