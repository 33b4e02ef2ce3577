"""How long `exact` takes to prove the best switching of real medium-voltage grids."""

import argparse

from common import network_named, show

import reconfx

GRIDS = (
    "mv_oberrhein:load",
    "mv_oberrhein:generation",
    *(f"1-MV-{kind}--0-sw" for kind in ("rural", "semiurb", "comm", "urban")),
)


def grid_named(name: str) -> reconfx.Network:
    if name.startswith("mv_oberrhein:"):
        from pandapower.networks import mv_oberrhein

        return reconfx.load_network(mv_oberrhein(name.partition(":")[2]))
    if name.startswith("1-"):
        from simbench import get_simbench_net

        return reconfx.load_network(get_simbench_net(name))
    return network_named(name)


def measure(name: str, seconds: float) -> list[object]:
    network = grid_named(name)
    run = reconfx.solve(network, algo="exact", budget={"seconds": seconds})
    gap = "proved" if run.proved else "no bound" if run.gap is None else f"{run.gap:.2%}"
    return [name, len(network.buses), len(run.open), f"{run.loss_kw:.3f}", f"{run.cpu_s:.2f}", gap]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS, help="also SimBench codes, built-in names and paths")
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    rows = [measure(name, arguments.seconds) for name in arguments.grids]
    show("Proofs", ["Grid", "Buses", "Open", "Loss, kW", "CPU seconds", "Gap"], rows)
