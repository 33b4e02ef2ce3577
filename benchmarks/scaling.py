"""The time and the memory of a first descent, against the size of generated feeders."""

import argparse
import tracemalloc

from common import show
from generated import large_feeder

import reconfx

FIRST_DESCENT = {"name": "exchange", "patience": 0}


def measure(count: int) -> tuple[float, float, float]:
    """Memory is the peak of all that is allocated to build the network and solve it."""
    tracemalloc.start()
    network = large_feeder(count)
    run = reconfx.solve(network, algo=FIRST_DESCENT)
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    seconds = min(reconfx.solve(network, algo=FIRST_DESCENT).cpu_s for _ in range(5))
    return seconds, peak_mb, 100 * (1 - run.loss_kw / reconfx.evaluate(network).loss_kw)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", nargs="*", type=int, default=[1000, 10_000, 100_000])
    reconfx.solve("ieee33")
    rows, before = [], None
    for count in parser.parse_args().buses:
        seconds, peak_mb, saved = measure(count)
        growth = [f"{seconds / before[0]:.1f}", f"{peak_mb / before[1]:.1f}"] if before else ["-", "-"]
        rows.append([f"{count:,}", f"{seconds:.4f}", growth[0], f"{peak_mb:.1f}", growth[1], f"{saved:.1f}"])
        before = seconds, peak_mb
    show("First descent", ["Buses", "Seconds", "Growth", "Peak MB", "Growth", "Loss saved, %"], rows)
