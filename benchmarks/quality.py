"""Quality against time for every method, on any networks."""

import argparse
import math

import numpy as np
from common import NETWORKS_HELP, network_named, show

import reconfx
from reconfx.solvers.registry import BUILT_IN, make_solver


def runs_of(
    network: reconfx.Network, algo: str, seconds: float | None, options: argparse.Namespace
) -> list[reconfx.Run]:
    solver = make_solver({"name": algo})
    budget = {"seconds": options.proof_seconds if solver.runs_once else None}
    if seconds:
        budget = {"seconds": seconds, "evaluations": math.inf}
    try:
        seeds = range(1 if solver.runs_once else options.seeds)
        return [
            reconfx.solve(network, options.scenario, solver, seed, siting=options.siting, budget=budget)
            for seed in seeds
        ]
    except reconfx.ReconfxError:  # too large to enumerate, no SCIP, or not for this scenario
        return []


def rows_for(network: reconfx.Network, options: argparse.Namespace) -> list[list[object]]:
    found = {
        (algo, limit): runs_of(network, algo, limit, options) for algo in options.algos for limit in options.seconds
    }
    best_kw = min((run.loss_kw for runs in found.values() for run in runs if run.feasible), default=np.inf)
    rows = []
    for (algo, limit), runs in found.items():
        if runs:
            losses, cpu_s = (
                np.array([run.loss_kw if run.feasible else np.inf for run in runs]),
                [run.cpu_s for run in runs],
            )
            rows.append(
                [
                    network.name,
                    algo,
                    limit or "-",
                    f"{losses.min():.3f}",
                    f"{losses.max():.3f}",
                    f"{100 * (losses.mean() / best_kw - 1):z.3f}",
                    f"{(losses < best_kw * (1 + 1e-6)).sum()}/{len(runs)}",
                    f"{np.mean(cpu_s):.3f}",
                    f"{max(cpu_s):.3f}",
                    f"{np.mean([run.evaluations for run in runs]):,.0f}",
                    "-" if runs[0].gap is None else f"{100 * runs[0].gap:.4f}",
                ]
            )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "networks", nargs="*", default=["ieee33", "ieee69", "zhang118", "mantovani136"], help=NETWORKS_HELP
    )
    parser.add_argument("--algos", nargs="+", default=list(BUILT_IN), choices=list(BUILT_IN))
    parser.add_argument(
        "--seconds", nargs="+", type=float, default=[None], help="limits to try; 0 is the default budget"
    )
    parser.add_argument("--proof-seconds", type=float, default=90, help="the limit for exact and exhaustive")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--scenario", default="II")
    parser.add_argument("--siting", default="auto")
    options = parser.parse_args()
    header = [
        "Network",
        "Method",
        "Limit s",
        "Best kW",
        "Worst kW",
        "Mean % above best",
        "At best",
        "Mean s",
        "Most s",
        "Evaluations",
        "Gap %",
    ]
    show(
        "Quality against time",
        header,
        [row for name in options.networks for row in rows_for(network_named(name), options)],
    )
