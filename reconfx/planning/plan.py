"""The switching plan: the order in which to get from the network as it is to a solution."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from reconfx.checks import build
from reconfx.formats.load import load_network
from reconfx.network import topology
from reconfx.network.tables import Flags
from reconfx.planning.closing import check_closing
from reconfx.planning.run import Run
from reconfx.planning.states import State, assumptions
from reconfx.planning.steps import Step, exchange_step, feeding_step, plain_step, with_warnings
from reconfx.powerflow.flow import demand_of
from reconfx.problem.case import Case
from reconfx.problem.settings import Limits

__all__ = ["Step", "plan_switching", "switching_plan"]

_BUS_FLOWS_TO_SPEND = 500_000  # on choosing the order; each step of a large plan tries fewer pairs
_MOST_CLOSINGS_TRIED = 8  # in a step, before it settles for an interruption


def switching_plan(network: object, run: Run, limits: Mapping[str, Any] | None = None) -> list[Step]:
    """The ordered steps from the present state to a run's. The first shows the network as it is."""
    return plan_switching(Case(load_network(network), limits=build(Limits, "limits", limits)), run)


def plan_switching(case: Case, run: Run) -> list[Step]:
    """Make the network radial, connect any DG units and capacitors, and then exchange branches in pairs."""
    network = case.limited_network
    target = network.closed_flags(run.open)
    topology.check_radial(network, target)
    start = state = State(
        network, network.branches.closed, run.load, demand_of(network, run.load), case.limits.allow_backfeed
    )
    steps = [plain_step(None, start, purpose="as it is" if start.flow.radial else "as it is, not radial")]
    steps[0] = with_warnings(steps[0], *assumptions(start.flow))
    for step, state in single_moves(start, target):  # noqa: B007 (the last state is where the plan goes on)
        steps.append(step)
    if any(run.dg_kw.values()) or any(run.capacitor_kvar.values()):
        demand = demand_of(network, run.load, run.dg_kw, run.capacitor_kvar, run.dg_power_factor)
        before, state = state, replace(state, demand=demand)
        steps.append(plain_step(before, state, purpose=f"connect the {'DG units' if run.dg_kw else 'capacitors'}"))
    steps += exchanges(state, target)
    if (rise_kw := steps[-1].loss_kw - steps[0].loss_kw) > 5e-4 and np.isfinite(rise_kw):
        steps[0] = with_warnings(steps[0], f"this plan raises the loss by {rise_kw:.3f} kW")
    return steps


def single_moves(state: State, target: Flags) -> Iterator[tuple[Step, State]]:
    """Feed the dark buses that the target feeds, and break the loops, by moves that the target needs anyway."""
    if state.flow.tree is not None:
        return
    network, branches, usable = state.network, state.network.branches, topology.usable_branches(state.network)
    preference = np.lexsort((~target, ~state.closed, branches.switchable))
    in_tree = topology.span(network, preference[(usable & (state.closed | target))[preference]].tolist())[0]
    while len(ties := np.flatnonzero(in_tree & ~state.closed)):
        tie = int(ties[np.argmax(state.fed[branches.from_bus[ties]] | state.fed[branches.to_bus[ties]])])
        before, state = state, state.switched(close=tie)
        yield feeding_step(before, state, tie), state
    while len(cuts := np.flatnonzero(usable & state.closed & ~in_tree & ~target)):
        cut = int(cuts[np.nan_to_num(state.flow.apparent_kva[cuts]).argmin()])  # the one that is missed least
        before, state = state, state.switched(open=cut)
        yield plain_step(before, state, open=cut, purpose="breaks a loop"), state


def exchanges(state: State, target: Flags) -> Iterator[Step]:
    """From one radial state to another. Next comes the pair that breaks the limits least, and then loses least."""
    ties = np.flatnonzero(target & ~state.closed & state.fed[state.network.branches.from_bus]).tolist()
    tries = max(_BUS_FLOWS_TO_SPEND // (max(len(state.network.buses), 500) * max(len(ties), 1)), 1)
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
    branches = state.network.branches
    for tie in ties:
        loop = state.feeding.loop(int(branches.from_bus[tie]), int(branches.to_bus[tie]))
        yield from ((tie, cut) for cut in loop if not target[cut])


def _without_a_break(state: State, options: list[tuple[State, int, int]]) -> tuple[Step, State, int]:
    """The best option that is safe to close and adds no violation; failing that, the best one."""
    tolerable, steps = max(options[0][0].violation, state.violation), []
    for after, tie, cut in options[:_MOST_CLOSINGS_TRIED]:
        if after.violation <= tolerable:
            steps.append((exchange_step(state, after, tie, cut, check_closing(state, tie, after)), after, tie))
            if not steps[-1][0].open_first:
                return steps[-1]
    return steps[0]
