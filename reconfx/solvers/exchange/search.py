"""The first descent, and the cycle of kick, descend, and accept or undo."""

import math

from numpy import uint64

from reconfx.compiled.jit import inlined, kernel, step
from reconfx.powerflow.circuit import EDGE_AT, NODE_AT, PARENT_AT
from reconfx.powerflow.grid import BASE_KVA
from reconfx.powerflow.tree import peel_tree
from reconfx.problem.arena import Arena, count_switchings, holds_unit, is_spent, ranks_before
from reconfx.solvers.draws import below, either_way, scramble, uniform
from reconfx.solvers.exchange.feeders import commit, is_better, keep_if_better, probe
from reconfx.solvers.exchange.loops import glide, scan, shed_switchings
from reconfx.solvers.exchange.moves import activate_dirty, exchange, forget_dirt, hang, has_room, set_unit, touch, undo
from reconfx.solvers.exchange.polish import polish
from reconfx.solvers.exchange.state import HARMLESS, NONE, Sizing, Work
from reconfx.solvers.exchange.unit_model import allowed_size, resite_on_model, resize_on_model

_MOST_KICKS_AT_ONCE = 8
_MODEL_ROUNDS = 4
_WORTH_A_FLOW, _WORTH_A_POLISH = 0.025, 0.008  # how much worse than the incumbent, as shares of the loss at stake
_MOST_HEAT = 0.0005  # likewise: how much worse a result may typically be, and still be kept
_KICKS_PER_LOOP_IN_A_CYCLE = 20
_PROGRESS = 1e-7  # a smaller relative gain is kept, but does not prolong the search
_EVALUATIONS_PER_KICK = 8  # so many count as one more kick, which bounds the time where limits make polishing dear


@step
def _descend_on_model(arena: Arena, work: Work, sizing: Sizing) -> None:
    rules = arena.rules[0]
    for round_ in range(_MODEL_ROUNDS):
        moved = rules.reconfigures and glide(arena, work)
        if not arena.units.shape[1] or not has_room(arena, work):
            return
        if rules.free_sites:
            moved |= resite_on_model(arena, work, sizing)
        if round_ and not moved:
            return
        resize_on_model(arena, work, sizing)


@inlined
def _touch_all(arena: Arena, work: Work) -> None:
    slots = arena.circuit.slots
    for slot in range(arena.circuit.options[0].load_slots, uint64(slots.shape[1])):
        source = slots[NODE_AT, slot]
        for link in range(work.adjacency_start[source], work.adjacency_start[source + 1]):
            touch(work, work.adjacency[link, 0])
    activate_dirty(work)


@inlined
def _unsettle_renewed(work: Work) -> None:
    """The last commit gave some feeders new currents, so their ties are worth another look."""
    status = work.status[0]
    status.clock += 1
    for edge in range(len(work.edges)):
        if work.edges[edge].committed_at == status.commits:
            work.edges[edge].touched_at = status.clock


@step
def _descend_first(arena: Arena, work: Work, sizing: Sizing) -> None:
    """Whole rounds on the model are confirmed at once, which keeps the cost near linear in the size."""
    status, slots = work.status[0], arena.circuit.slots
    peel_tree(arena.circuit, arena.open_edges[0])
    for slot in range(arena.circuit.options[0].load_slots):
        hang(arena, work.nodes, slots[NODE_AT, slot], slots[NODE_AT, slots[PARENT_AT, slot]], slots[EDGE_AT, slot])
    status.switchings = count_switchings(arena)
    _touch_all(arena, work)
    probe(arena, work)
    commit(arena, work)
    _touch_all(arena, work)  # the ties are now linked to their feeders, and come into play
    forget_dirt(work)
    improved = True
    while improved and not is_spent(arena):
        status.moves, status.modelled = 0, 0.0
        _unsettle_renewed(work)
        _descend_on_model(arena, work, sizing)
        improved = keep_if_better(arena, work, 0)
    status.stake = status.loss / BASE_KVA
    polish(arena, work, sizing)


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
def _kick(arena: Arena, work: Work) -> None:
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
def _thaw(work: Work) -> None:
    work.status[0].frozen_unit = NONE
    for position in range(work.status[0].active):
        work.ties[work.active[position]].frozen = False


@inlined
def _begin_kick(work: Work) -> None:
    status = work.status[0]
    _thaw(work)
    for position in range(status.active):
        work.ties[work.active[position]].active = False
    status.kick += 1
    status.active = status.moves = 0
    status.modelled = status.stake = 0.0


@inlined
def _was_seen(arena: Arena, work: Work) -> bool:
    """Most descents end where an earlier one did. Continuous sizes follow from the rest, and are left out."""
    key, size_step = work.status[0].fingerprint, arena.rules[0].size_step
    for index in range(arena.units.shape[1]):
        unit = arena.units[0, index]
        steps = uint64(unit.size / size_step + 1.5) if size_step else uint64(1)
        key += scramble(uint64(unit.node) + (steps << uint64(32)))
    key |= uint64(1) << uint64(63)
    place = key % uint64(len(work.seen))
    seen, work.seen[place] = work.seen[place] == key, key
    return seen


@inlined
def _is_judged_by_loss(arena: Arena, work: Work) -> bool:
    """Whether the model can tell a worse state. With units, the loss at stake is that of all the changed feeders."""
    status, loss_kw, violates = work.status[0], 0.0, False
    for index in range(status.dirty):
        loss_kw += work.edges[work.dirty[index].edge].objective
        violates |= work.edges[work.dirty[index].edge].violation > 0
    if arena.units.shape[1]:
        status.stake = loss_kw / BASE_KVA
    return not violates and status.rank_violation <= status.violation


@step
def _try_kick(arena: Arena, work: Work, sizing: Sizing, heat: float) -> None:
    status, options = work.status[0], arena.circuit.options[0]
    violation, objective, commits = status.rank_violation, status.rank_objective, status.commits
    _begin_kick(work)
    _kick(arena, work)
    # The model knows nothing of limits, voltages or charging, so some kicks go straight to the power flow.
    is_partial = options.has_limits or options.deviation_weight > 0 or options.has_shunts_or_taps
    trusts_model = uniform(work.dice) < (0.6 if is_partial else 0.92)
    if trusts_model:
        _descend_on_model(arena, work, sizing)
        if uniform(work.dice) < 0.7:
            _thaw(work)
            _descend_on_model(arena, work, sizing)

    by_loss = _is_judged_by_loss(arena, work)
    hopeless = (
        trusts_model and by_loss and not options.deviation_weight and status.modelled > _WORTH_A_FLOW * status.stake
    )
    if not hopeless and not _was_seen(arena, work):
        probe(arena, work)
        if not by_loss or status.trial_objective < objective + _WORTH_A_POLISH * status.stake * BASE_KVA:
            commit(arena, work)
            polish(arena, work, sizing)
            leeway = -heat * math.log(1 - uniform(work.dice)) * status.stake * BASE_KVA
            if is_better(status.rank_violation, status.rank_objective, violation, objective + leeway):
                _was_seen(arena, work)
                return
    undo(arena, work, 0)
    if status.commits > commits and not is_spent(arena):
        probe(arena, work)
        commit(arena, work)
    forget_dirt(work)


@inlined
def _heat(effort: int, loops: int) -> float:
    """Accepting slightly worse results, less and less, lets the search drift between basins that differ in dozens
    of switches. The first cycle starts cold, so that a short budget is spent on plain descent."""
    phase = (effort / (_KICKS_PER_LOOP_IN_A_CYCLE * max(loops, 1)) + 0.85) % 1
    return _MOST_HEAT * max(1 - 1.3 * phase, 0.0) ** 2


@kernel
def iterate(arena: Arena, work: Work, sizing: Sizing, stall: int, stall_once_met: int) -> None:
    """Descend, then kick until so many kicks in a row have brought no progress."""
    _descend_first(arena, work, sizing)
    status, ledger = work.status[0], arena.ledger[0]
    violation = objective = math.inf
    progress_at = 0
    while not is_spent(arena):
        effort = status.kick + ledger.evaluations // _EVALUATIONS_PER_KICK
        is_met, best = ledger.best_violation == 0, (ledger.best_violation, ledger.best_objective)
        if status.aim == HARMLESS:
            best = ledger.kept_harm, ledger.kept_cost
        if ranks_before(best[0], best[1], violation, objective * (1 - _PROGRESS)):
            violation, objective, progress_at = best[0], best[1], effort
        if effort - progress_at >= (stall_once_met if is_met else stall) or (is_met and status.aim == HARMLESS):
            return
        _try_kick(arena, work, sizing, _heat(effort, len(work.ties)))
