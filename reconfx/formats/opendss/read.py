"""An OpenDSS script as a Network: a skeleton of buses and branches, which carries the circuit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats.opendss import engine, switches, wiring
from reconfx.formats.opendss.bases import voltage_bases
from reconfx.formats.opendss.commands import CommandWriter
from reconfx.formats.opendss.day import day_of
from reconfx.formats.opendss.guard import Guard
from reconfx.formats.opendss.tables import branch_table, bus_table, conductor_table, elements_of, load_laws
from reconfx.formats.opendss.wiring import WHEN_SOLVED, Link
from reconfx.formats.options import OPTION_KEYS, ReadOptions
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.opendss import UNFED, Nodes, OpenDssCircuit
from reconfx.network.tables import Floats, as_id
from reconfx.network.validation import RATINGS, FixedLoopError

_OWN_OPTIONS = ("encoding", "switchable")
_OVERHEAD_S = 0.003  # of handing a state to the engine


def _bus_of(node: str) -> str:
    return node.partition(".")[0]


def _live_links(links: list[Link], sources: dict[str, int]) -> list[Link]:
    """Without neutrals, and without what no switching can join to a source."""
    for link in links:
        link.paths = link.paths if link.is_switchable or link.is_closed else []
    live = wiring.reached(sources, [path for link in links for path in link.paths])
    for link in links:
        link.paths = [path for path in link.paths if path.nodes[0] in live]
    return [link for link in links if link.paths]


def _notes(survey: Mapping[str, Any], links: Sequence[Link], fed_buses: set[str], rebased: list[str]) -> Iterator[str]:
    if dead := [load for load in survey["loads"] if load["bus"] not in fed_buses and load["kva"]]:
        where = listing(dict.fromkeys(load["bus"] for load in dead), 6)
        yield f"{sum(load['kva'].real for load in dead):,.1f} kW of load at bus {where} is not fed, and may stay so."
    if rebased:
        yield f"the script gives no fitting voltage base for bus {listing(rebased, 6)}, so the nearest rating is taken."
    if survey["controls_are_off"] and survey["positions"]:
        yield "the script sets controlmode=off, so taps and capacitors stay where it leaves them."
    if count := sum(load["is_fixed"] for load in survey["loads"]):
        yield f"a load factor does not scale loads with status=fixed or exempt, of which there are {count:,}."
    if tripped := [
        link.name
        for link in links
        if any(link.conducts(path) > link.conducts(path, WHEN_SOLVED) for path in link.paths)
    ]:
        yield f"a fuse, relay or recloser opens {listing(tripped, 6)} when the circuit is solved as it is."
    if dummies := [link.name for link in links if any(re.search(r"[_-]open$", bus) for bus in link.buses)]:
        yield (
            f"{listing(dummies, 6)}: a line that ends on a dummy bus, such as 300_open, is no tie. To make it one, "
            "end it on the real bus and open it with Open Line.NAME."
        )


def _network(name: str, guard: Guard, survey: dict[str, Any], every_line: bool) -> Network:
    switches.settle_controls(survey)
    links, sources, controls = wiring.links_of(survey), wiring.source_phases(survey), survey["controls"]
    if not sources:
        raise NetworkError("the circuit has no enabled source.")
    notes = [*guard.notes, *switches.mark_switches(links, controls, every_line)]
    links = _live_links(links, sources)
    fed = wiring.reached(sources, [path for link in links for path in link.paths if link.conducts(path, WHEN_SOLVED)])
    live = {*sources, *(node for link in links for path in link.paths for node in path.nodes)}
    node_at = {node: at for at, node in enumerate(node for node in survey["no_load_v_if_closed"] if node in live)}
    bus_at = {bus: at for at, bus in enumerate(dict.fromkeys(map(_bus_of, node_at)))}
    bases_v, node_bases_v, rebased = voltage_bases(survey, list(node_at), fed)
    nodes = Nodes(
        tuple(node_at), np.array([bus_at[_bus_of(node)] for node in node_at]),
        np.array(node_bases_v),
        np.array([sources.get(node, UNFED) for node in node_at]), np.array([node in fed for node in node_at]),
    )  # fmt: skip
    jumpers = [link for link in links if link.buses[0] == link.buses[1]]
    branches = switches.branches_of([link for link in links if link.buses[0] != link.buses[1]])
    if not branches:
        raise NetworkError("no line or transformer is connected to a source.")
    banks, fixed = switches.fix_banks(branches, bus_at, node_at)
    if fixed:
        notes.append(f"the phases take separate ways through {listing(fixed, 6)}, so those switches stay closed.")
    conductors, watched = conductor_table(survey, branches, jumpers, node_at, nodes.base_v)
    fed_buses = set(map(_bus_of, fed))
    writer = CommandWriter(survey, guard.defined)
    if guard.skipped_solving and survey["remembering"]:
        notes.append(
            f"no command can undo what the skipped solves do to {listing(survey['remembering'], 3)}. For switching.dss "
            "to give the reported loss, run it after a script without them."
        )
    circuit = OpenDssCircuit(
        guard.script, nodes, conductors, np.array(banks),
        aliases={link.name.lower(): as_id(one.id) for one in branches for link in one.links if link.terminal == 1},
        switching={
            at: tuple(writer.changing(one)) for at, one in enumerate(branches) if one.is_switchable
        },
        settings=tuple(survey["settings"]), restoring=tuple(writer.restoring()),
        leaves_snapshot=guard.skipped_solving, watched=watched, load_mult=survey["load_mult"],
        load_laws=load_laws(survey, bus_at), solve_s=survey["solve_s"] + _OVERHEAD_S,
        day=day_of(survey["daily"]),
    )  # fmt: skip
    return Network(
        name, bus_table(survey, bus_at, bases_v, fed_buses), branch_table(branches, bus_at, bases_v, guard.rated),
        notes=(*notes, *_notes(survey, links, fed_buses, rebased)), opendss=circuit,
        elements=elements_of(branches),
    )  # fmt: skip


def _without_hopeless_ratings(network: Network, amperes: Floats | None) -> Network:
    """Real circuits often overload some service line on paper. That must not make every state infeasible."""
    branches, circuit = network.branches, network.opendss
    if amperes is None or circuit is None:
        return network
    carried_a = np.zeros(len(branches) + 1)
    np.maximum.at(carried_a, circuit.conductors.branch, amperes[circuit.conductors.readings[:, 0]])
    percent = 100 * carried_a[:-1] / np.fmin(branches.max_current_a, branches.max_from_current_a)
    if not (percent > 100).any():
        return network
    in_tree, on_loop = topology.nearest_tree(network), np.zeros(len(branches), dtype=bool)
    forest = topology.grow_forest(network, in_tree)
    for tie in np.flatnonzero(topology.usable_branches(network) & ~in_tree).tolist():
        on_loop[topology.loop_of(network, forest, tie)] = True
    if not (hopeless := (percent > 100) & ~on_loop[topology.lead_branches(network)]).any():
        return network
    worst = sorted(np.flatnonzero(hopeless).tolist(), key=lambda branch: -percent[branch])
    note = (
        f"overloaded as it is: {listing((f'{branches.ids[at]} at {percent[at]:.0f}%' for at in worst), 3)}. "
        "No switching can relieve what lies on no loop, so these ratings are no limits."
    )
    kept: dict[str, Any] = {name: np.where(hopeless, np.nan, getattr(branches, name)) for name in RATINGS}
    return replace(network, branches=replace(branches, **kept), notes=(*network.notes, note))


def read_circuit(path: Path, options: ReadOptions) -> Network:
    if given := [key for key in OPTION_KEYS if key not in _OWN_OPTIONS and getattr(options, key) is not None]:
        raise NetworkError(f"{path}: system.{given[0]} has no meaning for an OpenDSS circuit, which states its own.")
    guard = Guard(path, options.encoding)
    (survey,) = engine.ask(guard.script, "survey")
    is_master = re.fullmatch(r"master|main", path.stem, re.IGNORECASE)
    name = path.resolve().parent.name if is_master and path.resolve().parent.name else path.stem
    try:
        network = _network(name, guard, survey, options.switchable == "all")
        return _without_hopeless_ratings(network, survey["amperes"])
    except NetworkError as error:
        hint = " system.switchable=all lets every line change." * isinstance(error, FixedLoopError)
        raise NetworkError(f"{path}: {error}{hint if options.switchable is None else ''}") from None
