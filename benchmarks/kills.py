"""Kill a tracked sweep at random moments, resume it, and check that nothing is lost or doubled."""

import argparse
import random
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from common import command

from reconfx.runner import results
from reconfx.tracking import connection


def on_disk(folder: Path) -> dict[tuple[str, int], dict]:
    """Every stored run, by job folder and seed."""
    found = {}
    for job in folder.glob("[0-9]*"):
        for record in result.records() if (result := results.read_folder(job)) else ():
            assert (job.name, record["seed"]) not in found, "a run is on disk twice"
            found[job.name, record["seed"]] = record
    return found


def _kill(process: psutil.Popen, way: int) -> None:
    """Ctrl-C, kill -9 of the command alone, or kill -9 of it and all that it started, as in a power cut."""
    with suppress(psutil.NoSuchProcess):
        family = process.children(recursive=True)
        process.send_signal(signal.SIGINT if way == 0 else signal.SIGKILL)
        for member in family if way == 2 else ():
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
        deadline_s = time.monotonic() + 60
        while any(member.is_running() and member.status() != psutil.STATUS_ZOMBIE for member in family):
            assert time.monotonic() < deadline_s, "a worker outlived the command"
            time.sleep(0.1)


def survive(folder: Path, kills: int, runs: int, longest_wait_s: float) -> int:
    """Return how many kills hit a sweep that was still running."""
    sweep = ("-m", "algo=hs,ga", "scenario=V", f"runs={runs}", "jobs=2", "plots=false")
    uri = f"sqlite:///{folder / 'mlflow.db'}"
    resumed = command(*sweep, "output=killed", "resume=true", f"tracking.uri={uri}")
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL}
    subprocess.run(command(*sweep, "output=whole", "tracking=none"), check=True, **quiet)
    connection.create_if_absent(uri)
    rng, hits, known = random.Random(0), 0, {}
    for number in range(kills):
        process = psutil.Popen(resumed, stderr=subprocess.DEVNULL, **quiet)
        time.sleep(rng.uniform(0.3, 1) * longest_wait_s)
        hits += process.poll() is None
        _kill(process, number % 3)
        now = on_disk(folder / "killed")
        assert all(now.get(key) == record for key, record in known.items()), "a finished run was lost or redone"
        known = now
    subprocess.run(resumed, check=True, **quiet)

    killed, whole = on_disk(folder / "killed"), on_disk(folder / "whole")
    assert all(killed[key] == record for key, record in known.items())
    assert {key: run | {"cpu_s": 0} for key, run in killed.items()} == {
        key: run | {"cpu_s": 0} for key, run in whole.items()
    }
    client = connection.open_client(uri)
    logged = list(connection.all_runs(client, client.get_experiment_by_name("reconfx").experiment_id, ""))
    assert {run.info.status for run in logged} == {"FINISHED"}
    seeds = sorted((run.data.params["algo"], int(run.data.params.get("seed", -1))) for run in logged)
    assert seeds == [(algo, seed) for algo in ("ga", "hs") for seed in range(-1, runs)], "MLflow lacks or repeats a run"
    return hits


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as temporary:
        hits = survive(Path(temporary), kills, runs=100 * kills, longest_wait_s=10)
    print(f"{hits} of {kills} kills hit the running sweep. No run was lost or doubled, on disk or in MLflow.")
