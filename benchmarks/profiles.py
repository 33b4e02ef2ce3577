"""Profiles: the series kernel and a year's search against power-grid-model, and how the cost grows. One thread."""

import argparse
import tracemalloc
from dataclasses import replace

import numpy as np
import peers
from common import NETWORKS_HELP, fastest_s, network_named, show
from proofs import grid_named

import reconfx

_QUARTER_HOURS = 35_136
_BUS_STEPS_FOR_THE_PEER = 2_000_000
_METHODS = ("newton_raphson", "iterative_current")
YEARS = tuple(f"1-MV-{kind}-sw" for kind in ("rural--0", "rural--2", "semiurb--0", "semiurb--2", "urban--0", "comm--0"))


def quarter_hours(steps: int) -> reconfx.Profile:
    """The made-up year, interpolated, with 3% of noise so that no step is the one before."""
    year, hours = reconfx.load_profile("made_up_year"), np.arange(steps) / 4 % 8759
    factors = np.column_stack([np.interp(hours, np.arange(8760), shape) for shape in year.factors.T])
    factors *= np.random.default_rng(0).normal(1, 0.03, factors.shape)
    return replace(year, factors=factors, hours=np.full(steps, 0.25), labels=[""] * steps)


def series(network: reconfx.Network) -> list[object]:
    """The peer gets as many steps as fit its memory, spread over the year."""
    year = quarter_hours(_QUARTER_HOURS)
    some = slice(None, None, -(-len(year) * len(network.buses) // _BUS_STEPS_FOR_THE_PEER))
    kva = year.demand(network).at(some).rows_kva()
    theirs = [peers.power_grid_model_series(network, kva, method) for method in _METHODS]
    ours_s, *theirs_s = fastest_s(lambda: reconfx.series_losses(network, year), *theirs, rounds=3)
    error = np.abs(reconfx.series_losses(network, year)[some] / theirs[0]() - 1).max()
    ratio = min(theirs_s) / len(kva) / (ours_s / len(year))
    return [network.name, len(network.buses), f"{1e6 * ours_s / len(year):.2f}", f"{ratio:.0f}", f"{error:.0e}"]


def growth(network: reconfx.Network, steps: int) -> list[object]:
    profile, descent = quarter_hours(steps), {"name": "exchange", "patience": 0}
    contenders = (
        lambda: reconfx.series_losses(network, profile),
        lambda: reconfx.solve(network, algo=descent, load=profile),
    )
    series_s, search_s = fastest_s(*contenders, rounds=1)
    tracemalloc.start()
    contenders[1]()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return [network.name, f"{steps:,}", f"{series_s:.2f}", f"{search_s:.2f}", f"{peak_mb:.0f}"]


def whole_year(name: str) -> list[object]:
    network = grid_named(name)
    year = reconfx.load_profile(network)
    theirs = peers.power_grid_model_series(network, year.demand(network).rows_kva(), _METHODS[1])

    def search(from_network: bool) -> reconfx.Run:
        return reconfx.solve(network, load=year, limits={"from_network": from_network})

    free_s, limited_s, theirs_s = fastest_s(lambda: search(False), lambda: search(True), theirs, rounds=2)
    before, free, limited = reconfx.evaluate(network, load=year), search(False), search(True)
    return [
        name, f"{before.energy_loss_kwh / 1000:.3f}", f"{free.energy_loss_kwh / 1000:.3f}", f"{free_s / theirs_s:.2f}",
        f"{limited.energy_loss_kwh / 1000:.3f}{'' if limited.feasible else ', infeasible'}",
        f"{limited_s / theirs_s:.2f}",
    ]  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("series", "growth", "years"))
    parser.add_argument("networks", nargs="*", help=f"{NETWORKS_HELP}; for years, SimBench codes or files")
    arguments = parser.parse_args()
    if arguments.what == "years":
        header = ["Grid", "As it is, MWh", "No limits, MWh", "Peer's years", "Own limits, MWh", "Peer's years"]
        show("A year's search", header, [whole_year(name) for name in arguments.networks or YEARS])
    elif arguments.what == "series":
        rows = [series(network_named(name)) for name in arguments.networks or ("ieee33", "ieee69", "mantovani136")]
        show("series_losses", ["Network", "Buses", "µs a step", "Times as fast as power-grid-model", "Error"], rows)
    else:
        networks = [network_named(name) for name in arguments.networks or ["10000"]]
        rows = [growth(network, _QUARTER_HOURS // part) for network in networks for part in (10, 1)]
        show("Growth", ["Network", "Steps", "series_losses, s", "A descent and its check, s", "Memory, MB"], rows)
