"""The switching plan: the order in which to get from the network as it is to a solution."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from reconfx.checks import build
from reconfx.compiled.jit import Array
from reconfx.errors import ConfigError
from reconfx.formats.load import load_network
from reconfx.formats.profiles.load import load_profile
from reconfx.network import topology
from reconfx.network.tables import Flags, Id
from reconfx.planning.closing import check_closing
from reconfx.planning.run import Run
from reconfx.planning.states import State, assumptions
from reconfx.planning.steps import Step, exchange_step, feeding_step, plain_step, with_warnings
from reconfx.powerflow.flow import demand_of
from reconfx.powerflow.grid import BASE_KVA
from reconfx.problem.case import Case
from reconfx.problem.settings import DG, Limits

__all__ = ["Step", "plan_switching", "switching_plan"]

_BUS_FLOWS_TO_SPEND = 500_000  # on choosing the order; each step of a large plan tries fewer pairs
_OPENDSS_SOLVES_TO_SPEND = 100
_MOST_CLOSINGS_TRIED = 8  # in a step, before it settles for an interruption


def switching_plan(
    network: object, run: Run, limits: Mapping[str, Any] | None = None, *, load: object = None
) -> list[Step]:
    """The ordered steps from the present state to a run's. The first shows the network as it is.

    A run over a profile needs that profile as `load`.
    """
    if (load is None) != (run.energy_loss_kwh is None):
        raise ConfigError("switching_plan takes the profile as load= if, and only if, the run is over a profile.")
    case = Case(
        load_network(network), load=run.load, dg=DG(power_factor=run.dg_power_factor, profile=run.dg_profile),
        limits=build(Limits, "limits", limits), profile=None if load is None else load_profile(load),
        generation=run.generation_factor,
    )  # fmt: skip
    return plan_switching(case, run)


def plan_switching(case: Case, run: Run) -> list[Step]:
    """Over a profile, one topology is planned for the heaviest step, and each change of a schedule for its own."""
    if case.profile is not None and case.network.opendss:
        steps, time = plan_switching(case.at_step(case.heaviest_step), run), case.profile.labels[case.heaviest_step]
        return [replace(step, at_step=case.heaviest_step, time=time) for step in steps]
    if case.profile is not None:
        return list(_plan_over_time(case, run))
    network, units = case.limited_network, (run.dg_kw, run.capacitor_kvar, run.dg_power_factor)
    start = State(network, network.branches.closed, run.load, demand_of(network, run.load), case.limits.allow_backfeed)
    if start.network.opendss and start.network.opendss.step is not None and start.flow.phases:
        start = replace(start, drawn_kw=start.flow.phases.drawn_kw())
    steps = _plan_change(start, run.open, _connection(run, demand_of(network, run.load, *units)), _BUS_FLOWS_TO_SPEND)
    if (rise_kw := steps[-1].loss_kw - steps[0].loss_kw) > 5e-4 and np.isfinite(rise_kw):
        steps[0] = with_warnings(steps[0], f"this plan raises the loss by {rise_kw:.3f} kW")
    return steps


def _plan_over_time(case: Case, run: Run) -> Iterator[Step]:
    assert case.profile is not None
    network, with_units = case.limited_network, case.demand_with(run.dg_kw, run.capacitor_kvar)
    changes, closed = run.schedule or [{"step": case.heaviest_step, "open": run.open}], network.branches.closed
    for change in changes:
        at_step, is_first = change["step"], change is changes[0]
        after = with_units.kva_at(at_step) / BASE_KVA
        before = case.demand.kva_at(at_step) / BASE_KVA if is_first else after
        drawn_kw = case.load_demand.kva_at(at_step).real
        start = State(network, closed, run.load, before, case.limits.allow_backfeed, drawn_kw)
        connection = _connection(run, after) if is_first else None
        steps = _plan_change(start, change["open"], connection, _BUS_FLOWS_TO_SPEND // len(changes))
        if not is_first:
            steps[0] = with_warnings(replace(steps[0], purpose="before this change"))
        for step in steps:
            yield replace(step, at_step=at_step, time=str(case.profile.labels[at_step]))
        closed = network.closed_flags(change["open"])


def _connection(run: Run, demand: Array) -> tuple[str, Array] | None:
    """The purpose of the step that connects a run's units, and the demand after it."""
    if any(run.dg_kw.values()) or any(run.capacitor_kvar.values()):
        return f"connect the {'DG units' if run.dg_kw else 'capacitors'}", demand
    return None


def _plan_change(start: State, opened: list[Id], connection: tuple[str, Array] | None, bus_flows: int) -> list[Step]:
    """Make the network radial, connect any DG units and capacitors, and then exchange branches in pairs."""
    state, target = start, start.network.closed_flags(opened)
    topology.check_radial(start.network, target)
    steps = [plain_step(None, start, purpose="as it is" if start.flow.radial else "as it is, not radial")]
    steps[0] = with_warnings(steps[0], *assumptions(start.flow))
    for step, state in single_moves(start, target, bus_flows):  # noqa: B007 (the last state is where the plan goes on)
        steps.append(step)
    if connection:
        before, state = state, replace(state, demand=connection[1])
        steps.append(plain_step(before, state, purpose=connection[0]))
    return [*steps, *exchanges(state, target, bus_flows)]


def _nearest_tree(state: State, target: Flags) -> Flags:
    """It spans what is closed now or in the target, and keeps as much as it can of what is closed in both."""
    usable = topology.usable_branches(state.network) & (state.closed | target)
    preference = np.lexsort((~target, ~state.closed, state.network.branches.switchable))
    return topology.span(state.network, preference[usable[preference]].tolist())[0]


def _tries(state: State, moves: int, bus_flows: int) -> int:
    """How many states each of this many moves may look at."""
    tries = bus_flows // (max(len(state.network.buses), 500) * max(moves, 1))
    if circuit := state.network.opendss:
        tries = min(tries, _OPENDSS_SOLVES_TO_SPEND // max(moves, 1) // ((circuit.step or 0) + 1))
    return max(tries, 1)


def single_moves(state: State, target: Flags, bus_flows: int) -> Iterator[tuple[Step, State]]:
    """Feed the dark buses that the target feeds, and break the loops, by moves that the target needs anyway."""
    if state.flow.tree is not None:
        return
    branches, in_tree = state.network.branches, _nearest_tree(state, target)
    while len(ties := np.flatnonzero(in_tree & ~state.closed)):
        tie = int(ties[np.argmax(state.fed[branches.from_bus[ties]] | state.fed[branches.to_bus[ties]])])
        before, state = state, state.switched(close=tie)
        yield feeding_step(before, state, tie), state
    to_open, end = topology.usable_branches(state.network) & ~target, replace(state, closed=target)
    tries = _tries(state, int((to_open & state.closed).sum()), bus_flows)
    while len(cuts := np.flatnonzero(to_open & state.closed & ~in_tree)):
        cut = int(cuts[np.nan_to_num(state.flow.apparent_kva[cuts]).argmin()])  # the one that is missed least
        after, detour = state.switched(open=cut), None
        if after.violation > state.violation and after.violation > end.violation:
            detour = _harmless_move(state, target, max(state.violation, end.violation), tries)
        step, state = detour or (_opening(state, after, cut), after)
        in_tree = _nearest_tree(state, target) if detour else in_tree
        yield step, state


def _opening(before: State, after: State, cut: int) -> Step:
    return plain_step(before, after, open=cut, purpose="breaks a loop")


def _harmless_move(state: State, target: Flags, tolerable: float, tries: int) -> tuple[Step, State] | None:
    """In a mesh that still needs its loop: another opening, or else an exchange, that adds no violation."""
    branches = state.network.branches
    is_live = state.fed[branches.from_bus] & state.fed[branches.to_bus]
    cuts = np.flatnonzero(topology.usable_branches(state.network) & is_live & state.closed & ~target)
    for cut in cuts[np.argsort(state.flow.apparent_kva[cuts], kind="stable")][:tries].tolist():
        after = state.switched(open=cut)
        if np.array_equal(after.fed, state.fed) and after.violation <= tolerable:
            return _opening(state, after, cut), after
    ties = np.flatnonzero(target & ~state.closed & is_live)
    with_a_break = None
    for tie, cut in islice(_pairs(state, ties.tolist(), target), tries):
        if (after := state.switched(tie, cut)).violation <= tolerable:
            step = exchange_step(state, after, tie, cut, check_closing(state, tie, after))
            if not step.open_first:
                return step, after
            # Opening first helps only if no other loop keeps that side of the tie live.
            if not with_a_break and not np.array_equal(state.switched(open=cut).fed, state.fed):
                with_a_break = step, after
    return with_a_break


def exchanges(state: State, target: Flags, bus_flows: int = _BUS_FLOWS_TO_SPEND) -> Iterator[Step]:
    """From one radial state to another. Next comes the pair that breaks the limits least, and then loses least."""
    ties = np.flatnonzero(target & ~state.closed & state.fed[state.network.branches.from_bus]).tolist()
    tries = _tries(state, len(ties), bus_flows)
    while ties:
        options = [(state.switched(tie, cut), tie, cut) for tie, cut in islice(_pairs(state, ties, target), tries)]
        options.sort(key=lambda option: (option[0].violation, option[0].flow.loss_kw))
        step, state, tie = _without_a_break(state, options)
        ties.remove(tie)
        yield step
    for branch in np.flatnonzero(target != state.closed).tolist():
        close, open = (branch, None) if target[branch] else (None, branch)
        before, state = state, state.switched(close, open)
        yield plain_step(before, state, close, open, purpose="affects spare buses only")


def _pairs(state: State, ties: list[int], target: Flags) -> Iterator[tuple[int, int]]:
    """Those that would cut off a phase come last."""
    branches, circuit, last = state.network.branches, state.network.opendss, []
    for tie in ties:
        loop = state.feeding.loop(int(branches.from_bus[tie]), int(branches.to_bus[tie]))
        for cut in (cut for cut in loop if not target[cut]):
            if circuit and circuit.unfed(state.switched(tie, cut).closed).any():
                last.append((tie, cut))
            else:
                yield tie, cut
    yield from last


def _without_a_break(state: State, options: list[tuple[State, int, int]]) -> tuple[Step, State, int]:
    """The best option that is safe to close and adds no violation; failing that, the best one."""
    tolerable, steps = max(options[0][0].violation, state.violation), []
    for after, tie, cut in options[:_MOST_CLOSINGS_TRIED]:
        if after.violation <= tolerable:
            steps.append((exchange_step(state, after, tie, cut, check_closing(state, tie, after)), after, tie))
            if not steps[-1][0].open_first:
                return steps[-1]
    return steps[0]
