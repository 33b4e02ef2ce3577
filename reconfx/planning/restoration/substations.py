"""Transformers in parallel are solved on one pair of buses, with their couplers held closed. A fault may part them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from reconfx.network import topology
from reconfx.network.model import Network

Ends = Mapping[int, tuple[int, int]]  # the positions of branches, and of their from and to buses


def held_couplers(network: Network) -> set[int]:
    branches = network.branches
    fixed = np.flatnonzero(branches.closed & ~branches.switchable).tolist() if network.elements else ()
    return {branch for branch in fixed if network.element(branches.ids[branch]).kind == "switch"}


def own_ends(network: Network) -> Ends:
    """Of the transformers that stand on a twin's buses."""
    position = network.buses.position
    moved = {name: element.own_buses for name, element in network.elements.items() if element.own_buses}
    return {network.branches.position[name]: (position[high], position[low]) for name, (high, low) in moved.items()}


def rewired(network: Network, ends: Ends, freed: Collection[int]) -> Network:
    """With these branches at these ends, and the `freed` ones switchable."""
    branches = network.branches
    from_bus, to_bus, switchable = branches.from_bus.copy(), branches.to_bus.copy(), branches.switchable.copy()
    for branch, (start, end) in ends.items():
        from_bus[branch], to_bus[branch] = start, end
    switchable[list(freed)] = True
    return replace(network, branches=replace(branches, from_bus=from_bus, to_bus=to_bus, switchable=switchable))


def parted_ends(network: Network, couplers: Collection[int]) -> Ends:
    """The own ends of the transformers that these couplers no longer join to the buses that they stand on."""
    starts, ends = network.branches.from_bus.tolist(), network.branches.to_bus.tolist()
    busbars = topology.Groups(np.zeros(len(network.buses), dtype=bool))
    for coupler in couplers:
        busbars.join(starts[coupler], ends[coupler])
    return {
        branch: own
        for branch, own in own_ends(network).items()
        if [*map(busbars.find, own)] != [busbars.find(starts[branch]), busbars.find(ends[branch])]
    }
