"""Which switchings a level of the search must try, and a bound on the load that each leaves dark.

Any better state differs from the present one in at least one of the listed switchings:

- If all limits hold, it closes a tie from a lit bus to a dark one.
- If a feeder breaks a limit, it changes that feeder. It opens an edge in it, lights a dark part from it, or opens an
  edge in a neighbour so as to take over what lies beyond.
- Where every bus only draws power, more load never cures a strain, so it opens an edge in that feeder.
"""

import math

from numpy import int64

from reconfx.compiled.jit import Record, inlined, step
from reconfx.planning.restoration.feeders import judge, lay_out, other_end, slot_of
from reconfx.planning.restoration.workspace import DARK, NOW, OVERVOLTAGE, Workspace
from reconfx.powerflow.circuit import EDGE_AT, NODE_AT, PARENT_AT

_WORTH_NARROWING = 3  # switchings left; with fewer, trying the edges costs less than ruling them out


@inlined
def _add(space: Workspace, depth: int, edge: int, bus: int, weight: float) -> Record:
    level = space.levels[depth]
    choice = space.choices[depth, level.count]
    level.count += 1
    choice.edge, choice.bus, choice.weight, choice.above = edge, bus, weight, -1
    choice.has_tie = choice.falls_short = choice.is_taken = False
    return choice


@inlined
def _rank_gain(space: Workspace, depth: int, weight: float) -> None:
    level, gains = space.levels[depth], space.gains[depth]
    rank = min(level.gain_count, len(gains) - 1)
    level.gain_count = rank + 1
    while rank and gains[rank - 1] < weight:
        gains[rank] = gains[rank - 1]
        rank -= 1
    gains[rank] = weight


@step
def _survey_part(space: Workspace, depth: int, start: int, waiting: int) -> tuple[float, int]:
    """List the ties from lit buses to one dark part, and queue its dark neighbours. Return its weight and the queue."""
    stamp, first_tie = space.tally[0].stamp, space.levels[depth].count
    space.stack[0], space.buses[start].seen = start, stamp
    size, weight = 1, 0.0
    while size:
        size -= 1
        here = space.stack[size]
        bus = space.buses[here]
        weight += bus.weight
        for index in range(bus.first_link, bus.last_link):
            link = space.links[index]
            switch, beyond = space.switches[link.edge], space.buses[link.bus]
            if switch.closed:
                if beyond.seen != stamp:
                    beyond.seen, space.stack[size] = stamp, link.bus
                    size += 1
            elif switch.free and beyond.head != DARK:
                _add(space, depth, link.edge, here, 0.0)
            elif switch.free and beyond.seen != stamp:
                space.pending[waiting] = link.bus
                waiting += 1
    for tie in range(first_tie, space.levels[depth].count):
        space.choices[depth, tie].weight = weight
    return weight, waiting


@step
def list_ties(space: Workspace, depth: int) -> float:
    """List the ties that light a dark part, and rank the parts that any path reaches. Return the weight of those."""
    tally, level, reachable = space.tally[0], space.levels[depth], 0.0
    tally.stamp += 1
    for index in range(tally.seed_count + depth):
        space.pending[0] = space.seeds[index - depth] if index >= depth else space.levels[index].bus
        waiting, parts, first_tie = 1, 0, level.count
        while waiting:
            waiting -= 1
            start = space.pending[waiting]
            if space.buses[start].head == DARK and space.buses[start].seen != tally.stamp:
                space.part_weights[parts], waiting = _survey_part(space, depth, start, waiting)
                parts += 1
        for part in range(parts if level.count > first_tie else 0):
            reachable += space.part_weights[part]
            _rank_gain(space, depth, space.part_weights[part])
    return reachable


@inlined
def _shortest_strained(space: Workspace, depth: int, count: int) -> int:
    """How many of the first positions are strained even on their own. One of their edges has to be opened."""
    sound, trial = 0, space.replaced[depth]
    while count - sound > 1:
        middle = (sound + count) // 2
        judge(space, middle, trial)
        sound, count = (sound, middle) if trial.breach > OVERVOLTAGE else (middle, count)
    return count


@step
def list_cuts(space: Workspace, depth: int, head: int, left: int) -> None:
    """List the edges of a feeder, each after the one above it."""
    level, slots, worst = space.levels[depth], space.circuit.slots, int64(space.feeders[head].bus)
    narrows = level.strained_head == head and left >= _WORTH_NARROWING
    while narrows and not space.buses[worst].is_source:
        space.buses[worst].leads_to_worst = True
        worst = other_end(space, space.buses[worst].feed, worst)
    count = lay_out(space, head)
    space.tally[0].work += count // 4
    for position in range(count):
        slot = slot_of(space, position)
        bus = space.buses[slots[NODE_AT, slot]]
        choice = _add(space, depth, slots[EDGE_AT, slot], slots[NODE_AT, slot], bus.weight)
        choice.above = slot_of(space, int64(slots[PARENT_AT, slot])) if position else -1
        for index in range(bus.first_link, bus.last_link):
            switch = space.switches[space.links[index].edge]
            choice.has_tie |= switch.free and not switch.closed
    for position in range(count - 1, 0, -1):
        choice = space.choices[depth, position]
        space.choices[depth, choice.above].weight += choice.weight
        space.choices[depth, choice.above].has_tie |= choice.has_tie
    if narrows:
        level.count = _shortest_strained(space, depth, count)


@step
def list_additions(space: Workspace, depth: int, head: int) -> None:
    """After `list_cuts`: the first steps towards giving the feeder more buses, whose load or generation may help it."""
    tally = space.tally[0]
    tally.stamp += 1
    for position in range(space.levels[depth].count):
        bus = space.buses[space.choices[depth, position].bus]
        for index in range(bus.first_link, bus.last_link):
            link = space.links[index]
            switch, there = space.switches[link.edge], int64(link.bus)
            if switch.closed or not switch.free or space.buses[there].head == head:
                continue
            if space.buses[there].head == DARK:
                _add(space, depth, link.edge, there, space.totals[NOW].dark_weight)  # no part weighs more
                continue
            while not space.buses[there].is_source and space.buses[there].seen != tally.stamp:
                space.buses[there].seen = tally.stamp
                _add(space, depth, space.buses[there].feed, there, 0.0)  # nor less
                there = other_end(space, space.buses[there].feed, there)


@inlined
def most_lit(space: Workspace, depth: int, closings: int) -> float:
    """Each closing lights one dark part at most."""
    weight = 0.0
    for rank in range(min(closings, space.levels[depth].gain_count)):
        weight += space.gains[depth, rank]
    return weight


@inlined
def least_dark(space: Workspace, depth: int, choice: Record, left: int) -> float:
    """A bound on the weight left dark by this choice and those after it, `left` in all."""
    totals, closings = space.totals[NOW], left - 1
    if not space.switches[choice.edge].closed:
        lit = min(choice.weight + most_lit(space, depth, closings), most_lit(space, depth, left))
        return totals.dark_weight - lit
    if space.levels[depth].strained_head >= 0:
        closings -= totals.strained - 1 + choice.falls_short
    if closings < 0:
        return math.inf
    stays_dark = choice.weight - most_lit(space, depth, closings)
    if choice.has_tie and closings:
        stays_dark = min(stays_dark, -most_lit(space, depth, closings - 1))
    return totals.dark_weight + stays_dark
