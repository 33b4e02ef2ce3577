"""How much of a feeder's worst strain the opening of each edge can cure, from one power flow and its adjoint.

Where every bus only draws power, a squared current is convex in the loads, and a squared voltage is concave. So the
tangent at the strained state overstates what taking load away can cure, and a cut that it finds too small is so.
With l = (P^2 + Q^2) / v at each slot, DistFlow reads

    P = p + sum over children of (P + r l),     v = v above - 2 (r P + x Q) - (r^2 + x^2) l

and the slopes of the strain by P, Q, v and l follow from sweeping those equations in reverse.
"""

from reconfx.compiled.jit import Array, Record, inlined, step
from reconfx.planning.restoration.feeders import slot_of
from reconfx.planning.restoration.workspace import BACKFEED, COLLAPSE, OVERLOAD, Workspace, as_index
from reconfx.powerflow.circuit import NODE_AT, PARENT_AT, S2, SCALE, V2, P, Q, R, X

_BY_P, _BY_Q, _BY_V2, _BY_CURRENT2 = range(4)  # rows of the slopes
_SETTLED, _MOST_SWEEPS = 5e-3, 12
_MARGIN = 1.02  # for what the slopes still lack once they count as settled


@inlined
def _sweep(values: Array, parents: Array, slopes: Array, first: int, last: int, worst: int, is_overload: bool) -> bool:
    """Return whether the slopes have settled."""
    for slot in range(first, last):
        slopes[_BY_V2, slot] = -slopes[_BY_CURRENT2, slot] * values[S2, slot] / values[V2, slot] ** 2
    slopes[_BY_V2, worst] -= not is_overload
    for slot in range(first, last - 1):
        slopes[_BY_V2, parents[slot]] += slopes[_BY_V2, slot]
    is_settled = True
    for slot in range(last - 1, first - 1, -1):
        r, x, by_v2 = values[R, slot], values[X, slot], slopes[_BY_V2, slot]
        above_p, above_q = slopes[_BY_P, parents[slot]], slopes[_BY_Q, parents[slot]]
        by_current2 = (is_overload and slot == worst) + r * above_p + x * above_q - (r * r + x * x) * by_v2
        by_p = above_p + 2 * (by_current2 * values[P, slot] / values[V2, slot] - r * by_v2)
        by_q = above_q + 2 * (by_current2 * values[Q, slot] / values[V2, slot] - x * by_v2)
        change = abs(by_p - slopes[_BY_P, slot]) + abs(by_q - slopes[_BY_Q, slot])
        is_settled &= change <= _SETTLED * (abs(by_p) + abs(by_q))
        slopes[_BY_P, slot], slopes[_BY_Q, slot], slopes[_BY_CURRENT2, slot] = by_p, by_q, by_current2
    return is_settled


@inlined
def _find_slopes(space: Workspace, first: int, last: int, worst: int, is_overload: bool) -> bool:
    """Return False if they do not settle, as happens near voltage collapse."""
    values, parents, slopes = space.circuit.values, space.circuit.slots[PARENT_AT], space.slopes
    for slot in range(first, last):
        slopes[_BY_P, slot] = slopes[_BY_Q, slot] = slopes[_BY_CURRENT2, slot] = 0.0
    slopes[_BY_CURRENT2, worst] = is_overload
    sweeps = 0
    while sweeps < _MOST_SWEEPS and not _sweep(values, parents, slopes, first, last, worst, is_overload):
        sweeps += 1
    return sweeps < _MOST_SWEEPS


@inlined
def _strain(space: Workspace, feeder: Record, worst: int) -> float:
    """How far the squared current or voltage is beyond its limit."""
    values = space.circuit.values
    if feeder.breach == OVERLOAD:
        return values[S2, worst] / values[V2, worst] * (1 - 1 / feeder.reading**2)
    return space.circuit.nodes[feeder.bus].vmin ** 2 * values[SCALE, worst] - values[V2, worst]


@step
def rate_cuts(space: Workspace, feeder: Record, count: int) -> None:
    """For the feeder that was solved last, lower the `relief` of each of its `cuts` from 1 to the most it can be."""
    values, slots, slopes = space.circuit.values, space.circuit.slots, space.slopes
    first, last = slot_of(space, count - 1), slot_of(space, 0) + 1
    worst = first
    while slots[NODE_AT, worst] != feeder.bus:
        worst += 1
    is_backfeed = feeder.breach == BACKFEED
    if feeder.breach == COLLAPSE or not (
        is_backfeed or _find_slopes(space, first, last, worst, feeder.breach == OVERLOAD)
    ):
        return
    per_strain = 0.0 if is_backfeed else _MARGIN / max(_strain(space, feeder, worst), 1e-30)
    for slot in range(first, last):
        parent, current2 = as_index(slots[PARENT_AT, slot]), values[S2, slot] / values[V2, slot]
        if slot == worst:  # this edge, and each above it, cuts off the strained place itself
            worst = parent
            continue
        sent_p, sent_q = values[P, slot] + values[R, slot] * current2, values[Q, slot] + values[X, slot] * current2
        cured = slopes[_BY_P, parent] * sent_p + slopes[_BY_Q, parent] * sent_q
        space.cuts[slot].relief = min(cured * per_strain, 1.0)
