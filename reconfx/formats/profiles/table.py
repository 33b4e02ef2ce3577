"""A profile's cells as columns, each of which knows where it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from reconfx.errors import NetworkError
from reconfx.formats.cells import Cell, as_text
from reconfx.network.tables import Floats

Cells: TypeAlias = Sequence[Cell] | Floats


@dataclass(eq=False)
class Column:
    heading: str
    cells: Cells
    rows: Sequence[int]  # of each cell, as a spreadsheet shows them

    def texts(self) -> list[str]:
        return [as_text(cell) for cell in self.cells]


@dataclass
class StepTable:
    """One row for each step."""

    place: str
    times: Column | None  # or the names of load cases
    columns: list[Column]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def error(self, column: Column, step: int, message: str) -> NetworkError:
        heading = f", column {column.heading}" if column.heading else ""
        return NetworkError(f"{self.place}, row {column.rows[step]}{heading}: {message}")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.place}: {message}")
