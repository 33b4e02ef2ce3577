"""A network just before a fault: its state, its demand, and what a restoration may do in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconfx.checks import check_count, check_flag, check_number
from reconfx.errors import ConfigError, NotRadialError, UnsupportedError, listing
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.tables import Flags, Floats
from reconfx.planning.restoration.isolation import Wiring
from reconfx.planning.restoration.workspace import NOISE
from reconfx.planning.states import State
from reconfx.powerflow.grid import grid_of
from reconfx.problem.violations import barred_feeds, excesses

DEFAULT_SWITCHINGS = 5
_LEAST_PRIORITY = 1e-4  # load that counts for nothing is still fed if that costs no other load
_NO_SHUNT_PU = 1e-9


def has_remote_switches(network: Network) -> bool:
    switches = (switch for element in network.elements.values() for switch in element.switches)
    return bool(network.branches.remote.any()) or any(switch.remote for switch in switches)


@dataclass(frozen=True)
class Rules:
    max_switchings: int = DEFAULT_SWITCHINGS  # after those that isolate the fault
    remote_only: bool = False
    effort: float = 1.0  # scales the number of power flows that one outage may take

    def __post_init__(self) -> None:
        check_count("limits.max_switchings", self.max_switchings, 0, 100)
        check_flag("remote_only", self.remote_only)
        check_number("effort", self.effort, 0, 1e9, above=True)


@dataclass(frozen=True, eq=False)
class Scene:
    state: State
    rules: Rules
    step: str = ""  # the load case, or the time in a profile
    step_number: int = 0

    def __post_init__(self) -> None:
        network, closed, switchable = self.network, self.state.closed, self.network.branches.switchable
        in_tree, ties, _ = topology.span(network, np.flatnonzero(closed & topology.usable_branches(network)).tolist())
        if ties := [tie for tie in ties if self.state.fed[network.branches.from_bus[tie]]]:
            loop = network.branches.names(topology.loop_of(network, topology.grow_forest(network, in_tree), ties[0]))
            nearest = listing(network.branches.names(np.flatnonzero(~topology.nearest_tree(network) & switchable)))
            raise NotRadialError(
                f"restoration starts from a radial state, and in {network.name} branches {listing(loop)} form a loop "
                f"or join two sources. Add start=optimised, or list the open branches, such as 'open=[{nearest}]'."
            )
        if not self.state.flow.converged:
            when = f" at {self.step}" * bool(self.step)
            raise UnsupportedError(f"the power flow of {network.name}{when} has no solution even before a fault.")
        if self.rules.remote_only and not has_remote_switches(network):
            raise ConfigError(f"remote_only: no switch of {network.name} is marked in a column `remote`.")

    @property
    def network(self) -> Network:
        return self.state.network

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.network, self.state.closed, self.rules.remote_only)

    @cached_property
    def load_kw(self) -> Floats:
        """What each bus loses if it goes dark."""
        return np.maximum(self.state.load * self.network.buses.p_kw, 0) * self.state.fed

    @cached_property
    def weights(self) -> Floats:
        return self.load_kw * np.maximum(self.network.buses.priority, _LEAST_PRIORITY)

    @cached_property
    def tolerant_network(self) -> Network:
        """With each limit that is broken already moved to the present reading."""
        network, flow = self.network, self.state.flow
        buses, branches, (under, over, overload) = network.buses, network.branches, excesses(flow).values()
        if not (under.any() or over.any() or overload.any()):
            return network
        vmin_pu = np.where(under > 0, flow.vm_pu - NOISE, buses.vmin_pu)
        vmax_pu = np.where(over > 0, flow.vm_pu + NOISE, buses.vmax_pu)
        percent = np.where(overload > 0, flow.loading_percent * (1 + NOISE), branches.max_loading_percent)
        return replace(
            network, buses=replace(buses, vmin_pu=vmin_pu, vmax_pu=vmax_pu),
            branches=replace(branches, max_loading_percent=percent),
        )  # fmt: skip

    @cached_property
    def barred_feeds(self) -> Flags:
        """[branch, from or to end], but for the back-feeds that the state has already."""
        branches = self.network.branches
        feeds = self.state.feeding.branch[np.c_[branches.from_bus, branches.to_bus]] == np.c_[: len(branches)]
        return barred_feeds(self.network) & ~feeds & (not self.state.allow_backfeed)

    @cached_property
    def free(self) -> Flags:
        """The branches that may be switched. What is cut off before the fault stays so, unless it holds nothing."""
        network, branches, closed = self.network, self.network.branches, self.state.closed
        free = branches.switchable & (branches.remote | (not self.rules.remote_only))
        if self.state.fed.all():
            return free
        parts, buses = topology.Groups(network.buses.is_source), network.buses
        held = np.flatnonzero((self.state.demand != 0) | (buses.shunt_kw != 0) | (buses.shunt_kvar != 0)).tolist()
        for branch in np.flatnonzero(closed & topology.usable_branches(network)).tolist():
            start, end = self.wiring.ends[branch]
            held += [start] * (not parts.join(start, end))  # a dead loop
        off = {parts.find(bus) for bus in held} - {parts.find(parts.root)}
        is_off = np.array([parts.find(bus) in off for bus in range(len(buses))])
        return free & ~is_off[branches.from_bus] & ~is_off[branches.to_bus]

    @cached_property
    def only_draws(self) -> Flags:
        """For each bus, whether all that could share a feeder with it draws constant power through R and L.

        There, more load lowers every voltage and raises every current, which the search's best bounds rely on.
        """
        grid, demand, is_source = grid_of(self.network), self.state.demand, self.network.buses.is_source
        edges, details = grid.edges, grid.details
        is_odd = (demand.real < 0) | (demand.imag < 0) | (grid.nodes["shunt"] != 0)
        odd_edges = (edges["x"] < 0) | (abs(details["start_shunt"]) + abs(details["end_shunt"]) > _NO_SHUNT_PU)
        is_odd[edges["start"][odd_edges]] = is_odd[edges["end"][odd_edges]] = True
        if not (is_odd := is_odd & ~is_source).any():
            return ~is_odd
        areas, inner = topology.Groups(np.zeros_like(is_source)), ~is_source[edges["start"]] & ~is_source[edges["end"]]
        for start, end in zip(edges["start"][inner].tolist(), edges["end"][inner].tolist(), strict=True):
            areas.join(start, end)
        area = np.array([areas.find(bus) for bus in range(len(is_source))])
        return ~np.isin(area, area[is_odd])
