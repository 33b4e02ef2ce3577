"""Tell what a CSV file or a workbook holds: native tables, or a single table."""

from pathlib import Path

from reconfx.errors import NetworkError, listing
from reconfx.formats import columns, native, sheets
from reconfx.formats.options import ReadOptions
from reconfx.formats.sheets import Sheet
from reconfx.formats.single_table import read_single_table
from reconfx.formats.table import Schema
from reconfx.network.model import Network


def read_csv_file(path: Path, options: ReadOptions) -> Network:
    partner = {"buses": "branches", "branches": "buses"}.get(path.stem.lower())
    if partner and native.find_table(path.parent, partner):
        return native.read_folder(path.parent, options)
    return read_single_table(path.stem, sheets.read_csv(path, options.encoding, columns.SINGLE.score), options)


def read_workbook(path: Path, options: ReadOptions) -> Network:
    book = [sheet for sheet in sheets.read_workbook(path) if sheet.rows]
    if not book:
        raise NetworkError(f"{path}: the workbook is empty.")
    bus_sheet = _sheet_for(book, columns.BUSES, "buses")
    if bus_sheet is None:
        return read_single_table(path.stem, _sheet_for(book, columns.SINGLE, "branches") or book[0], options)
    branch_sheet = _sheet_for(book, columns.BRANCHES, "branches")
    if branch_sheet is None:
        raise NetworkError(f"{path}: has no sheet of branches, with the columns {listing(columns.BRANCHES.required)}.")
    return native.read_sheets(path.stem, bus_sheet, branch_sheet, options)


def _sheet_for(book: list[Sheet], schema: Schema, title: str) -> Sheet | None:
    """The sheet with this title, or else the only one with the right columns."""
    found = [sheet for sheet in book if sheet.place.lower().replace(" ", "").endswith(f"'{title}'")]
    found = found or [sheet for sheet in book if schema.fits(sheet)]
    if len(found) > 1:
        raise NetworkError(f"{found[0].place} and {found[1].place} could both hold the {title}. Name one '{title}'.")
    return found[0] if found else None
