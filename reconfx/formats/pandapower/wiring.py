"""Two things that real nets have and a radial model must be told about: coupled transformers, and dead sections."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from reconfx.errors import listing
from reconfx.formats.pandapower.branches import Branch
from reconfx.network.tables import LIVE_ENDS

Routes = dict[int, tuple[int, Branch] | None]  # for each bus reached, the bus and the branch that it was reached by
Links = dict[int, list[tuple[int, Branch]]]


def _links(branches: Iterable[Branch]) -> Links:
    links: Links = defaultdict(list)
    for branch in branches:
        links[branch.from_bus].append((branch.to_bus, branch))
        links[branch.to_bus].append((branch.from_bus, branch))
    return links


def _reach(links: Links, starts: Iterable[int]) -> Routes:
    routes: Routes = dict.fromkeys(starts)
    queue = list(routes)
    for bus in queue:
        for neighbour, branch in links[bus]:
            if neighbour not in routes:
                routes[neighbour] = bus, branch
                queue.append(neighbour)
    return routes


def join_parallel_transformers(branches: list[Branch]) -> list[str]:
    """Transformers whose busbars are coupled on both sides work in parallel, and are no loop to open.

    Those couplers are held closed and the transformers are put on the same two buses, which changes no voltage.
    """
    couplers = _links(b for b in branches if b.closed and not b.impedance_ohm and str(b.id).startswith("switch"))
    leads: dict[tuple[int, int], tuple[Branch, Routes, Routes]] = {}
    notes = []
    for branch in (branch for branch in branches if branch.transformer and branch.closed):
        high, low = _reach(couplers, [branch.from_bus]), _reach(couplers, [branch.to_bus])
        lead, high, low = leads.setdefault((min(high), min(low)), (branch, high, low))
        held = []
        for routes, bus in ((high, branch.from_bus), (low, branch.to_bus)):
            while route := routes[bus]:
                bus, coupler = route
                coupler.switchable, coupler.from_rating_a, coupler.to_rating_a = False, math.inf, math.inf
                held.append(coupler.id)
        if held:
            branch.from_bus, branch.to_bus = lead.from_bus, lead.to_bus
            notes.append(f"{lead.id} and {branch.id} work in parallel, so {listing(held)} stay closed.")
    return notes


def buses_to_keep(branches: list[Branch], in_service: set[int], sources: set[int], in_use: set[int]) -> set[int]:
    """Leave out sections that are dead and hold no load or generation, unless a load can only be fed through them."""
    branches = [branch for branch in branches if {branch.from_bus, branch.to_bus} <= in_service]
    kept = set(_reach(_links(branch for branch in branches if branch.closed), sources | in_use))
    usable = [branch for branch in branches if branch.closed or branch.switchable]
    if kept <= _reach(_links(b for b in usable if {b.from_bus, b.to_bus} <= kept), sources).keys():
        return kept
    return kept | _reach(_links(usable), sources).keys()


def trim(branches: list[Branch], kept: set[int], base_kv: Mapping[int, float]) -> list[Branch]:
    """Drop the branches to buses that are left out, except those still charged from their other end.

    Such a branch stays as one that is always open. Its dead end is tied to some other bus, where it has no effect.
    """
    remaining, spare = [], sorted(kept)[:2]
    for branch in branches:
        ends = [end for end, bus in (("from", branch.from_bus), ("to", branch.to_bus)) if bus in kept]
        if len(ends) == 2:
            remaining.append(branch)
        elif ends and branch.admittance_us and len(spare) == 2:
            charged = not branch.transformer if branch.closed else LIVE_ENDS[branch.live_end] == ends[0]
            if not charged:
                continue
            if ends == ["from"]:  # ohms refer to the to bus, so the live end must become that one
                ratio2 = branch.ratio(base_kv) ** 2
                branch.impedance_ohm, branch.admittance_us = (
                    branch.impedance_ohm * ratio2,
                    branch.admittance_us / ratio2,
                )
                branch.to_bus, branch.to_rating_a = branch.from_bus, branch.from_rating_a
            branch.from_bus = next(bus for bus in spare if bus != branch.to_bus)
            branch.closed, branch.switchable, branch.live_end, branch.tap = False, False, LIVE_ENDS.index("to"), 1.0
            branch.from_rating_a = branch.to_rating_a / branch.ratio(base_kv)
            remaining.append(branch)
    return remaining
