"""exact and exchange against exhaustive, on small random networks with generation, shunts and binding limits."""

import argparse
import math
from collections import Counter

from common import show
from generated import small_network, with_binding_limit

import reconfx


def compare(seed: int) -> dict[str, bool]:
    network, limits = with_binding_limit(small_network(seed), seed)
    problem = {"limits": limits}
    if seed % 3 == 0:
        sites = [
            bus for bus, is_source in zip(network.buses.ids, network.buses.is_source, strict=True) if not is_source
        ]
        problem |= {"scenario": "hybrid", "siting": sites[-2:], "capacitors": {"max_kvar": 600}}
    truth, exact, exchange = (
        reconfx.solve(network, algo=algo, **problem) for algo in ("exhaustive", "exact", "exchange")
    )

    def agrees(run: reconfx.Run, tolerance: float) -> bool:
        return run.feasible == truth.feasible and (
            not truth.feasible or math.isclose(run.loss_kw, truth.loss_kw, rel_tol=tolerance, abs_tol=1e-9)
        )

    return {
        "networks": True,
        "of them feasible": truth.feasible,
        "exact agrees": agrees(exact, 1e-5),
        "its bound is not above the optimum": not truth.feasible or exact.lower_bound_kw <= truth.loss_kw * (1 + 1e-9),
        "it proves a feasible optimum": truth.feasible and exact.proved,
        "exchange agrees": agrees(exchange, 1e-6),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=600)
    counts: Counter[str] = Counter()
    for seed in range(parser.parse_args().networks):
        found = compare(seed)
        counts.update({name: int(holds) for name, holds in found.items()})
        if not (found["exact agrees"] and found["its bound is not above the optimum"] and found["exchange agrees"]):
            print(f"seed {seed}: {found}")
    show("Against exhaustive search", ["", "Count"], list(counts.items()))
