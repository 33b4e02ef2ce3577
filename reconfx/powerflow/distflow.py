"""DistFlow: Baran and Wu's branch equations in real numbers, solved by backward and forward sweeps.

Only the two sums along the tree depend on their order. They are kept short, and the rest runs in loops of its
own, which the compiler vectorises.
"""

import math

from reconfx.jit import Array, Slot, inlined, step
from reconfx.powerflow.circuit import (
    INVERSE_V2,
    MAX_ITERATIONS,
    P_DEMAND,
    PARENT_AT,
    Q_DEMAND,
    S2,
    V2,
    B,
    G,
    P,
    Q,
    R,
    X,
    has_converged,
    is_diverging,
)
from reconfx.powerflow.tree import backwards

_SHUNT_TIGHTENING = 0.01  # shunts follow the voltage one sweep late, which the measured change does not show


@inlined
def _start_from_demand(values: Array, first: Slot, last: Slot, has_shunts: bool) -> None:
    for slot in range(first, last):
        values[P, slot], values[Q, slot] = values[P_DEMAND, slot], values[Q_DEMAND, slot]
    if has_shunts:
        for slot in range(first, last):
            values[P, slot] += values[G, slot] * values[V2, slot]
            values[Q, slot] -= values[B, slot] * values[V2, slot]


@inlined
def _sum_powers_upward(values: Array, parents: Array, first: Slot, last: Slot) -> None:
    p, q, r, x, inverse_v2 = values[P], values[Q], values[R], values[X], values[INVERSE_V2]
    for slot in range(first, last):
        parent, p_here, q_here = parents[slot], p[slot], q[slot]
        current2 = (p_here * p_here + q_here * q_here) * inverse_v2[slot]
        p[parent] += p_here + r[slot] * current2
        q[parent] += q_here + x[slot] * current2


@inlined
def _drop_voltages_downward(values: Array, parents: Array, first: Slot, last: Slot) -> None:
    p, q, r, x, s2, v2 = values[P], values[Q], values[R], values[X], values[S2], values[V2]
    for slot in range(first, last):
        s2[slot] = p[slot] * p[slot] + q[slot] * q[slot]
        current2 = s2[slot] * values[INVERSE_V2, slot]
        v2[slot] = 2 * (r[slot] * p[slot] + x[slot] * q[slot]) + (r[slot] * r[slot] + x[slot] * x[slot]) * current2
    for mirrored in range(first, last):
        slot = backwards(first, last, mirrored)
        v2[slot] = v2[parents[slot]] - v2[slot]


@inlined
def _take_new_voltages(values: Array, first: Slot, last: Slot) -> tuple[float, float]:
    """Return the loss, and the relative change in the series power: NaN if a voltage has collapsed."""
    loss, change, total, collapsed = 0.0, 0.0, 1e-300, 0
    for slot in range(first, last):
        inverse = 1.0 / values[V2, slot]
        weight = (values[R, slot] + abs(values[X, slot])) * values[S2, slot]
        loss += values[R, slot] * values[S2, slot] * inverse
        change += weight * abs(inverse - values[INVERSE_V2, slot])
        total += weight * inverse
        collapsed += not inverse > 0
        values[INVERSE_V2, slot] = inverse
    return loss, change / total if collapsed == 0 else math.nan


@step
def solve_distflow(values: Array, slots: Array, first: Slot, last: Slot, tolerance: float, has_shunts: bool) -> float:
    """Return the series loss in per unit, or infinity."""
    parents = slots[PARENT_AT]
    for slot in range(first, last):
        values[V2, slot] = values[INVERSE_V2, slot] = 1.0
    tolerance *= _SHUNT_TIGHTENING if has_shunts else 1.0
    previous = before_previous = 0.0
    for iteration in range(MAX_ITERATIONS):
        _start_from_demand(values, first, last, has_shunts)
        _sum_powers_upward(values, parents, first, last)
        _drop_voltages_downward(values, parents, first, last)
        loss, change = _take_new_voltages(values, first, last)
        if has_converged(change, previous, tolerance):
            return loss
        if math.isnan(change) or is_diverging(iteration, change, before_previous):
            break
        previous, before_previous = change, previous
    return math.inf
