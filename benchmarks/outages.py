"""The whole scan of outages, restoration included, against one plain pandapower flow for each outage. One thread."""

import argparse
import os
import time
import warnings
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy starts its threads

import numpy as np
import pandapower as pp
import pandapower.networks
import peers
from common import NETWORKS_HELP, network_named, show

import reconfx

_SAMPLED_OUTAGES = 40


def cpu_s(work: Callable[[], object], rounds: int) -> float:
    times_s = []
    for _ in range(rounds):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def flows_of_net(net: pp.pandapowerNet, lines: list[int]) -> Callable[[], None]:
    def flows() -> None:
        for line in lines:
            net.line.at[line, "in_service"] = False
            pp.runpp(net)
            net.line.at[line, "in_service"] = True

    return flows


def against_pandapower(name: str, vmin_pu: float, rounds: int) -> list[object]:
    """pandapower solves a sample of the outages, evenly spread, and restores nothing."""
    net = pandapower.networks.mv_oberrhein() if name == "mv_oberrhein" else None
    network = network_named(name) if net is None else reconfx.load_network(net)
    limits = {"max_switchings": 5} | ({} if np.isfinite(network.buses.vmin_pu).any() else {"vmin_pu": vmin_pu})
    rows, branches = [], network.branches
    lines = np.flatnonzero(branches.closed & ~branches.transformer)
    sample = lines[np.linspace(0, len(lines) - 1, _SAMPLED_OUTAGES).astype(int)]
    if net is None:
        flows = peers.pandapower(network, np.array([[*np.flatnonzero(~branches.closed), line] for line in sample]))
    else:
        flows = flows_of_net(net, branches.names(sample))
    flows()

    def scan() -> None:
        rows[:] = reconfx.outages(network, limits, jobs=1)

    ours_s = cpu_s(scan, rounds)
    theirs_s = cpu_s(flows, rounds) / len(sample) * len(rows)
    return [
        name if net is not None else network.name, f"{len(network.buses):,}", f"{len(rows):,}",
        f"{sum(row.proved for row in rows):,}", f"{ours_s:.2f}", f"{1000 * ours_s / len(rows):.2f}", f"{theirs_s:.1f}",
        f"{theirs_s / ours_s:.1f}",
    ]  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["mv_oberrhein", "zhang118", "1000", "3000"]
    parser.add_argument("networks", nargs="*", default=default, help=f"mv_oberrhein, {NETWORKS_HELP}")
    parser.add_argument("--vmin-pu", type=float, default=0.9, help="for networks without voltage limits of their own")
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="pandapower")
    reconfx.outages("ieee33", {"vmin_pu": 0.9})  # compiles
    header = ["Network", "Buses", "Outages", "Proved", "CPU s", "ms an outage", "pandapower s", "x pandapower"]
    results = [against_pandapower(name, options.vmin_pu, options.rounds) for name in options.networks]
    show("Every single outage, with up to five switchings", header, results)
