"""CSV files and workbook sheets as numbered rows of cells, and back."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from reconfx.errors import NetworkError
from reconfx.files import replacing, write_text
from reconfx.formats.text import check_bytes, read_bytes, read_text
from reconfx.network.validation import MAX_BRANCHES, check_size

Cell: TypeAlias = str | float  # a float only where a workbook stores a number
HEADER_SEARCH_ROWS = 50
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class Sheet:
    place: str
    rows: list[tuple[int, list[Cell]]]  # row numbers as a spreadsheet shows them; empty rows are left out
    delimiter: str = ""
    code_page_guessed: bool = False


def _clean(text: str) -> str:
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\u200b", "").strip())


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[Cell]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for number, raw in enumerate(reader, start=1):
        cells: list[Cell] = [_clean(cell[1:] if _is_guarded(cell) else cell) for cell in raw]
        if any(cells):
            yield number, cells


def _is_guarded(cell: str) -> bool:
    return cell.startswith("'") and bool(_FORMULA_START.match(cell))


def read_csv(path: Path, encoding: str | None, header_score: Callable[[Sequence[Cell]], int]) -> Sheet:
    """Read a CSV file with the delimiter that gives the best header."""
    text, guessed = read_text(path, encoding)
    try:
        if text.count("\n") > 2 * MAX_BRANCHES:
            check_size(0, text.count("\n"))

        def best_header(delimiter: str) -> int:
            rows = islice(_csv_rows(text[:100_000], delimiter), HEADER_SEARCH_ROWS)
            return max((header_score(cells) for _, cells in rows), default=0)

        delimiter = max(",;\t|", key=best_header)
        return Sheet(str(path), list(_csv_rows(text, delimiter)), delimiter, guessed)
    except (csv.Error, NetworkError) as error:
        raise NetworkError(f"{path}: {error}") from None


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(str(value))


def read_workbook(path: Path) -> list[Sheet]:
    import openpyxl

    data, sheets = io.BytesIO(read_bytes(path)), []
    try:
        check_bytes(path, sum(member.file_size for member in zipfile.ZipFile(data).infolist()) // 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                rows = ([_workbook_cell(value) for value in row] for row in sheet.iter_rows(values_only=True))
                filled = [(number, cells) for number, cells in enumerate(rows, 1) if any(c != "" for c in cells)]
                sheets.append(Sheet(f"{path}, sheet '{sheet.title}'", filled))
    except NetworkError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, in zipfile, XML or openpyxl
        raise NetworkError(f"{path}: is not a readable .xlsx workbook, or is cut short ({error}).") from None
    return sheets


def as_csv_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `read_csv` takes it off again."""
    if isinstance(value, str) and _FORMULA_START.match(value) and not re.fullmatch(r"[-+][0-9.]+", value):
        return f"'{value}"
    return value


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_csv_cell(cell) for cell in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    text = csv_text(rows)
    write_text(path, text if text.isascii() else f"\ufeff{text}")  # Excel needs the mark to read accents


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Iterable[object]]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            cells = [WriteOnlyCell(sheet, None if value == "" else value) for value in row]
            for cell in cells:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # never a formula
            sheet.append(cells)
    with replacing(path) as temporary:
        book.save(temporary)
