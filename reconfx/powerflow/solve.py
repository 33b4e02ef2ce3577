"""Solve a range of slots by the chosen method, and measure the result against the limits."""

import math

from numpy import uint64

from reconfx.compiled.jit import Array, Slot, inlined, kernel, step
from reconfx.powerflow.bibc import solve_bibc
from reconfx.powerflow.circuit import (
    BIBC,
    DISTFLOW,
    EDGE_AT,
    NODE_AT,
    PARENT_AT,
    SCALE,
    SOURCE_VM,
    V2,
    Circuit,
    P,
    Q,
    R,
    X,
    squared,
)
from reconfx.powerflow.constant_matrix import solve_constant_matrix
from reconfx.powerflow.distflow import solve_distflow
from reconfx.powerflow.grid import BASE_KVA
from reconfx.powerflow.tree import backwards, fill_slots, peel_tree, refer_to_source, runs_forward


@inlined
def true_v2(circuit: Circuit, slot: Slot) -> float:
    return circuit.values[V2, slot] / circuit.values[SCALE, slot]


@step
def _shunt_loss(circuit: Circuit, first: Slot, last: Slot) -> float:
    """Iron losses, and the losses in open lines that are still charged."""
    loss = 0.0
    for slot in range(first, last):
        detail = circuit.details[circuit.slots[EDGE_AT, slot]]
        near, far = (detail.start_shunt - detail.start_idle).real, (detail.end_shunt - detail.end_idle).real
        if not runs_forward(circuit, slot):
            near, far = far, near
        loss += near * true_v2(circuit, circuit.slots[PARENT_AT, slot])
        loss += (far + circuit.nodes[circuit.slots[NODE_AT, slot]].loss_g) * true_v2(circuit, slot)
    return loss


@step
def solve_slots(circuit: Circuit, first: Slot, last: Slot) -> float:
    """Return the loss in kW of whole feeders laid out in these slots, or infinity if they do not converge."""
    options, values, slots = circuit.options[0], circuit.values, circuit.slots
    fill_slots(circuit, first, last)
    if options.has_shunts_or_taps:
        refer_to_source(circuit, first, last)
    if options.method == DISTFLOW:
        loss = solve_distflow(values, slots, first, last, options.tolerance, options.has_shunts_or_taps)
    elif options.method == BIBC:
        loss = solve_bibc(values, slots, circuit.phasors, first, last, options.tolerance)
    else:
        loss = solve_constant_matrix(values, slots, circuit.phasors, first, last, options.tolerance)
    if options.has_shunts_or_taps and loss < math.inf:
        loss += _shunt_loss(circuit, first, last)
    return loss * BASE_KVA


@inlined
def solve_topology(circuit: Circuit, open_edges: Array) -> float:
    """Return the whole loss in kW, or infinity if the topology is not radial or does not converge."""
    if not peel_tree(circuit, open_edges):
        return math.inf
    options = circuit.options[0]
    return solve_slots(circuit, uint64(0), options.load_slots) + options.source_loss * BASE_KVA


@kernel
def solve_one(circuit: Circuit, open_edges: Array) -> float:
    return solve_topology(circuit, open_edges)


@inlined
def loading2(circuit: Circuit, slot: Slot) -> float:
    """The squared ratio of current to rating, at whichever end of the slot's edge carries more."""
    values, parent = circuit.values, circuit.slots[PARENT_AT, slot]
    detail = circuit.details[circuit.slots[EDGE_AT, slot]]
    near, far, scale = detail.start_shunt, detail.end_shunt, values[SCALE, slot]
    if not runs_forward(circuit, slot):
        near, far, scale = far, near, values[SCALE, parent]
    arriving = complex(values[P, slot], values[Q, slot])
    leaving = arriving + complex(values[R, slot], values[X, slot]) * (squared(arriving) / values[V2, slot])
    far_current2 = squared(arriving - far.conjugate() * true_v2(circuit, slot)) / values[V2, slot]
    near_current2 = squared(leaving + near.conjugate() * true_v2(circuit, parent)) / values[V2, parent]
    return max(far_current2, near_current2) * scale / detail.max_current**2


@step
def limit_violation(circuit: Circuit, first: Slot, last: Slot) -> float:
    """Per-unit voltage beyond the limits plus relative overload, summed over solved slots."""
    violation = 0.0
    for slot in range(first, last):
        node, v2 = circuit.nodes[circuit.slots[NODE_AT, slot]], true_v2(circuit, slot)
        if v2 < node.vmin * node.vmin:
            violation += node.vmin - math.sqrt(v2)
        elif v2 > node.vmax * node.vmax:
            violation += math.sqrt(v2) - node.vmax
        if circuit.details[circuit.slots[EDGE_AT, slot]].max_current < math.inf:
            ratio2 = loading2(circuit, slot)
            if ratio2 > 1:
                violation += math.sqrt(ratio2) - 1
    return violation


@step
def voltage_deviation(circuit: Circuit, first: Slot, last: Slot) -> float:
    """The sum of (V - V of the feeding source)^2 over solved slots."""
    deviation, source_vm = 0.0, circuit.values[SOURCE_VM]
    for mirrored in range(first, last):
        slot = backwards(first, last, mirrored)
        source_vm[slot] = source_vm[circuit.slots[PARENT_AT, slot]]
        deviation += (math.sqrt(true_v2(circuit, slot)) - source_vm[slot]) ** 2
    return deviation
