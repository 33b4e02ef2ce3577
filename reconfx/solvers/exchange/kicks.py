"""The random moves that take the search out of a local optimum."""

import math

from reconfx.compiled.jit import inlined, step
from reconfx.problem.arena import Arena, holds_unit
from reconfx.solvers.draws import below, either_way, uniform
from reconfx.solvers.exchange.loops import scan, shed_switchings
from reconfx.solvers.exchange.moves import activate_dirty, exchange, set_unit
from reconfx.solvers.exchange.state import NONE, Work
from reconfx.solvers.exchange.unit_model import allowed_size

_MOST_KICKS_AT_ONCE = 8


@inlined
def _kick_unit(arena: Arena, work: Work) -> None:
    dice, rules, index = work.dice, arena.rules[0], below(work.dice, arena.units.shape[1])
    node, size = arena.units[0, index].node, arena.units[0, index].size
    if rules.free_sites and uniform(dice) < 0.8:
        first, last = work.adjacency_start[node], work.adjacency_start[node + 1]
        site = work.adjacency[first + below(dice, last - first), 1]
        site = below(dice, len(work.nodes)) if uniform(dice) < 0.6 else site
        if work.nodes[site].edge != NONE and not holds_unit(arena, site, arena.units.shape[1]):
            node = site
    else:
        size += either_way(dice) * (2.5 * rules.size_step if rules.size_step else max(size, rules.max_size / 10))
    set_unit(arena, work, index, node, allowed_size(arena, size))
    work.status[0].frozen_unit = index


@step
def kick(arena: Arena, work: Work) -> None:
    """A few random moves near one another. They are frozen, or the descent would simply take them back."""
    status, dice, rules, units = work.status[0], work.dice, arena.rules[0], arena.units.shape[1]
    ties = len(work.ties) * rules.reconfigures
    unit_share = 0.5 if rules.free_sites and ties else units / (units + ties)
    for _ in range(_MOST_KICKS_AT_ONCE):
        if uniform(dice) < unit_share:
            _kick_unit(arena, work)
        else:
            tie = work.active[below(dice, status.active)] if status.active else below(dice, ties)
            count = scan(arena, work, tie, math.inf)
            if count:
                exchange(arena, work, tie, below(dice, count))
                work.ties[tie].frozen = True
        activate_dirty(work)
        if uniform(dice) < 0.5:
            break
    shed_switchings(arena, work)


@inlined
def thaw(work: Work) -> None:
    work.status[0].frozen_unit = NONE
    for position in range(work.status[0].active):
        work.ties[work.active[position]].frozen = False


@inlined
def begin_kick(work: Work) -> None:
    status = work.status[0]
    thaw(work)
    for position in range(status.active):
        work.ties[work.active[position]].active = False
    status.kick += 1
    status.active = status.moves = 0
    status.modelled = status.stake = 0.0
