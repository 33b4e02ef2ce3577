"""The switching plan: how to get from the network as it is to a solution, one safe step at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from reconfx.checks import build
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.tables import Flags, Id
from reconfx.planning.run import Run
from reconfx.powerflow.flow import evaluate
from reconfx.problem.case import Case
from reconfx.problem.settings import Limits
from reconfx.problem.violations import flow_violations

_BUS_FLOWS_TO_SPEND = 500_000  # on choosing the order; each step of a large plan tries fewer pairs


@dataclass(frozen=True)
class Step:
    """Close first, then open. The figures hold afterwards, and are NaN while the network is not yet radial."""

    close: Id | None
    open: Id | None
    loss_kw: float = math.nan
    vmin_pu: float = math.nan
    violations: tuple[str, ...] = ()
    note: str = ""


def switching_plan(network: Network, run: Run, limits: Mapping[str, Any] | None = None) -> list[Step]:
    """Order a run's switchings, taking at each step the pair that breaks the limits least and then loses least.

    The first step is the network as it is. Any DG units and capacitors are connected before the pairs.
    """
    network = Case(network, limits=build(Limits, "limits", limits)).limited_network
    branches, target = network.branches, network.closed_flags(run.open)

    def measured(
        closed: Flags, close: Id | None, open: Id | None, note: str = "", units: bool = True
    ) -> tuple[Any, Step]:
        sizes = (run.dg_kw, run.capacitor_kvar) if units else ({}, {})
        opened = branches.names(np.flatnonzero(branches.switchable & ~closed).tolist())
        flow = evaluate(network, opened, run.load, *sizes, dg_power_factor=run.dg_power_factor)
        broken = flow_violations(flow)
        step = Step(close, open, flow.loss_kw, flow.vmin_pu, tuple(violation.message for violation in broken), note)
        return (round(sum(violation.amount for violation in broken), 9), flow.loss_kw), step

    closed, singles = _made_radial(network, target)
    steps = (
        [Step(None, None, note="as it is, not radial"), *singles] if singles else [Step(None, None, note="as it is")]
    )
    steps[-1] = measured(closed, steps[-1].close, steps[-1].open, steps[-1].note, units=False)[1]
    if any(run.dg_kw.values()) or any(run.capacitor_kvar.values()):
        steps.append(measured(closed, None, None, f"connect the {'DG units' if run.dg_kw else 'capacitors'}")[1])

    ties = np.flatnonzero(target & ~closed).tolist()
    tries = max(_BUS_FLOWS_TO_SPEND // (max(len(network.buses), 500) * max(len(ties), 1)), 1)
    forest = topology.grow_forest(network, closed & topology.usable_branches(network))
    while ties:
        pairs = ((tie, cut) for tie in ties for cut in _loop(network, forest, tie) if not target[cut])
        options = []
        for tie, cut in islice(pairs, tries):
            closed[tie], closed[cut] = True, False
            options.append((*measured(closed, branches.ids[tie], branches.ids[cut]), tie, cut))
            closed[tie], closed[cut] = False, True
        _, step, tie, cut = min(options, key=lambda option: option[0])
        closed[tie], closed[cut] = True, False
        _rehang(network, forest, tie, cut)
        ties.remove(tie)
        steps.append(step)
    return steps


def _made_radial(network: Network, target: Flags) -> tuple[Flags, list[Step]]:
    """A network that arrives meshed or partly unfed is first made radial by single moves towards the target."""
    branches, usable = network.branches, topology.usable_branches(network)
    preference = np.lexsort((~target, ~branches.closed, branches.switchable))
    in_tree = topology.span(network, preference[(usable & (branches.closed | target))[preference]].tolist())[0]
    closed = np.where(usable, in_tree, branches.closed)
    return closed, [
        *(
            Step(name, None, note="feeds unfed buses")
            for name in branches.names(np.flatnonzero(closed & ~branches.closed))
        ),
        *(Step(None, name, note="breaks a loop") for name in branches.names(np.flatnonzero(~closed & branches.closed))),
    ]


def _way_up(forest: topology.Forest, bus: int) -> list[int]:
    way = []
    while forest.parent[bus] >= 0:
        way.append(forest.branch[bus])
        bus = forest.parent[bus]
    return way


def _loop(network: Network, forest: topology.Forest, tie: int) -> list[int]:
    ways = (set(_way_up(forest, int(end[tie]))) for end in (network.branches.from_bus, network.branches.to_bus))
    return sorted(next(ways) ^ next(ways))


def _rehang(network: Network, forest: topology.Forest, tie: int, cut: int) -> None:
    """Bring the parents and branches of the forest up to date after an exchange."""
    bus, parent = int(network.branches.from_bus[tie]), int(network.branches.to_bus[tie])
    if cut not in _way_up(forest, bus):
        bus, parent = parent, bus
    branch = tie
    while branch != cut:
        above, old_branch = forest.parent[bus], forest.branch[bus]
        forest.parent[bus], forest.branch[bus] = parent, branch
        bus, parent, branch = above, bus, old_branch
