"""Find the tables on a sheet, above and beside each other, whatever they hold."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from reconfx.formats.cells import SPACES, Cell, Row, Sheet, as_text, is_number
from reconfx.formats.numerals import readings
from reconfx.formats.table import is_total
from reconfx.formats.tabular.columns import BRANCHES, BUSES, TIE_TITLES, is_whole_header, known_columns
from reconfx.formats.tabular.headings import find_header, has_letters
from reconfx.formats.tabular.statements import Statement, statements_in

_SAMPLE_ROWS = 300


@dataclass(eq=False)
class Block:
    """One table, as yet without a role. Its header is empty if it has none."""

    sheet: Sheet
    header: list[Cell]
    rows: list[Row]
    caption: str = ""  # the words above it
    name: str = ""  # by which a mapping refers to it
    own_name: str = ""  # that of its sheet or file, where this sets it apart from other tables
    remarks: list[Row] = field(default_factory=list)  # words among its rows
    doubts: list[str] = field(default_factory=list)  # warnings that are due if it is used

    @cached_property
    def width(self) -> int:
        return max(len(self.header), *(_length(cells) for _, cells in self.rows))

    @property
    def place(self) -> str:
        return self.sheet.place + (f", rows {self.rows[0][0]} to {self.rows[-1][0]}" if " #" in self.name else "")

    def is_titled(self, pattern: str) -> bool:
        """By the last words above it, or by the name of its own sheet or file."""
        return _says(self.own_name or self.caption, pattern)

    def is_called(self, name: str) -> bool:
        return self.own_name.replace(" ", "").lower() == name

    def column(self, position: int) -> list[Cell]:
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def numbers(self, position: int) -> list[float]:
        """A column's numbers, good enough to judge what it is. Its other cells are left out."""
        cells = filter(is_number, self.column(position))
        return [cell if isinstance(cell, float) else next(iter(readings(cell).values()), 0.0) for cell in cells]

    def heading(self, position: int) -> str:
        return as_text(self.header[position]) if position < len(self.header) else ""


def _says(title: str, pattern: str) -> bool:
    return bool(re.search(pattern, re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", title[-40:]).lower()))


def _length(cells: list[Cell]) -> int:
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell != ""), 0)


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_comment(cells: list[Cell]) -> bool:
    return bool(re.match(r"#(?![\w/])|%|//", as_text(_filled(cells)[0])))


class _Scanner:
    """Reads rows from the top. Words that end in a header start a table, and so do numbers of another shape."""

    def __init__(self, sheet: Sheet, rows: list[Row]) -> None:
        self.sheet = sheet
        self.blocks: list[Block] = []
        self.statements: list[Statement] = []
        self._words: list[Row] = []
        self._header_rows: list[list[Cell]] = []
        for row in rows:
            if self._is_data(row):
                self._add(row)
            elif _filled(row[1]):
                self._words.append(row)
        if self.blocks:
            self._continue(self._words)

    def _is_data(self, row: Row) -> bool:
        filled = _filled(row[1])
        numbers = sum(map(is_number, filled))
        if not filled or _is_comment(filled) or is_total(filled):
            numbers = 0
        elif numbers > 2 or numbers == len(filled):
            return 2 * numbers > len(filled) or not is_whole_header(filled)
        text = " ".join(map(as_text, filled))
        if self.sheet.delimiter == "," and re.fullmatch(r".*= *\d+ \d+\D*", text):  # a decimal comma
            text = ",".join(map(as_text, filled))
        found = list(statements_in(text, f"{self.sheet.place}, row {row[0]}"))
        if found and len(found) >= numbers and not (found[0].key == "source" and numbers and self.blocks):
            self.statements += found
            return False
        in_a_table = self.blocks or any(len(_filled(cells)) > 1 for _, cells in self._words)
        return (numbers > 1 or bool(numbers and in_a_table)) and not is_whole_header(filled)

    def _add(self, row: Row) -> None:
        words, self._words = self._words, []
        last = self.blocks[-1] if self.blocks else None
        if last and not words and last.header:
            last.rows.append(row)
            return
        header, start, end = find_header(words, _length(row[1]))
        caption = " ".join(as_text(cell) for _, cells in words[:start][-3:] for cell in _filled(cells))
        if last and (
            self._is_among_rows(last, words[start][1], caption) if header else self._goes_on(last, words, row)
        ):
            self._continue(words)
            last.rows.append(row)
            return
        self.blocks.append(Block(self.sheet, header, [], caption))
        self._header_rows = [_filled(cells) for _, cells in words[start:end]]
        self._continue(words[end:])
        self.blocks[-1].rows.append(row)

    def _is_among_rows(self, last: Block, cells: list[Cell], caption: str) -> bool:
        """A header again after a page break, or a row whose numbers are missing."""
        if _filled(cells) in self._header_rows:
            return not caption or _says(caption, TIE_TITLES) == _says(last.caption, TIE_TITLES)
        if known_columns(cells) >= 2 or not last.header:
            return False
        return _is_comment(cells) or self._names_a_bus(last, cells)

    def _names_a_bus(self, last: Block, cells: list[Cell]) -> bool:
        names = set(filter(has_letters, cells))
        return len(_filled(cells)) > 1 and any(not names.isdisjoint(row) for _, row in last.rows)

    def _goes_on(self, last: Block, words: list[Row], row: Row) -> bool:
        (number, cells), (previous, above), first = row, last.rows[-1], last.rows[0][1]
        if last.header:
            return not (words and _length(cells) < 4 <= min(map(_length, (first, above))))
        if not words and number == previous + 1:
            return (len(_filled(cells)) >= 4) == (len(_filled(above)) >= 4)
        is_captioned = any(not _is_comment(cells) for _, cells in words)
        starts_again = as_text(_filled(cells)[0]) in {as_text(_filled(row)[0]) for _, row in last.rows[:2]}
        return _length(cells) == _length(above) and not is_captioned and not starts_again

    def _continue(self, words: list[Row]) -> None:
        """Words among the rows are remarks, unless they fill the table's columns and so must be read or refused."""
        last = self.blocks[-1]
        for row in words:
            filled = _filled(row[1])
            if filled in self._header_rows or _is_comment(filled) or is_total(filled):
                continue
            is_row = len(filled) > 1 and last.header and (not last.rows or self._names_a_bus(last, row[1]))
            (last.rows if is_row and not any(map(is_number, filled)) else last.remarks).append(row)


def _cut(rows: list[Row], start: int, end: int | None) -> list[Row]:
    return [(number, part) for number, cells in rows if _filled(part := cells[start:end])]


def _stands_alone(scan: _Scanner) -> bool:
    if not scan.blocks:
        return bool(scan.statements)
    block = max(scan.blocks, key=lambda block: len(block.rows))
    branch_names, bus_names = BRANCHES.names(block.header), BUSES.names(block.header)
    if known_columns(block.header) >= 2:
        has_bus = any((match := BUSES.match(cell)) and match.name == "bus" and match.rank < 6 for cell in block.header)
        has_impedance = {"r_ohm", "x_ohm"} <= branch_names and block.width >= 4 and not has_bus
        starts_with_ids = not {"r_ohm", "x_ohm", "p_kw", "q_kvar"} & BRANCHES.names(block.header[:1])
        return (has_impedance and starts_with_ids) or (has_bus and bool({"p_kw", "s_kva"} & bus_names))
    first = [as_text(cell) for cell in block.column(0)]
    return block.width >= 3 and not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|", text) for text in first)


def _strips(sheet: Sheet) -> list[tuple[int, int | None]]:
    """Part a sheet at empty columns, where there is a whole table on each side."""
    sample = sheet.rows[:_SAMPLE_ROWS]
    used = {at for _, cells in sample if len(_filled(cells)) > 1 for at, cell in enumerate(cells) if cell != ""}
    starts = [at for at in sorted(used) if at - 1 not in used][:20]
    edges = [0]
    for start, end in zip(starts[1:], [*starts[2:], None], strict=False):
        left, right = (_Scanner(sheet, _cut(sample, *span)) for span in ((edges[-1] or starts[0], start), (start, end)))
        if _stands_alone(left) and _stands_alone(right):
            edges.append(start)
    return list(zip(edges, [*edges[1:], None], strict=True))


def _tidied(block: Block) -> list[Block]:
    """Drop the empty columns of a table without a header, and unfold one that is printed in several columns."""
    if not block.header:
        used = sorted({at for _, cells in block.rows for at, cell in enumerate(cells) if cell != ""})
        if len(used) <= used[-1]:
            return [
                replace(block, rows=[(n, [cells[at] for at in used if at < len(cells)]) for n, cells in block.rows])
            ]
        return [block]
    header = block.header[: _length(block.header)]
    for period in range(2, len(header) // 2 + 1):
        if header == header[:period] * (len(header) // period) and known_columns(header) >= 2:
            parts = (_cut(block.rows, start, start + period) for start in range(0, len(header), period))
            return [replace(block, header=header[:period], rows=[row for part in parts for row in part])]
    return [block]


def find_blocks(sheet: Sheet) -> tuple[list[Block], list[Statement]]:
    strips = [(0, None)] if sheet.delimiter == SPACES else _strips(sheet)
    scans = [_Scanner(sheet, _cut(sheet.rows, *strip) if len(strips) > 1 else sheet.rows) for strip in strips]
    blocks = [tidy for scan in scans for block in scan.blocks for tidy in _tidied(block)]
    blocks = [block for block in blocks if len(block.rows) > 1 or block.width >= 4 or known_columns(block.header) > 1]
    return blocks, [statement for scan in scans for statement in scan.statements]
