"""The native format: a bus table and a branch table, as two CSV files in a folder or two sheets in a workbook."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats import columns, sheets
from reconfx.formats.options import ReadOptions
from reconfx.formats.sheets import Sheet
from reconfx.formats.table import Schema, Table
from reconfx.network.model import Network
from reconfx.network.tables import LIVE_ENDS, Branches, Buses, Flags, Id
from reconfx.network.validation import RowError, check_size

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def find_table(folder: Path, stem: str) -> Path | None:
    found = sorted(p for p in folder.iterdir() if p.stem.lower() == stem and p.suffix.lower() in TEXT_SUFFIXES)
    if len(found) > 1:
        raise NetworkError(f"{folder}: holds both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def read_folder(folder: Path, options: ReadOptions) -> Network:
    def read(stem: str, schema: Schema) -> Sheet:
        path = find_table(folder, stem)
        if path is None:
            raise NetworkError(f"{folder}: has no {stem}.csv. A network folder holds buses.csv and branches.csv.")
        return sheets.read_csv(path, options.encoding, schema.score)

    name = folder.resolve().name
    return read_sheets(name, read("buses", columns.BUSES), read("branches", columns.BRANCHES), options)


def read_sheets(name: str, bus_sheet: Sheet, branch_sheet: Sheet, options: ReadOptions) -> Network:
    with located(bus_sheet.place, {}):
        check_size(len(bus_sheet.rows) - sheets.HEADER_SEARCH_ROWS, len(branch_sheet.rows) - sheets.HEADER_SEARCH_ROWS)
    bus_table = Table(bus_sheet, columns.BUSES, options.decimal)
    branch_table = Table(branch_sheet, columns.BRANCHES, options.decimal)
    buses = Buses(
        bus_table.ids("bus"),
        base_kv=bus_table.numbers("base_kv"),
        p_kw=bus_table.numbers("p_kw"),
        q_kvar=bus_table.numbers("q_kvar"),
        source_vm_pu=bus_table.numbers("source_vm_pu", math.nan),
        **_optional_numbers(bus_table, Buses),
    )
    if len(buses.position) < len(buses):
        row = next(row for row, bus in enumerate(buses.ids) if buses.position[bus] != row)
        raise bus_table.error(buses.position[buses.ids[row]], "bus", f"duplicate bus id {buses.ids[row]}")
    closed = switch_states(branch_table)
    if closed is None:
        raise NetworkError(f"{branch_sheet.place}: no column closed, which gives each branch's present state.")
    branches = read_branches(branch_table, buses, closed)
    notes = table_notes(bus_table, buses.ids) + table_notes(branch_table, branches.ids)
    with located(f"{bus_sheet.place} and {branch_sheet.place}", {"bus": bus_table, "branch": branch_table}):
        return Network(name, buses, branches, notes)


@contextmanager
def located(place: str, tables: Mapping[str, Table]) -> Iterator[None]:
    """Add the file, and the row and column where they are known, to a validation error."""
    try:
        yield
    except NetworkError as error:
        if isinstance(error, RowError) and error.noun in tables:
            raise tables[error.noun].error(error.row, error.column, str(error)) from None
        raise NetworkError(f"{place}: {error}") from None


def table_notes(table: Table, ids: Sequence[Id]) -> tuple[str, ...]:
    notes = list(table.notes)
    if unread := table.unread_headers():
        notes.append(f"{table.sheet.place}: did not use the column {listing(unread)}.")
    if table.sheet.code_page_guessed and (accented := [name for name in ids if not str(name).isascii()]):
        notes.append(f"{table.sheet.place}: read as Windows-1252. If '{accented[0]}' looks wrong, set system.encoding.")
    return tuple(notes)


def switch_states(table: Table) -> Flags | None:
    if "closed" in table and "open" in table and (clash := table.flags("closed") == table.flags("open")).any():
        raise table.error(int(np.argmax(clash)), "open", "contradicts the column closed")
    if "closed" in table:
        return table.flags("closed")
    return ~table.flags("open") if "open" in table else None


def _optional_numbers(table: Table, kind: type) -> dict[str, Any]:
    return {
        column.name: table.numbers(column.name, column.default)
        for column in dataclasses.fields(kind)
        if isinstance(column.default, float) and column.name in table
    }


def read_branches(table: Table, buses: Buses, closed: Flags) -> Branches:
    def positions(column: str, values: Sequence[Id], known: Mapping[Any, int], complaint: str) -> Any:
        for row, value in enumerate(values):
            if value not in known:
                raise table.error(row, column, complaint.format(value))
        return np.array([known[value] for value in values])

    live_ends = {"": 0} | {word: code for code, word in enumerate(LIVE_ENDS)}
    unlisted = "bus {} is not in the bus table"
    return Branches(
        table.ids("branch") if "branch" in table else range(1, len(table) + 1),
        from_bus=positions("from_bus", table.ids("from_bus"), buses.position, unlisted),
        to_bus=positions("to_bus", table.ids("to_bus"), buses.position, unlisted),
        r_ohm=table.numbers("r_ohm"),
        x_ohm=table.numbers("x_ohm"),
        closed=closed,
        switchable=table.flags("switchable", True),
        transformer=table.flags("transformer", False),
        live_end=positions(
            "live_end", [text.lower() for text in table.texts("live_end")], live_ends, "'{}' is not none, from or to"
        ),
        **_optional_numbers(table, Branches),
    )


def _rows(network: Network, table: Buses | Branches, noun: str) -> list[Sequence[object]]:
    def cells(name: str, values: Any) -> Sequence[object]:
        if name in ("from_bus", "to_bus"):
            return network.buses.names(values)
        if name == "live_end":
            return [LIVE_ENDS[code] for code in values]
        numbers = values.astype(float).tolist()
        return ["" if math.isnan(n) else int(n) if n.is_integer() and abs(n) < 1e15 else n for n in numbers]

    used = table.used_columns()
    return [[noun, *used], *zip(table.ids, *(cells(name, values) for name, values in used.items()), strict=True)]


def _tables(network: Network) -> dict[str, list[Sequence[object]]]:
    return {"buses": _rows(network, network.buses, "bus"), "branches": _rows(network, network.branches, "branch")}


def write_folder(network: Network, folder: Path) -> None:
    for stem, rows in _tables(network).items():
        sheets.write_csv(folder / f"{stem}.csv", rows)


def write_workbook(network: Network, path: Path) -> None:
    sheets.write_workbook(path, _tables(network))
