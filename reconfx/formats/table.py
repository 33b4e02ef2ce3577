"""A sheet with its header found: typed columns, and errors that name the file, row and column."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats.numerals import evident_marks, parse_number, readings
from reconfx.formats.sheets import HEADER_SEARCH_ROWS, Cell, Sheet
from reconfx.network.tables import Flags, Floats, Id, as_id

_YES = {"1", "yes", "y", "true", "t", "on", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero"}
_NO = {"0", "no", "n", "false", "f", "off", "nein", "non", "não", "falsch", "faux", "falso"}
_STATES = {"closed": True, "close": True, "nc": True, "open": False, "opened": False, "tie": False}
_BLANK = {"", "-", "--", "---", "\u2013", "\u2014"}
_NOT_AVAILABLE = {"nan", "na", "n/a", "#n/a", "null", "none"}
_TOTALS = {"total", "totals", "sum", "grand total"}


@dataclass(frozen=True)
class Column:
    """A header matches if it is a stem followed by a unit, whatever its case, spacing and punctuation."""

    stems: str  # separated by spaces, the preferred first
    units: Mapping[str, float] = field(default_factory=dict)  # the factor to the column's own unit
    required: bool = False


def _normalised(header: Cell) -> str:
    return re.sub(
        r"[\W_]", "", unicodedata.normalize("NFKC", str(header)).lower().replace("ω", "ohm").replace("μ", "u")
    )


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(readings(cell))


class Schema:
    def __init__(self, title: str, columns: Mapping[str, Column]) -> None:
        self.title, self.columns = title, columns
        self.required = [name for name, column in columns.items() if column.required]
        # For each spelling: the column, its rank among spellings, and its factor.
        self._spellings = {
            stem + unit: (name, rank + 1 if not column.units else 1, factor)
            for name, column in columns.items()
            for rank, stem in enumerate(column.stems.split())
            for unit, factor in {"": 1.0, **column.units}.items()
        } | {_normalised(name): (name, 0, 1.0) for name in columns}

    def match(self, header: Cell) -> tuple[str, int, float] | None:
        return self._spellings.get(_normalised(header))

    def missing(self, cells: Sequence[Cell]) -> list[str]:
        found = {match[0] for cell in cells if (match := self.match(cell))}
        return [name for name in self.required if name not in found]

    def score(self, cells: Sequence[Cell]) -> int:
        return len(self.required) - len(self.missing(cells))

    def header_index(self, sheet: Sheet) -> int:
        rows = sheet.rows[:HEADER_SEARCH_ROWS]
        return max(range(len(rows)), key=lambda index: self.score(rows[index][1]))

    def with_units(self, header: Sequence[Cell], below: Sequence[Cell]) -> list[Cell] | None:
        """The header joined with the row below it, if that is a row of units."""
        known = {unit for column in self.columns.values() for unit in column.units if unit}
        words = {_normalised(cell) for cell in below} - {""}
        if any(map(_is_number, below)) or (words and not words & known):
            return None
        joined = list(header)
        for position, (name, unit) in enumerate(zip(header, below, strict=False)):
            match = self.match(name)
            if match and self.columns[match[0]].units and not _normalised(name).endswith(_normalised(unit)):
                joined[position] = f"{name} {unit}"
        return joined

    def fits(self, sheet: Sheet) -> bool:
        return bool(sheet.rows) and not self.missing(sheet.rows[self.header_index(sheet)][1])


class Table:
    def __init__(self, sheet: Sheet, schema: Schema, decimal: str | None = None) -> None:
        if not sheet.rows:
            raise NetworkError(f"{sheet.place}: the table is empty.")
        self.sheet, self.schema, self._decimal = sheet, schema, decimal
        self.notes: list[str] = []
        index = schema.header_index(sheet)
        header_row, self.header = sheet.rows[index]
        if index + 1 < len(sheet.rows) and (joined := schema.with_units(self.header, sheet.rows[index + 1][1])):
            self.header, index = joined, index + 1
        if missing := schema.missing(self.header):
            raise NetworkError(
                f"{sheet.place}, row {header_row}: no column {listing(missing)}. {schema.title} needs "
                f"{listing(schema.required)}; the header has {listing(str(c)[:30] for c in self.header if c != '')}."
            )
        self._columns = self._find_columns(header_row)
        self.rows = [(number, cells) for number, cells in sheet.rows[index + 1 :] if self._is_data(number, cells)]
        if not self.rows:
            raise NetworkError(f"{sheet.place}: no rows follow the header. Is the file cut short?")

    def _find_columns(self, header_row: int) -> dict[str, tuple[int, float]]:
        candidates: dict[str, list[tuple[int, int, float]]] = {}
        for position, header in enumerate(self.header):
            if match := self.schema.match(header):
                candidates.setdefault(match[0], []).append((match[1], position, match[2]))
        for name, found in candidates.items():
            found.sort()
            if len(found) > 1 and found[0][0] == found[1][0]:
                first, second = found[0][1], found[1][1]
                raise NetworkError(
                    f"{self.sheet.place}, row {header_row}: column {first + 1} ('{self.header[first]}') and column "
                    f"{second + 1} ('{self.header[second]}') could both be {name}. Rename one."
                )
        return {name: found[0][1:] for name, found in candidates.items()}

    def _is_data(self, number: int, cells: list[Cell]) -> bool:
        filled = [cell for cell in cells if cell != ""]
        first = str(filled[0])
        is_remark = len(filled) == 1 or first.startswith("#") or cells == self.header
        if is_remark and not any(map(_is_number, filled)):
            if not first.startswith("#") and cells != self.header:
                self.notes.append(f"{self.sheet.place}, row {number}: skipped the remark '{first[:40]}'.")
            return False
        if first.lower().rstrip(":") in _TOTALS and len(filled) < len(self.schema.required):
            return False
        if self.sheet.delimiter and any(cell != "" for cell in cells[len(self.header) :]):
            raise NetworkError(
                f"{self.sheet.place}, row {number}: has {len(cells)} cells, and the header {len(self.header)}. "
                f"Does a name or a number hold an unquoted '{self.sheet.delimiter}'?"
            )
        return True

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        return len(self.rows)

    def position(self, name: str) -> int:
        return self._columns[name][0]

    def unread_headers(self) -> list[str]:
        used = {position for position, _ in self._columns.values()}
        return [str(header) for position, header in enumerate(self.header) if header != "" and position not in used]

    def place(self, row: int, name: str) -> str:
        column = f", column {self.header[self.position(name)]}" if name in self else ""
        return f"{self.sheet.place}, row {self.rows[row][0]}{column}"

    def error(self, row: int, name: str, message: str) -> NetworkError:
        return NetworkError(f"{self.place(row, name)}: {message.rstrip('.?')}{'?' if message.endswith('?') else '.'}")

    def _absent(self, row: int, name: str) -> NetworkError:
        cut_short = len(self.rows[row][1]) <= self.position(name) and self.sheet.delimiter
        return self.error(row, name, "the row ends early. Is the file cut short?" if cut_short else "the cell is empty")

    def cells(self, name: str) -> list[Cell]:
        if name not in self:
            return [""] * len(self)
        position = self.position(name)
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def texts(self, name: str) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self.cells(name)]

    def ids(self, name: str) -> list[Id]:
        texts = self.texts(name)
        if "" in texts:
            raise self._absent(texts.index(""), name)
        return [as_id(re.sub(r"^([0-9]+)[.,]0{1,2}$", r"\1", text)) for text in texts]

    @cached_property
    def _marks(self) -> set[str]:
        if self._decimal:
            return {"." if self._decimal == "point" else ","}
        numeric = [name for name in self._columns if self.schema.columns[name].units]
        evident = evident_marks(cell for name in numeric for cell in self.cells(name) if isinstance(cell, str))
        return evident or ({"."} if self.sheet.delimiter == "," else set())

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """Read a column in its own unit. An empty cell gives `blank`, or an error if that is None."""
        values, known = np.empty(len(self)), {}
        for row, cell in enumerate(self.cells(name)):
            if cell not in known:
                known[cell] = cell if isinstance(cell, float) else self._number(row, name, cell, blank)
            values[row] = known[cell]
        return values * (self._columns[name][1] if name in self else 1.0)

    def _number(self, row: int, name: str, cell: str, blank: float | None) -> float:
        may_be_unknown = blank is not None and math.isnan(blank) and not self.schema.columns[name].required
        if cell in _BLANK or (cell.lower() in _NOT_AVAILABLE and (may_be_unknown or name == "source_vm_pu")):
            if blank is None:
                raise self._absent(row, name)
            return blank
        try:
            return parse_number(cell, self._marks, self._decimal is not None or self.sheet.delimiter == ",")
        except ValueError as error:
            raise self.error(row, name, str(error)) from None

    def flags(self, name: str, blank: bool | None = None) -> Flags:
        """Read yes/no in its many spellings. The columns `closed` and `open` also take open/closed."""
        words: dict[str, bool | None] = {**dict.fromkeys(_YES, True), **dict.fromkeys(_NO, False), "": blank}
        if name in ("closed", "open"):
            words |= {word: is_closed == (name == "closed") for word, is_closed in _STATES.items()}
        flags = [words.get(re.sub(r"[.,]0*([eE][-+]?0+)?$", "", text.lower())) for text in self.texts(name)]
        if None in flags:
            row = flags.index(None)
            if self.cells(name)[row] == "":
                raise self._absent(row, name)
            choices = "1/0, yes/no or closed/open" if name in ("closed", "open") else "1/0 or yes/no"
            raise self.error(row, name, f"'{self.texts(name)[row]}' is not one of {choices}")
        return np.array(flags, dtype=bool)
