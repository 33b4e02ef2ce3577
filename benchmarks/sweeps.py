"""Long sweeps: two cores against one, tracking against its parts, and the parent's memory."""

import argparse
import subprocess
import tempfile
import time
from contextlib import suppress

import psutil
from common import command, show, timed_s

SWEEP = ("-m", "system=ieee69,zhang118", "algo=hs,ga")


def parent_peak_mb(runs: int, folder: str) -> float:
    job = command("algo=hs", "budget.evaluations=300", f"runs={runs}", "jobs=2", "tracking=none")
    process, peak = psutil.Popen(job, cwd=folder, stdout=subprocess.DEVNULL), 0
    with suppress(psutil.NoSuchProcess):
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    return peak / 2**20


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150, help="for each of the sweep's four jobs")
    runs = f"runs={parser.parse_args().runs}"
    with tempfile.TemporaryDirectory() as folder:

        def sweep_s(*overrides: str) -> float:
            return timed_s(command(*SWEEP, *overrides), cwd=folder)

        sweep_s("runs=1")  # compiles, and creates the store
        long_runs = (runs, "budget.evaluations=60000", "tracking=none")
        one_s, two_s = (sweep_s(*long_runs, f"jobs={jobs}") for jobs in (1, 2))
        rows = [["two cores against one", f"{one_s:.1f} s, {two_s:.1f} s", f"{one_s / two_s:.2f}"]]
        for jobs in (1, 2):
            solving_s = sweep_s(runs, f"jobs={jobs}", "tracking=none", f"output=alone{jobs}")
            logging_s = timed_s(command("sync", f"alone{jobs}"), cwd=folder)
            both_s = sweep_s(runs, f"jobs={jobs}", "plots=false")
            times = f"solving {solving_s:.1f} s, logging {logging_s:.1f} s, both {both_s:.1f} s"
            rows.append(
                [f"tracked against the longer part, jobs={jobs}", times, f"{both_s / max(solving_s, logging_s):.2f}"]
            )
        few_mb, many_mb = (parent_peak_mb(count, folder) for count in (1000, 10_000))
        rows.append(
            [
                "parent's memory, 10,000 runs against 1,000",
                f"{few_mb:.0f} MB, {many_mb:.0f} MB",
                f"{many_mb / few_mb:.2f}",
            ]
        )
    show("Sweeps", ["", "Measured", "Ratio"], rows)
