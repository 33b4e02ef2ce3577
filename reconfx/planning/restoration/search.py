"""Branch and bound over sets of switchings, from the state that isolation leaves.

A level tries its choices in turn, and bars each from those after it, so that no set is met twice. The caller raises
the number of switchings one by one: all smaller sets are then known, and a tie in load is only of use at that number.
"""

import math

from numpy import int64

from reconfx.compiled.jit import Array, inlined, kernel, step
from reconfx.planning.restoration.choices import least_dark, list_additions, list_cuts, list_ties, most_lit
from reconfx.planning.restoration.feeders import slot_of, solve_feeder, toggle
from reconfx.planning.restoration.workspace import (
    DARK,
    FAILED,
    NEAREST_MISS,
    NOW,
    OVERVOLTAGE,
    SAME_WEIGHT,
    SET_POINT,
    SOUND,
    Workspace,
)
from reconfx.powerflow.circuit import NODE_AT
from reconfx.powerflow.solve import true_v2

NOISE = (
    1e-6  # a limit that is moved to a reading lies this far beyond it, since power flows differ in their last digits
)


@inlined
def _may_win(space: Workspace, dark_weight: float, limit: int) -> bool:
    tally = space.tally[0]
    margin = SAME_WEIGHT if tally.best_count >= limit else -SAME_WEIGHT
    return dark_weight < min(tally.best_weight + margin, tally.ceiling + SAME_WEIGHT)


@inlined
def _keep_if_best(space: Workspace, depth: int) -> None:
    tally, totals = space.tally[0], space.totals[NOW]
    wins_a_tie = depth < tally.best_count or (depth == tally.best_count and totals.loss_kw < tally.best_loss_kw)
    if totals.dark_weight < tally.best_weight + (SAME_WEIGHT if wins_a_tie else -SAME_WEIGHT):
        tally.best_weight, tally.best_count, tally.best_loss_kw = totals.dark_weight, depth, totals.loss_kw
        for level in range(depth):
            space.best_moves[level].edge, space.best_moves[level].bus = (
                space.levels[level].edge,
                space.levels[level].bus,
            )


@inlined
def _worst_feeder(space: Workspace, depth: int) -> int:
    worst = -1
    for index in range(depth + space.tally[0].root_count):
        head = int64(space.roots[index - depth] if index >= depth else space.levels[index].head)
        if worst < 0 or space.feeders[head].breach > space.feeders[worst].breach:
            worst = head
    return worst


@step
def _enter(space: Workspace, depth: int, limit: int) -> None:
    """Take note of the present state, and list the choices that lead on from it."""
    tally, totals, level, left = space.tally[0], space.totals[NOW], space.levels[depth], limit - depth
    level.count, level.next, level.gain_count, level.strained_head = 0, 0, 0, -1
    if not totals.broken:
        _keep_if_best(space, depth)
        if left and totals.dark_weight > tally.floor + SAME_WEIGHT:
            list_ties(space, depth)
        return
    head = _worst_feeder(space, depth)
    is_full = totals.dark_weight < tally.floor + SAME_WEIGHT
    if is_full and space.feeders[head].excess < space.findings[NEAREST_MISS].excess:
        space.findings[NEAREST_MISS] = space.feeders[head]
    if not left:
        return
    closings = left
    if tally.trusts_relief and totals.strained:
        level.strained_head, tally.has_trusted, closings = head, True, left - totals.strained
    if closings > 0:
        list_ties(space, depth)
        level.count = 0
    if closings >= 0 and _may_win(space, totals.dark_weight - most_lit(space, depth, closings), limit):
        list_cuts(space, depth, head, left)
        if level.strained_head < 0:
            list_additions(space, depth, head)


@step
def _switch(space: Workspace, depth: int, edge: int, bus: int) -> None:
    level = space.levels[depth]
    space.totals[depth + 1] = space.totals[NOW]
    level.edge, level.bus, level.head = edge, bus, toggle(space, edge, bus)
    space.replaced[depth] = space.feeders[level.head]
    solve_feeder(space, int64(level.head))


@step
def _switch_back(space: Workspace, depth: int) -> None:
    level = space.levels[depth]
    toggle(space, int64(level.edge), int64(level.bus))
    space.feeders[level.head], space.totals[NOW] = space.replaced[depth], space.totals[depth + 1]


@inlined
def _try_next(space: Workspace, depth: int, limit: int) -> bool:
    """Make the level's next switching, unless the bound rules it out."""
    level = space.levels[depth]
    choice = space.choices[depth, level.next]
    level.next += 1
    if choice.above >= 0:  # where a whole branch is too little relief, so is any part of it
        choice.falls_short = space.choices[depth, choice.above].falls_short
    if not space.switches[choice.edge].free:
        return False
    space.switches[choice.edge].free, choice.is_taken = False, True
    if not _may_win(space, least_dark(space, depth, choice, limit - depth), limit):
        return False
    _switch(space, depth, int64(choice.edge), int64(choice.bus))
    choice.falls_short = level.strained_head >= 0 and space.feeders[level.head].breach > OVERVOLTAGE
    return True


@kernel
def explore(space: Workspace, kept: int, limit: int) -> bool:
    """Try sets of up to `limit` switchings that start with `kept` of the best. Return whether the work sufficed."""
    tally, depth, is_complete = space.tally[0], kept, True
    for early in range(kept):
        space.switches[space.best_moves[early].edge].free = False
        _switch(space, early, int64(space.best_moves[early].edge), int64(space.best_moves[early].bus))
    _enter(space, depth, limit)
    while depth >= kept:
        level = space.levels[depth]
        if level.next < level.count and tally.work < tally.work_limit:
            if _try_next(space, depth, limit):
                depth += 1
                _enter(space, depth, limit)
            continue
        is_complete &= level.next == level.count
        for tried in range(level.next):
            space.switches[space.choices[depth, tried].edge].free |= space.choices[depth, tried].is_taken
        depth -= 1
        if depth >= kept:
            _switch_back(space, depth)
    for early in range(kept - 1, -1, -1):
        _switch_back(space, early)
        space.switches[space.levels[early].edge].free = True
    return is_complete


@kernel
def make_moves(space: Workspace, moves: Array) -> None:
    """Switch for good."""
    for move in moves:
        solve_feeder(space, toggle(space, int64(move.edge), int64(move.bus)))


@inlined
def _bear_set_point(space: Workspace, head: int, count: int) -> None:
    """A feeder without generation rises towards its source's set point as it loses load. Shedding is no cure."""
    circuit = space.circuit
    for position in range(count):
        if circuit.nodes[circuit.slots[NODE_AT, slot_of(space, position)]].p < 0:
            return
    space.findings[SET_POINT] = space.feeders[head]
    for position in range(count):
        node = circuit.nodes[circuit.slots[NODE_AT, slot_of(space, position)]]
        node.vmax = max(node.vmax, math.sqrt(true_v2(circuit, slot_of(space, position))) + NOISE)
    solve_feeder(space, head)


@kernel
def isolate(space: Workspace, edges: Array, failed: Array, border: Array) -> None:
    """Take these edges and buses out. `border` has every bus at an end of one of the edges."""
    tally = space.tally[0]
    tally.seed_count, tally.root_count, tally.stamp = len(border), 0, tally.stamp + 1
    for index, bus in enumerate(border):
        space.seeds[index], head = bus, space.buses[bus].head
        if head >= 0 and not space.buses[bus].is_source and space.buses[head].seen != tally.stamp:
            space.buses[head].seen, space.roots[tally.root_count] = tally.stamp, head
            tally.root_count += 1
    for edge in edges:
        start, end = int64(space.circuit.edges[edge].start), int64(space.circuit.edges[edge].end)
        if space.switches[edge].closed and space.buses[start].head != DARK:
            toggle(space, edge, start if space.buses[start].feed == edge else end)
        space.switches[edge].closed = space.switches[edge].free = False
    for bus in failed:
        space.totals[NOW].dark_weight += space.buses[bus].weight * space.buses[bus].is_source
        space.buses[bus].head = FAILED
    space.findings[SET_POINT].breach = space.findings[NEAREST_MISS].breach = SOUND
    for root in range(tally.root_count):
        head = int64(space.roots[root])
        count = solve_feeder(space, head)
        if space.feeders[head].breach == OVERVOLTAGE:
            _bear_set_point(space, head, count)
    space.levels[0].count = space.levels[0].gain_count = 0
    tally.floor = space.totals[NOW].dark_weight - list_ties(space, 0)
    tally.best_weight, tally.best_count, space.findings[NEAREST_MISS].excess = math.inf, 0, math.inf
