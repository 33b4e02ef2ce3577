"""Long sweeps: two cores against one, tracking against its parts, and the parent's memory."""

import argparse
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
from common import command, fastest_s, show, timed_s

SWEEP = ("-m", "system=ieee69,zhang118", "algo=hs,ga")


def sweep_s(folder: str, *overrides: str) -> float:
    return timed_s(command(*SWEEP, *overrides), cwd=folder)


def cores(folder: str, runs: int) -> list[list[str]]:
    """Two separate commands that each do half the work show what the machine itself allows."""

    def long_s(runs: int, jobs: int) -> float:
        return sweep_s(folder, f"runs={runs}", f"jobs={jobs}", "budget.evaluations=60000", "tracking=none")

    def halves() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(long_s, [runs // 2] * 2, [1, 1]))

    one_s, two_s, halves_s = fastest_s(lambda: long_s(runs, 1), lambda: long_s(runs, 2), halves, rounds=1)
    return [
        ["two cores against one", f"{one_s:.1f} s, {two_s:.1f} s", f"{one_s / two_s:.2f}"],
        ["two separate commands against one", f"{one_s:.1f} s, {halves_s:.1f} s", f"{one_s / halves_s:.2f}"],
    ]


def tracking(folder: str, runs: int, jobs: int) -> list[str]:
    size = f"runs={runs}", f"jobs={jobs}"
    solving_s = sweep_s(folder, *size, "tracking=none", f"output=alone{jobs}")
    logging_s = timed_s(command("sync", f"alone{jobs}"), cwd=folder)
    both_s = sweep_s(folder, *size, "plots=false")
    times = f"solving {solving_s:.1f} s, logging {logging_s:.1f} s, both {both_s:.1f} s"
    return [f"tracked against the longer part, jobs={jobs}", times, f"{both_s / max(solving_s, logging_s):.2f}"]


def parent_peak_mb(folder: str, runs: int) -> float:
    job = command("algo=hs", "budget.evaluations=300", f"runs={runs}", "jobs=2", "tracking=none")
    process, peak = psutil.Popen(job, cwd=folder, stdout=subprocess.DEVNULL), 0
    with suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    return peak / 2**20


def memory(folder: str) -> list[str]:
    few_mb, many_mb = (parent_peak_mb(folder, count) for count in (1000, 10_000))
    return ["parent's memory, 1,000 and 10,000 runs", f"{few_mb:.0f} MB, {many_mb:.0f} MB", f"{many_mb / few_mb:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150, help="for each of the sweep's four jobs")
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder:
        sweep_s(folder, "runs=1")  # compiles, and creates the store
        rows = [*cores(folder, runs), tracking(folder, runs, 1), tracking(folder, runs, 2), memory(folder)]
    show("Sweeps", ["", "Measured", "Ratio"], rows)
