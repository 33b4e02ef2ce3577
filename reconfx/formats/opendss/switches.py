"""Which lines may change state, and which change together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfx.errors import listing
from reconfx.formats.opendss.wiring import Link
from reconfx.network.topology import Groups

Controls = Mapping[str, Sequence[tuple[str, int, bool]]]


def switch_controls(controls: Controls, name: str) -> list[tuple[str, int, bool]]:
    return [control for control in controls.get(name, ()) if control[0].startswith("swtcontrol.")]


def settle_controls(survey: dict[str, Any]) -> None:
    """A SwtControl has its way at the first solve. What a fuse or a relay opens then is still taken as closed."""
    for name, row in survey["elements"].items():
        if (solved := row.get("open_when_solved")) is not None:
            row["open"] = solved if switch_controls(survey["controls"], name) else row["open"] & solved


def mark_switches(links: list[Link], controls: Controls, every_line: bool) -> Iterator[str]:
    """Yield notes."""
    lines = [link for link in links if link.is_line and link.buses[0] != link.buses[1]]
    switches = {link for link in lines if link.row["is_switch"] or switch_controls(controls, link.name)}
    if not switches and not every_line:
        yield "no line has switch=yes or a SwtControl, so every line may change state."
    locked = [link for link in lines if not every_line and any(control[2] for control in controls.get(link.name, ()))]
    for link in lines:
        link.is_switchable = every_line or not switches or link in switches or not link.is_closed
    for link in locked:
        link.is_switchable = False
    if locked:
        names = listing(link.name for link in locked)
        yield f"a locked SwtControl holds {names}. system.switchable=all lets every line change."


@dataclass(eq=False)
class Branch:
    """One link, or single-phase switches side by side, which are operated together."""

    links: list[Link]
    buses: tuple[str, str]

    @property
    def id(self) -> str:
        first = self.links[0]
        if first.is_line:
            return "+".join(link.name.removeprefix("line.") for link in self.links)
        return first.name + (f".{first.terminal + 1}" if first.terminal > 1 else "")

    @property
    def is_switchable(self) -> bool:
        return self.links[0].is_switchable

    @property
    def is_closed(self) -> bool:
        return self.links[0].is_closed

    def fix(self) -> None:
        for link in self.links:
            link.is_switchable = False


def branches_of(links: list[Link]) -> list[Branch]:
    abreast: dict[tuple[frozenset[str], bool], list[Link]] = defaultdict(list)
    for link in links:
        abreast[frozenset(link.buses), link.is_closed].append(link)
    branches = []
    for (_, is_closed), group in abreast.items():
        nodes = [node for link in group for path in link.paths for node in path.nodes]
        if all(link.is_switchable for link in group) and len(set(nodes)) == len(nodes):
            branches.append(Branch(group, group[0].buses))
            continue
        for link in group:
            branches.append(Branch([link], link.buses))
            if is_closed and any(other.is_transformer for other in group):  # the jumper of a regulator bank
                link.is_switchable = False
    return branches


def _way(tree: Mapping[str, list[tuple[str, Branch]]], start: str, end: str) -> list[Branch]:
    came: dict[str, tuple[str, Branch] | None] = {start: None}
    pending = [start]
    for bus in pending:
        if bus == end:
            break
        for other, branch in tree[bus]:
            if other not in came:
                came[other] = bus, branch
                pending.append(other)
    way = []
    while last := came.get(end):
        end = last[0]
        way.append(last[1])
    return way


def fix_banks(
    branches: list[Branch], buses: Mapping[str, int], nodes: Mapping[str, int]
) -> tuple[list[int], list[str]]:
    """Find where the phases take separate ways between two buses, as through a bank of single-phase regulators.

    That is a loop of buses but of no phase. Its branches are fixed, and the last is drawn beside its neighbour.
    Return each bus's bank, and the switches that were fixed.
    """
    by_bus, banks = (Groups(np.zeros(len(buses), dtype=bool)) for _ in range(2))
    by_node = Groups(np.zeros(len(nodes), dtype=bool))
    tree: dict[str, list[tuple[str, Branch]]] = defaultdict(list)
    fixed = []
    for branch in sorted((one for one in branches if one.is_closed), key=lambda one: one.is_switchable):
        paths = [path for link in branch.links for path in link.paths if link.conducts(path)]
        joins_phases = [by_node.join(*(nodes[node] for node in path.nodes)) for path in paths]
        start, end = branch.buses
        if by_bus.join(buses[start], buses[end]):
            tree[start].append((end, branch))
            tree[end].append((start, branch))
        elif all(joins_phases):
            way = _way(tree, start, end)
            for member in (branch, *way):
                fixed += [member.id] * (member.is_switchable and member.links[0].row["is_switch"])
                member.fix()
                if len(way) > 1:
                    banks.join(*(buses[bus] for bus in member.buses))
            branch.buses = branch.buses if len(way) == 1 else way[0].buses
    return [banks.find(bus) for bus in range(len(buses))], fixed
