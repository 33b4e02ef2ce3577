"""Ranges for the model's variables that hold in every state whose loss is no higher than the incumbent's.

All is in per unit. With a loss of at most U, Cauchy-Schwarz bounds the voltage change along any path:
sum |z||I| <= sqrt(U sum |z|^2 / r). Where all reactances are inductive, a voltage can also rise by no more than the
whole generation would cause on that path. Without an incumbent, or on a branch with reactance and no resistance,
the first argument fails; the voltage limits are then used, and what they leave open is assumed and reported.
"""

import math
from dataclasses import dataclass

import numpy as np

from reconfx.compiled.jit import Array
from reconfx.network.topology import Groups
from reconfx.problem.problem import Problem

ASSUMED_VM_PU = (0.5, 1.5)


@dataclass(frozen=True)
class Ranges:
    v2_low: Array
    v2_high: Array
    current2: Array
    downstream: complex  # the most active and reactive power that can flow away from a source
    upstream: complex  # and towards it
    most_dg: float
    assumption: str  # empty if everything was derived


def _longest_path(problem: Problem, weights: Array) -> float:
    """No path weighs more than the heaviest spanning tree, less all leaf edges but one."""
    edges, is_source = problem.arena.circuit.edges, problem.network.buses.is_source
    groups, order = Groups(is_source), np.argsort(-weights).tolist()
    total = sum(weights[edge] for edge in order if groups.join(int(edges["start"][edge]), int(edges["end"][edge])))
    is_leaf = (np.bincount(np.r_[edges["start"], edges["end"]]) == 1) & ~is_source
    leaves = weights[is_leaf[edges["start"]] | is_leaf[edges["end"]]]
    return float(total - leaves.sum() + leaves.max(initial=0.0))


def _positive(values: Array) -> complex:
    return complex(np.maximum(values.real, 0).sum(), np.maximum(values.imag, 0).sum())


def derive(problem: Problem, most_loss: float) -> Ranges:
    circuit, rules, buses = problem.arena.circuit, problem.arena.rules[0], problem.network.buses
    fed, r, x, details = ~buses.is_source, circuit.edges["r"], circuit.edges["x"], circuit.details
    nodes, source_vm = circuit.nodes[fed], buses.source_vm_pu[~fed]
    demand = nodes["p_fixed"] + 1j * nodes["q_fixed"]
    branch_shunts = np.r_[details["start_shunt"] - details["start_idle"], details["end_shunt"] - details["end_idle"]]
    shunts = np.r_[nodes["shunt"], branch_shunts].conjugate()
    ratio = float(np.prod(np.maximum(details["tap"], 1 / details["tap"])))
    unit_total = problem.units.count * rules["max_size"]
    most_dg = min(unit_total, max(rules["net_load"] + most_loss, 0.0)) if rules["unit_p"] else unit_total
    generation = _positive(-demand) + most_dg * complex(rules["unit_p"], rules["unit_q"])

    # Transformers in parallel at unequal taps leave conductances of both signs, which the series loss may exceed.
    series_loss = most_loss + _positive(-np.r_[details["start_shunt"], details["end_shunt"]]).real * (2 * ratio) ** 2
    has_impedance = (r != 0) | (x != 0)
    is_lossy = math.isfinite(series_loss) and bool((r[has_impedance] > 0).all())
    low, high, assumed = float(nodes["vmin"].min()), float(nodes["vmax"].max()), []
    with np.errstate(divide="ignore", invalid="ignore"):
        if is_lossy:
            swing = ratio * math.sqrt(series_loss * _longest_path(problem, np.where(r > 0, (r * r + x * x) / r, 0.0)))
            low, high = max(low, source_vm.min() / ratio - swing), min(high, source_vm.max() * ratio + swing)
        if (x >= 0).all():
            path = 2 * ratio**2 * complex(_longest_path(problem, r), _longest_path(problem, x)).conjugate()
            feedback = (path * _positive(-shunts)).real  # shunts that supply more as the voltage rises
            if feedback < 1:
                rise2 = (source_vm.max() * ratio) ** 2 + (path * generation).real
                high = min(high, math.sqrt(rise2 / (1 - feedback)))
        if math.isinf(high):
            high = ASSUMED_VM_PU[1]
            assumed.append(f"no voltage above {high} pu")
        if not is_lossy and low <= 0:
            low = ASSUMED_VM_PU[0]
            assumed.append(f"no voltage below {low} pu")
        whole_current = (
            ratio * ((np.abs(demand).sum() + abs(generation)) / low + np.abs(shunts).sum() * high) if low else np.inf
        )
        current2 = np.fmin(np.where(r > 0, series_loss / r, np.inf), whole_current**2)
        current2[~has_impedance] = 0.0

    def absorbed(part: Array) -> float:
        """The most that series impedances can take, given the resistive or the reactive part of each."""
        by_loss = series_loss * float(np.max(part[r > 0] / r[r > 0], initial=0.0)) if is_lossy else math.inf
        return min(by_loss, float(np.maximum(part, 0) @ current2))

    v2_low, v2_high = np.maximum(circuit.nodes["vmin"], low) ** 2, np.minimum(circuit.nodes["vmax"], high) ** 2
    v2_low[~fed] = v2_high[~fed] = source_vm**2
    return Ranges(
        v2_low, v2_high, current2,
        downstream=_positive(demand) + _positive(shunts) * high**2 + complex(absorbed(r), absorbed(x)),
        upstream=generation + _positive(-shunts) * high**2 + complex(0, absorbed(-x)),
        most_dg=most_dg,
        assumption=" and ".join(assumed),
    )  # fmt: skip
