"""The single table that papers print: one row per branch, with the load at its receiving bus."""

import math
from collections.abc import Sequence

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats import columns
from reconfx.formats.native import located, read_branches, switch_states, table_notes
from reconfx.formats.options import ReadOptions
from reconfx.formats.sheets import Sheet
from reconfx.formats.table import Table
from reconfx.network.model import Network
from reconfx.network.tables import Buses, Flags, Floats, Id, as_id


def read_single_table(name: str, sheet: Sheet, options: ReadOptions) -> Network:
    table = Table(sheet, columns.SINGLE, options.decimal)
    if options.base_kv is None:
        raise NetworkError(f"{sheet.place}: a single table does not state its voltage. Give system.base_kv, in kV.")
    senders, receivers = table.ids("from_bus"), table.ids("to_bus")
    p_kw, q_kvar = table.numbers("p_kw", math.nan), table.numbers("q_kvar", math.nan)
    if (lopsided := np.isnan(p_kw) != np.isnan(q_kvar)).any():
        row = int(np.argmax(lopsided))
        raise table.error(row, "p_kw" if np.isnan(p_kw[row]) else "q_kvar", "give both P and Q, or neither")
    loaded = np.nan_to_num(np.hypot(p_kw, q_kvar)) > 0
    given_sources = [as_id(bus) for bus in options.sources or ()]
    closed = switch_states(table)
    if closed is None:
        closed = _feeding_rows(receivers, loaded, p_kw, given_sources)

    bus_ids = sorted({*senders, *receivers}, key=lambda bus: (isinstance(bus, str), bus))
    fed = {bus for bus, is_closed, has_load in zip(receivers, closed, loaded, strict=True) if is_closed or has_load}
    sources = given_sources or _evident_sources(table, bus_ids, fed, senders)
    if absent := [bus for bus in sources if bus not in {*bus_ids}]:
        raise NetworkError(f"{sheet.place}: system.sources names bus {listing(absent)}, which is not in the table.")
    load_rows = _load_rows(table, receivers, loaded)

    def at_buses(values: Floats) -> Floats:
        return np.array([values[load_rows[bus]] if bus in load_rows else 0.0 for bus in bus_ids])

    source_vm_pu = np.array([1.0 if bus in sources else math.nan for bus in bus_ids])
    buses = Buses(bus_ids, np.full(len(bus_ids), options.base_kv), at_buses(p_kw), at_buses(q_kvar), source_vm_pu)
    branches = read_branches(table, buses, closed)
    notes = table_notes(table, [*bus_ids, *branches.ids])
    if len(sources) > 1 and not given_sources:
        notes += (f"{sheet.place}: buses {listing(sources)} receive from no branch, and are taken as the sources.",)
    with located(sheet.place, {"branch": table}):
        return Network(name, buses, branches, notes)


def _feeding_rows(receivers: Sequence[Id], loaded: Flags, p_kw: Floats, sources: Sequence[Id]) -> Flags:
    """With no column of states, a bus is fed by the row that gives its load, or else its first. The rest are ties."""
    closed, fed = np.zeros(len(receivers), dtype=bool), set(sources)
    for row in np.lexsort((np.isnan(p_kw), ~loaded)):
        closed[row] = receivers[row] not in fed
        fed.add(receivers[row])
    return closed


def _load_rows(table: Table, receivers: Sequence[Id], loaded: Flags) -> dict[Id, int]:
    rows: dict[Id, int] = {}
    for row in np.flatnonzero(loaded).tolist():
        if (first := rows.setdefault(receivers[row], row)) != row:
            message = f"bus {receivers[row]} has a load in row {table.rows[first][0]} too. Leave a tie's load empty"
            raise table.error(row, "p_kw", message)
    return rows


def _evident_sources(table: Table, bus_ids: list[Id], fed: set[Id], senders: list[Id]) -> list[Id]:
    """A missing row or a mistyped bus also leaves a bus unfed, so several count only if they are numbered first."""
    roots = [bus for bus in bus_ids if bus not in fed]
    if len(roots) == 1 or (roots and roots == bus_ids[: len(roots)] and isinstance(roots[-1], int)):
        return roots
    if not roots:
        raise NetworkError(
            f"{table.sheet.place}: every bus receives from a branch. Name the source: system.sources=[1]"
        )
    row = senders.index(roots[-1]) if roots[-1] in senders else 0
    raise table.error(
        row, "from_bus",
        f"no branch feeds buses {listing(roots)}. If they are all sources, say so with system.sources=[...]",
    )  # fmt: skip
