"""The time and the memory of a first descent, against the size of generated feeders."""

import argparse
import tracemalloc
from collections.abc import Callable

from common import show
from generated import large_feeder, listed_by_feeder

import reconfx

FIRST_DESCENT = {"name": "exchange", "patience": 0}


def measure(build: Callable[[int], reconfx.Network], count: int) -> tuple[float, float, float]:
    """Memory is the peak of all that is allocated to build the network and solve it."""
    tracemalloc.start()
    network = build(count)
    run = reconfx.solve(network, algo=FIRST_DESCENT)
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    seconds = min(reconfx.solve(network, algo=FIRST_DESCENT).cpu_s for _ in range(9))
    return seconds, peak_mb, 100 * (1 - run.loss_kw / reconfx.evaluate(network).loss_kw)


def rows_for(build: Callable[[int], reconfx.Network], counts: list[int]) -> list[list[str]]:
    rows, before = [], None
    for count in counts:
        seconds, peak_mb, saved = measure(build, count)
        growth = [f"{seconds / before[0]:.1f}", f"{peak_mb / before[1]:.1f}"] if before else ["-", "-"]
        rows.append([f"{count:,}", f"{seconds:.4f}", growth[0], f"{peak_mb:.1f}", growth[1], f"{saved:.1f}"])
        before = seconds, peak_mb
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", nargs="*", type=int, default=[1000, 10_000, 100_000])
    counts = parser.parse_args().buses
    reconfx.solve("ieee33")
    header = ["Buses", "Seconds", "Growth", "Peak MB", "Growth", "Loss saved, %"]
    # Once a network outgrows the processor's cache, the order of its rows matters.
    by_feeder = rows_for(lambda count: listed_by_feeder(large_feeder(count)), counts)
    show("First descent, buses listed feeder by feeder", header, by_feeder)
    show("First descent, feeders interleaved", header, rows_for(large_feeder, counts))
