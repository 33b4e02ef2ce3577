"""Ranking the exchanges of a loop, and descending on the model.

Moving a current J from one side of a loop to the other changes the loss by R |J|^2 - 2 Re(J* (E_near - E_far)),
where R is the resistance round the loop and E the resistive drop down each side (Civanlar and others, 1988).
"""

import math

from reconfx.jit import inlined, step
from reconfx.powerflow.circuit import squared
from reconfx.problem.arena import Arena
from reconfx.solvers.exchange.moves import activate_dirty, exchange, has_room
from reconfx.solvers.exchange.state import NONE, Work

_NEGLIGIBLE = 1e-9  # of the loss in the loop


@inlined
def _trace_loop(work: Work, start: int, end: int) -> int:
    """List the nodes below the loop's edges in `path`, the side of `start` first. Return the length of that side."""
    nodes, status, length, violates = work.nodes, work.status[0], 0, False
    status.mark += 1
    while nodes[start].edge != NONE:
        nodes[start].mark, nodes[start].place, work.path[length] = status.mark, length, start
        start, length = nodes[start].parent, length + 1
    if length:
        violates = work.edges[nodes[work.path[length - 1]].edge].violation > 0
    climbed = length
    while nodes[end].edge != NONE and nodes[end].mark != status.mark:
        work.path[length] = end
        end, length = nodes[end].parent, length + 1
    own = climbed
    if nodes[end].edge != NONE:  # the sides met, so what lies above is not on the loop
        own = nodes[end].place
        for place in range(climbed, length):
            work.path[place - climbed + own] = work.path[place]
    elif length > climbed:
        violates |= work.edges[nodes[work.path[length - 1]].edge].violation > 0
    status.path, status.loop_violates = length - climbed + own, violates
    return own


@step
def scan(arena: Arena, work: Work, tie: int) -> int:
    """Fill `candidates` with the switches on a tie's loop, and return how many there are."""
    nodes, status, edge = work.nodes, work.status[0], arena.circuit.edges[arena.open_edges[0, tie]]
    own = _trace_loop(work, edge.start, edge.end)
    resistance, drop, loss, changed_in = edge.r, 0j, 0.0, 0
    for place in range(status.path):
        node = nodes[work.path[place]]
        signed_r = node.r if place < own else -node.r
        resistance += node.r
        drop += complex(signed_r * node.current.real, signed_r * node.current.imag)
        loss += node.r * squared(node.current)
        changed_in = max(changed_in, node.changed_in)
    status.loop_loss, status.loop_changed = loss, changed_in == status.kick
    count = 0
    for place in range(status.path):
        node, candidate = nodes[work.path[place]], work.candidates[count]
        cost = resistance * squared(node.current)
        gain = 2 * (node.current.real * drop.real + node.current.imag * drop.imag)
        candidate.node, candidate.near = work.path[place], edge.start if place < own else edge.end
        candidate.change, candidate.doubt = cost - gain if place < own else cost + gain, cost + abs(gain)
        count += node.switchable
    return count


@inlined
def best_candidate(arena: Arena, work: Work, tie: int, count: int, most_switchings: int) -> int:
    """The candidate with the lowest modelled loss among those within `most_switchings`, or NONE."""
    edges, best, lowest = arena.circuit.edges, NONE, math.inf
    spare = most_switchings - work.status[0].switchings + 2 * edges[arena.open_edges[0, tie]].was_closed
    for choice in range(count):
        candidate = work.candidates[choice]
        if candidate.change < lowest and (spare >= 2 or 2 * edges[work.nodes[candidate.node].edge].was_closed <= spare):
            best, lowest = choice, candidate.change
    return best


@inlined
def allowed_switchings(arena: Arena, work: Work) -> int:
    return max(arena.rules[0].max_switchings, work.status[0].switchings)


@step
def glide(arena: Arena, work: Work) -> bool:
    """Go round the ties in play, making the best exchange of each, until none helps. Return whether any did."""
    status, position, idle, moved = work.status[0], 0, 0, False
    while idle < status.active and has_room(arena, work):
        tie = work.active[position]
        idle += 1
        if not work.ties[tie].frozen:
            choice = best_candidate(arena, work, tie, scan(arena, work, tie), allowed_switchings(arena, work))
            if choice != NONE and work.candidates[choice].change < -_NEGLIGIBLE * status.loop_loss:
                exchange(arena, work, tie, choice)
                activate_dirty(work)
                idle, moved = 1, True
        position = position + 1 if position + 1 < status.active else 0
    return moved


@step
def shed_switchings(arena: Arena, work: Work) -> None:
    """While too many switches have moved, put back the pair that costs least, sparing the ones just kicked."""
    status = work.status[0]
    while status.switchings > arena.rules[0].max_switchings and has_room(arena, work):
        cheapest, lowest = NONE, math.inf
        for tie in range(len(work.ties)):
            if arena.circuit.edges[arena.open_edges[0, tie]].was_closed:
                choice = best_candidate(arena, work, tie, scan(arena, work, tie), status.switchings - 2)
                if choice != NONE and work.candidates[choice].change + 1e6 * work.ties[tie].frozen < lowest:
                    cheapest, lowest = tie, work.candidates[choice].change + 1e6 * work.ties[tie].frozen
        if cheapest == NONE:
            return
        count = scan(arena, work, cheapest)
        exchange(arena, work, cheapest, best_candidate(arena, work, cheapest, count, status.switchings - 2))
        activate_dirty(work)
