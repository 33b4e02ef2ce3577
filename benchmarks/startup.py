"""What a small job costs from the command line, cold and compiled, and the memory that a large one takes."""

import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

from common import NETWORKS_HELP, command, fastest_s, network_named, show, timed_s

import reconfx

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("large", nargs="?", default="10560", help=NETWORKS_HELP)
    large = network_named(parser.parse_args().large)
    with tempfile.TemporaryDirectory() as folder:
        place = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
        reconfx.save_network(large, Path(folder, "large"))
        rows = [["first run of the default job, with a new MLflow store", f"{timed_s(command(), **place):.1f} s"]]
        cold_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        timed_s(command("system=file", "system.path=large", "runs=2", "budget.seconds=2"), **place)
        peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        rows += [
            ["its largest process", f"{cold_mb:.0f} MB"],
            [f"the largest process so far, after {large.name}", f"{peak_mb:.0f} MB"],
        ]
        import_s, *jobs_s = fastest_s(
            lambda: timed_s([sys.executable, "-c", "import numba, hydra"], **place),
            lambda: timed_s(command("tracking=none"), **place),
            lambda: timed_s(command("tracking=none", "algo=hs"), **place),
        )
    rows.append(["import numba, hydra", f"{import_s:.2f} s"])
    for name, job_s in zip(("exchange", "hs"), jobs_s, strict=True):
        rows.append([f"10 runs of {name}, tracking=none", f"{job_s:.2f} s, {job_s / import_s:.2f} times the import"])
    show("Start-up", ["", "Cost"], rows)
