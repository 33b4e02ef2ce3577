"""From an outage to its Restoration, in the user's ids and words."""

import math

import numpy as np

from reconfx.compiled.jit import Record
from reconfx.errors import listing
from reconfx.network.tables import Indices
from reconfx.planning.operations import short_name
from reconfx.planning.restoration import workspace
from reconfx.planning.restoration.forest import Forest
from reconfx.planning.restoration.isolation import Isolation
from reconfx.planning.restoration.outage import Outage
from reconfx.planning.restoration.result import BROKEN, LIMIT, NO_PATH, RESTORED, SWITCHINGS, UNHARMED, Restoration
from reconfx.planning.restoration.scene import Scene
from reconfx.planning.restoration.search import make_moves
from reconfx.planning.restoration.strategy import MOST_BEYOND, Found, Strategy


def _breach_text(forest: Forest, feeder: Record) -> str:
    network, bus, reading = forest.network, int(feeder["bus"]), float(feeder["reading"])
    buses, branches, branch = network.buses, network.branches, forest.grid.branch_of_edge[feeder["edge"]]
    name, percent = short_name(network, branches.ids[branch]), branches.max_loading_percent[branch]
    return {
        workspace.UNDERVOLTAGE: f"bus {buses.ids[bus]} is at {reading:.4f} pu, below {buses.vmin_pu[bus]:.4g}",
        workspace.OVERVOLTAGE: f"bus {buses.ids[bus]} is at {reading:.4f} pu, above {buses.vmax_pu[bus]:.4g}",
        workspace.OVERLOAD: f"{name} is loaded to {reading * percent:.1f}%, above {percent:.4g}%",
        workspace.BACKFEED: f"{name} feeds a higher voltage level backwards",
        workspace.COLLAPSE: "the voltage collapses",
    }[int(feeder["breach"])]


class Restorer:
    """For any number of outages in one scene, one at a time."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self._depth = scene, scene.rules.max_switchings + MOST_BEYOND
        self._forest = Forest(scene, scene.tolerant_network, scene.state.closed, self._depth)
        self._open = set(np.flatnonzero(scene.network.branches.switchable & ~scene.state.closed).tolist())

    def _forest_for(self, isolation: Isolation) -> Forest:
        if not self._forest.splits_a_group(isolation):
            return self._forest
        closed = self.scene.state.closed.copy()
        twins = [branch for group in self._forest.grid.parallel_groups for branch in group]
        split = {branch: end for branch, end in isolation.live_ends.items() if branch in twins}
        groups = [group for group in self._forest.grid.parallel_groups if not split.keys() >= set(group)]
        split = {branch: split[branch] for group in groups for branch in group if branch in split}
        closed[list(split)] = False
        return Forest(self.scene, Isolation([], split, {}).applied_to(self._forest.network), closed, self._depth)

    def _verdict(self, forest: Forest, found: Found, isolation: Isolation, dark: Indices) -> tuple[str, str]:
        scene, findings, most = self.scene, forest.space.findings, self.scene.rules.max_switchings
        allowed = f"{most} switching{'s' * (most != 1)}"
        if found.moves is None:
            worst = forest.space.feeders[forest.space.feeders["excess"].argmax()]
            return BROKEN, f"once the fault is isolated, {_breach_text(forest, worst)}, and {allowed} do not cure that"
        if not found.is_full:
            if found.needed is not None:
                return SWITCHINGS, f"{found.needed} switchings would supply all that a path reaches"
            if (miss := findings[workspace.NEAREST_MISS])["breach"] == workspace.SOUND:
                return SWITCHINGS, f"the dark parts cannot all be reached in {allowed}"
            return LIMIT, f"in the nearest state found that supplies more, {_breach_text(forest, miss)}"
        if not (unserved_kw := scene.load_kw[dark].sum()):
            return RESTORED, ""
        if not forest.lit.any():
            return NO_PATH, "no source is left"
        section_kw, by = scene.load_kw[isolation.buses].sum(), " by remote switches" * scene.rules.remote_only
        reasons = [f"{section_kw:,.1f} kW lies in the faulted section"] * bool(section_kw)
        if not math.isclose(section_kw, unserved_kw):
            reasons.append(f"{unserved_kw - section_kw:,.1f} kW has no other path to a source{by}")
        return NO_PATH, ", and ".join(reasons)

    def _notes(self, forest: Forest, outage: Outage) -> tuple[str, ...]:
        network, notes = self.scene.network, []
        if idle := [network.branches.ids[one] for one in outage.branches if not self.scene.state.closed[one]]:
            notes.append(f"branch {listing(idle)} is open before the fault, and is not used as a tie")
        if (high := forest.space.findings[workspace.SET_POINT])["breach"] != workspace.SOUND:
            notes.append(
                f"with less load on its feeder, {_breach_text(forest, high)}. "
                "That comes from the source's set point, so no load is shed for it"
            )
        return tuple(notes)

    def restore(self, outage: Outage) -> Restoration:
        scene, buses, branches = self.scene, self.scene.network.buses, self.scene.network.branches
        isolation = scene.wiring.isolate(outage)
        forest = self._forest_for(isolation)
        border = forest.cut_out(isolation)
        spared = forest.lit
        interrupted_kw = float(scene.load_kw[~spared].sum())
        strategy = Strategy(forest.space, scene.rules.max_switchings, scene.rules.effort)
        found = strategy.run(bool(scene.only_draws[border].all()))
        changed = set()
        if found.moves is not None and len(found.moves):
            make_moves(forest.space, found.moves)
            changed = set(forest.grid.branch_of_edge[found.moves["edge"]].tolist())
        dark = np.flatnonzero(~forest.lit & scene.state.fed)
        verdict, reason = self._verdict(forest, found, isolation, dark)
        return Restoration(
            outage=list(outage.names),
            verdict=UNHARMED if verdict == RESTORED and not (interrupted_kw or changed) else verdict,
            unserved_kw=float(scene.load_kw[dark].sum()),
            switchings=len(changed),
            loss_kw=math.inf if (forest.space.feeders["breach"] == workspace.COLLAPSE).any() else forest.loss_kw,
            open=branches.names(sorted((self._open ^ changed) | {*outage.branches, *isolation.opened})),
            proved=found.is_proved,
            reason=reason,
            dark=buses.names(dark.tolist()),
            section=buses.names(sorted(isolation.buses)),
            isolating=branches.names(isolation.opened),
            to_close=branches.names(sorted(changed & self._open)),
            to_open=branches.names(sorted(changed - self._open)),
            interrupted_kw=interrupted_kw,
            shed_kw=float(scene.load_kw[dark[spared[dark]]].sum()),
            unserved_customers=float(buses.customers[dark].sum()),
            weighted_unserved_kw=float(scene.weights[dark].sum()),
            switchings_needed=found.needed,
            step=scene.step,
            notes=self._notes(forest, outage),
        )
