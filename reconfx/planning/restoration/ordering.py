"""The order of a restoration's switchings: isolation first, and then no state on the way beyond the limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reconfx.errors import listing
from reconfx.network.tables import Flags, Id
from reconfx.planning.closing import check_closing
from reconfx.planning.restoration.isolation import Isolation
from reconfx.planning.restoration.result import Restoration
from reconfx.planning.restoration.scene import Scene
from reconfx.planning.states import Figures, State
from reconfx.planning.steps import Step, exchange_step, plain_step, with_warnings
from reconfx.powerflow.flow import Flow, solve_state
from reconfx.problem.violations import excesses

Move = tuple[int | None, int | None]  # the branch to close, and the one to open
_MOST_STATES = 300  # solved in search of an order that keeps the limits
_NO_WORSE = 2e-6


@dataclass(frozen=True, eq=False)
class FaultedState(State):
    """A state with a section cut out. A source in the section is dead."""

    scene: Scene = field(kw_only=True)
    section: list[int] = field(kw_only=True)

    @cached_property
    def flow(self) -> Flow:
        flow = solve_state(self.network, self.closed, self.demand, meshed=True)
        vm_pu = flow.vm_pu.copy()
        vm_pu[self.section] = np.nan
        return replace(flow, vm_pu=vm_pu)

    def load_kw(self, buses: Flags) -> float:
        return float(self.scene.load_kw[buses].sum())

    @cached_property
    def figures(self) -> Figures:
        if self.fed.any():
            return State.figures.func(self)  # type: ignore[attr-defined]
        unknown = (math.nan, None)
        return Figures(0.0, *unknown, *unknown, *unknown, *unknown, self.load_kw(~self.fed))

    @cached_property
    def harm(self) -> float:
        """How far it goes beyond what a restoration may leave."""
        if not self.flow.converged:
            return math.inf
        beyond = excesses(replace(self.flow, network=self.scene.tolerant_network)).values()
        branches = self.network.branches
        feeds = self.feeding.branch[np.c_[branches.from_bus, branches.to_bus]] == np.c_[: len(branches)]
        return float(sum(excess.sum() for excess in beyond) + (feeds & self.scene.barred_feeds).sum())


def _moves(state: FaultedState, target: FaultedState) -> list[Move]:
    """What can be done next, with the moves that give supply back before those that take it away."""
    start, end = state.network.branches.from_bus, state.network.branches.to_bus
    ties, cuts = (
        np.flatnonzero(one.closed & ~other.closed).tolist() for one, other in ((target, state), (state, target))
    )
    if dark := [cut for cut in cuts if not state.fed[start[cut]]]:
        return [(None, dark[0])]
    feeds: list[Move] = [(tie, None) for tie in ties if state.fed[start[tie]] != state.fed[end[tie]]]
    loops = {tie: state.feeding.loop(start[tie], end[tie]) for tie in ties if state.fed[[start[tie], end[tie]]].all()}
    transfers: list[Move] = [(tie, cut) for tie, loop in loops.items() for cut in cuts if cut in loop]
    cuts.sort(key=lambda cut: target.fed[[start[cut], end[cut]]].all())  # first those that shed load for good
    return [*feeds, *transfers, *((None, cut) for cut in cuts)]


def _order(start: FaultedState, target: FaultedState) -> list[tuple[Move, FaultedState]]:
    """The first order found that adds no harm on the way; failing that, the least harmful move each time."""
    tolerable, tried = max(start.harm, target.harm) + _NO_WORSE, set[bytes]()

    def onward(state: FaultedState) -> list[tuple[Move, FaultedState]] | None:
        if not (moves := _moves(state, target)):
            return []
        for move in moves:
            after = state.switched(*move)
            if (key := after.closed.tobytes()) not in tried and len(tried) < _MOST_STATES:
                tried.add(key)
                if after.harm <= tolerable and (rest := onward(after)) is not None:
                    return [(move, after), *rest]
        return None

    if (order := onward(start)) is None:
        order, state = [], start
        while moves := _moves(state, target):
            order.append(min(((move, state.switched(*move)) for move in moves), key=lambda option: option[1].harm))
            state = order[-1][1]
    return order


def _load_text(state: FaultedState, buses: Flags) -> str:
    names = state.network.buses.names(np.flatnonzero(buses & (state.scene.load_kw > 0)))
    return f"{state.load_kw(buses):,.1f} kW at bus {listing(names, 6)}" if names else "buses without load"


def _step(before: FaultedState, move: Move, after: FaultedState, target: FaultedState) -> Step:
    tie, cut = move
    if tie is not None and cut is not None:
        step = exchange_step(before, after, tie, cut, check_closing(before, tie, after))
        return with_warnings(replace(step, purpose="moves load between live feeders"))
    if tie is not None:
        return plain_step(before, after, tie, purpose=f"restores {_load_text(after, after.fed & ~before.fed)}")
    if not (lost := before.fed & ~after.fed).any():
        return plain_step(before, after, open=cut, purpose="splits the dark part")
    kinds = ((lost & ~target.fed, "this cuts off {} for good"), (lost & target.fed, "this interrupts {} until later"))
    warnings = [text.format(_load_text(after, buses)) for buses, text in kinds if after.load_kw(buses)]
    step = replace(plain_step(before, after, open=cut, purpose="makes room"), interrupted_kw=after.load_kw(lost))
    return with_warnings(step, *warnings)


def _isolating_steps(scene: Scene, isolation: Isolation, isolated: FaultedState) -> Iterator[Step]:
    """The figures of each are those once all are open, since nothing that feeds the fault stays on till then."""
    before: State = scene.state
    for branch, switches in isolation.opened.items():
        step = plain_step(before, isolated, open=branch, purpose="isolates the fault")
        assert step.opening
        yield replace(step, opening=replace(step.opening, switches=switches))
        before = isolated
    if not isolation.opened:
        yield plain_step(before, isolated, purpose="after the fault, with no switch to open")


def _isolated_and_restored(scene: Scene, isolation: Isolation, found: Restoration) -> tuple[FaultedState, FaultedState]:
    network, closed = isolation.applied_to(scene.network), scene.state.closed.copy()
    closed[list(isolation.live_ends)] = False
    # A back-feed is weighed in `harm`, against the state before the fault.
    state = FaultedState(
        network, closed, scene.state.load, scene.state.demand, True, scene=scene, section=isolation.buses
    )
    changed: list[Id] = [*found.to_close, *found.to_open]
    is_changed = np.isin(np.arange(len(closed)), network.branches.locate(changed, "branch"))
    return state, replace(state, closed=closed ^ is_changed)


def does_harm(scene: Scene, isolation: Isolation, found: Restoration) -> bool:
    """Whether switchings that were found for another step would break a limit at this one."""
    isolated, restored = _isolated_and_restored(scene, isolation, found)
    return restored.harm > _NO_WORSE and restored.harm > isolated.harm + _NO_WORSE


def plan_restoration(scene: Scene, isolation: Isolation, found: Restoration) -> tuple[Step, ...]:
    """The first step shows the network before the fault."""
    state, target = _isolated_and_restored(scene, isolation, found)
    steps = [plain_step(None, scene.state, purpose="before the fault"), *_isolating_steps(scene, isolation, state)]
    for move, after in _order(state, target):
        steps.append(_step(state, move, after, target))
        state = after
    return tuple(steps)
