"""A solution written into the user's own net. All else in the document stays as it was."""

import json
from collections.abc import Mapping
from typing import Any

from reconfx.formats.pandapower import tables
from reconfx.formats.pandapower.branches import switch_to_open, switches_by_element
from reconfx.formats.pandapower.read import Origin
from reconfx.formats.solution import Solution
from reconfx.network.model import Network

_SGEN_COLUMNS = ["name", "bus", "p_mw", "q_mvar", "sn_mva", "scaling", "in_service", "type", "current_source"]


def _store(members: dict[str, Any], name: str, split: Mapping[str, list]) -> None:
    frame = members.setdefault(name, {"_module": "pandas.core.frame", "_class": "DataFrame"})
    frame["_object"], frame["orient"] = json.dumps(split, separators=(",", ":")), "split"


def _set_flags(members: dict[str, Any], name: str, column: str, flags: Mapping[int, bool]) -> None:
    if flags:
        split = tables.as_split(members[name])
        for index, cells in zip(split["index"], split["data"], strict=True):
            if index in flags:
                cells[split["columns"].index(column)] = flags[index]
        _store(members, name, split)


def _switch(members: dict[str, Any], network: Network, solution: Solution) -> None:
    net = tables.net_from_members({name: members[name] for name in ("switch", "line") if name in members})
    on_line, to_bus = switches_by_element(net, "l"), {row.index: row.number("to_bus") for row in net["line"]}
    switches: dict[int, bool] = {}
    lines: dict[int, bool] = {}
    wanted = network.closed_flags(solution.open).tolist()
    for branch, was_closed, closed in zip(network.branches.ids, network.branches.closed, wanted, strict=True):
        if closed == was_closed:
            continue
        if isinstance(branch, str):
            switches[int(branch.removeprefix("switch "))] = closed
        elif not net["switch"]:
            lines[branch] = closed
        else:
            moved = on_line[branch] if closed else [switch_to_open(on_line[branch], to_bus[branch])]
            switches |= {switch.index: closed for switch in moved}
    _set_flags(members, "switch", "closed", switches)
    _set_flags(members, "line", "in_service", lines)


def _add_units(members: dict[str, Any], solution: Solution) -> None:
    """Capacitors are static generators too, because they were sized as constant reactive power."""
    units = [(kind, bus, kva) for kind, bus, kva in solution.injections() if kva]
    if not units:
        return
    split: dict[str, list] = (
        tables.as_split(members["sgen"]) if "sgen" in members else {"columns": _SGEN_COLUMNS, "index": [], "data": []}
    )
    dtypes = members.get("sgen", {}).get("dtype", {})
    for kind, bus, kva in units:
        cells = {name: False for name, dtype in dtypes.items() if dtype == "bool"} | {
            "name": f"reconfx {kind}", "bus": bus, "p_mw": kva.real / 1000, "q_mvar": kva.imag / 1000, "scaling": 1.0,
            "in_service": True, "current_source": True,
        }  # fmt: skip
        split["index"].append(max(split["index"], default=-1) + 1)
        split["data"].append([cells.get(column) for column in split["columns"]])
    _store(members, "sgen", split)


def edited_document(origin: Origin, network: Network, solution: Solution) -> str:
    text = origin.content
    if not isinstance(text, str):
        import pandapower

        text = pandapower.to_json(text)
    document, members = tables.parse_document(text)
    _switch(members, network, solution)
    _add_units(members, solution)
    return json.dumps(document, indent=2)
