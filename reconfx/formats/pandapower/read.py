"""From a pandapower net to a Network. Lines keep their index as id; the others are `trafo N` and `switch N`."""

import copy
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats.native import located
from reconfx.formats.options import ReadOptions
from reconfx.formats.pandapower import tables, wiring
from reconfx.formats.pandapower.branches import NO_RATING_KA, Branch, bus_of, read_branches
from reconfx.formats.pandapower.tables import Net, Row
from reconfx.formats.text import read_text
from reconfx.network.devices import stated_angles
from reconfx.network.model import Network
from reconfx.network.tables import Branches, Buses
from reconfx.network.validation import check_size

_MODELLED = {"bus", "line", "trafo", "load", "sgen", "storage", "shunt", "ext_grid", "gen", "controller", "protection"}
_UNMODELLED = {
    "trafo3w": "three-winding transformers",
    "asymmetric_load": "unbalanced loads",
    "asymmetric_sgen": "unbalanced generators",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "impedance": "per-unit impedance elements",
    "motor": "motors",
    "dcline": "DC lines",
}


@dataclass(frozen=True)
class Origin:
    """The user's own net, kept so that a solution can be written into it: JSON text, or a copy of the live net."""

    content: Any


def read_file(path: Path, options: ReadOptions) -> Network:
    text = read_text(path, options.encoding)[0]
    with located(str(path), {}):
        return _network(tables.net_from_members(tables.parse_document(text)[1]), path.stem, Origin(text))


def read_net(live: Any) -> Network:
    with located("the pandapower net", {}):
        return _network(tables.net_from_frames(live), str(live.get("name") or "net"), Origin(copy.deepcopy(live)))


def _refuse_unmodelled(net: Net, options: Mapping[str, Any]) -> None:
    def is_uneven(row: Row) -> bool:
        return any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance"))

    def any_flag(row: Row, *columns: str) -> bool:
        return any(row.flag(column, False) for column in columns)

    found = {
        _UNMODELLED.get(table, f"{table} elements"): list(net.active(table))
        for table, rows in net.tables.items()
        if table not in _MODELLED and rows and "in_service" in rows[0].cells
    }
    found["voltage-controlled generators"] = [row for row in net.active("gen") if not row.flag("slack", False)]
    found["voltage-dependent loads (const_z or const_i)"] = [
        row
        for row in net.active("load")
        if options.get("voltage_depend_loads", True)
        and any(row.number(column, 0.0) for column in row.cells if str(column).startswith(("const_z", "const_i")))
    ]
    found["transformers with tap-dependent tables"] = [
        row for row in net.active("trafo") if any_flag(row, "tap_dependency_table", "tap_dependent_impedance")
    ]
    found["transformers with uneven leakage"] = [row for row in net.active("trafo") if is_uneven(row)]
    found["shunts with step tables"] = [row for row in net.active("shunt") if any_flag(row, "step_dependency_table")]
    faults = [f"{what} ({listing(rows, 5)})" for what, rows in found.items() if rows]
    faults += [
        f"the option {name}" for name in ("consider_line_temperature", "tdpf", "distributed_slack") if options.get(name)
    ]
    if faults:
        raise NetworkError(f"the model does not cover {'; '.join(faults)}. Replace them, or take them out of service.")


def _source_voltages(net: Net, base_kv: Mapping[int, float]) -> dict[int, float]:
    voltages: dict[int, float] = {}
    for row in (*net.active("ext_grid"), *net.active("gen")):
        if voltages.setdefault(bus := bus_of(row, "bus", base_kv), row.number("vm_pu")) != row.number("vm_pu"):
            raise NetworkError(f"{row}: bus {bus} has another source, at a different voltage.")
    return voltages


def _powers_kva(net: Net, base_kv: Mapping[int, float]) -> dict[str, dict[int, complex]]:
    powers: dict[str, dict[int, complex]] = {kind: defaultdict(complex) for kind in ("load", "gen", "shunt")}
    for table, kind, sign in (("load", "load", 1), ("sgen", "gen", 1), ("storage", "gen", -1), ("shunt", "shunt", 1)):
        for row in net.active(table):
            bus = bus_of(row, "bus", base_kv)
            if table == "shunt":
                factor = row.factor("step") * (base_kv[bus] / row.positive("vn_kv", base_kv[bus])) ** 2
            else:
                factor = row.factor("scaling")
            powers[kind][bus] += 1000 * sign * factor * complex(row.number("p_mw"), row.number("q_mvar"))
    return powers


def _position(row: Row, geodata: Mapping[int, Row]) -> tuple[float, float]:
    try:
        if row.index in geodata:
            return geodata[row.index].number("x"), geodata[row.index].number("y")
        geo = row.get("geo")
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
        return (x, y) if math.isfinite(x + y) else (math.nan, math.nan)
    except (KeyError, RecursionError, TypeError, ValueError):  # only the drawing needs them
        return math.nan, math.nan


def _bus_table(net: Net, rows: list[Row], sources: Mapping[int, float], powers: Mapping[str, Mapping]) -> Buses:
    load, gen, shunt = (
        np.array([powers[kind].get(row.index, 0j) for row in rows]) for kind in ("load", "gen", "shunt")
    )
    geodata = {row.index: row for row in net["bus_geodata"]}
    x, y = np.array([_position(row, geodata) for row in rows]).reshape(-1, 2).T
    angles = dict.fromkeys(sources, 0.0) | {
        row.get("bus"): row.number("va_degree", 0.0) for row in net.active("ext_grid")
    }

    def column(name: str) -> Any:
        return np.array([row.number(name, math.nan) for row in rows])

    return Buses(
        [row.index for row in rows], column("vn_kv"), load.real, load.imag,
        np.array([sources.get(row.index, math.nan) for row in rows]),
        gen.real, gen.imag, shunt.real, shunt.imag, column("min_vm_pu"), column("max_vm_pu"), x, y,
        stated_angles(np.array([angles.get(row.index, math.nan) for row in rows])),
    )  # fmt: skip


def _branch_table(branches: list[Branch], buses: Buses, base_kv: Mapping[int, float]) -> Branches:
    def column(name: str) -> Any:
        return np.array([getattr(branch, name) for branch in branches])

    ohm, microsiemens = column("impedance_ohm"), column("admittance_us")
    from_a, to_a = column("from_rating_a"), column("to_rating_a")
    # The rating of the to end holds for both, through the ratio, unless the from end has one of its own.
    is_implied = np.isclose(from_a * [branch.ratio(base_kv) for branch in branches], to_a, rtol=1e-9, atol=0)
    same_name = ("closed", "switchable", "max_kva", "tap", "shift_deg", "transformer", "live_end")
    return Branches(
        [branch.id for branch in branches],
        buses.locate(column("from_bus"), "bus"),
        buses.locate(column("to_bus"), "bus"),
        ohm.real,
        ohm.imag,
        max_current_a=np.where(np.isinf(to_a), np.nan, to_a),
        max_from_current_a=np.where(is_implied, np.nan, np.minimum(from_a, 1000 * NO_RATING_KA)),
        g_us=microsiemens.real,
        b_us=microsiemens.imag,
        **{name: column(name) for name in same_name},
    )


def _network(net: Net, name: str, origin: Origin) -> Network:
    check_size(len(net["bus"]), len(net["line"]))
    options = net.settings.get("user_pf_options")
    options = options if isinstance(options, dict) else {}
    _refuse_unmodelled(net, options)
    base_kv = {row.index: row.positive("vn_kv") for row in net["bus"]}
    in_service = {row.index for row in net.active("bus")}
    sources, powers = _source_voltages(net, base_kv), _powers_kva(net, base_kv)
    if not in_service & sources.keys():
        raise NetworkError("has no external grid in service.")
    branches = read_branches(net, base_kv, options.get("trafo_model", "t") == "t")
    in_use = {bus for kind in ("load", "gen") for bus, power in powers[kind].items() if power}
    kept = wiring.buses_to_keep(branches, in_service, in_service & sources.keys(), in_service & in_use)
    branches = wiring.trim(branches, kept, base_kv)
    notes = wiring.join_parallel_transformers(branches)
    if dead := sorted(in_service - kept):
        notes.append(f"left out bus {listing(dead)}: not fed, and without load or generation.")
    if controllers := list(net.active("controller")):
        notes.append(f"{listing(controllers)} will not act; taps and set points stay as stored.")
    buses = _bus_table(net, [row for row in net["bus"] if row.index in kept], sources, powers)
    elements = {branch.id: branch.element for branch in branches}
    return Network(name, buses, _branch_table(branches, buses, base_kv), tuple(notes), origin=origin, elements=elements)
