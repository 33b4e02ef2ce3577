"""Tables as floats that fit the page of a plain `article`, and need only booktabs.

A table that is too wide gives way in steps: smaller type, its first key as a heading over each group, wrapped text,
and last its columns dealt over several parts. One that is too long continues in further floats.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from reconfx.reports.cells import Cell, Table, as_cell
from reconfx.reports.latex_text import breakable, latex, line_count, pieces, width_pt

_WIDTH_PT, _HEIGHT_PT = 343.0, 520.0  # of article's 345 by 550, with room for errors of measure
_SIZE_PT, _SMALL_PT, _LEADING_PT = 9, 8, 2
_GAP_PT, _GROUP_GAP_PT, _RULES_PT = 8.0, 5.0, 26.0
_NARROWEST_WRAP_PT = 48.0


@dataclass(frozen=True)
class _Layout:
    size_pt: int
    widths_pt: dict[int, float]  # by column
    has_headings: bool = False


def _spans_pt(table: Table, column: int, size_pt: int) -> tuple[float, float]:
    """The least that a column can do with, and its width with no wrapping."""
    cells = {(text, as_cell(text).is_bold) for text in (row[column] for row in table.rows)}
    body_pt = max((width_pt(text, size_pt, is_bold) for text, is_bold in cells), default=0.0)
    cells.add((table.header[column], False))
    words_pt = max((width_pt(word, size_pt, is_bold) for text, is_bold in cells for word in pieces(text)), default=0.0)
    least_pt = max(words_pt, body_pt if table.is_numeric(column) else min(body_pt, _NARROWEST_WRAP_PT))
    return least_pt, max(least_pt, body_pt, width_pt(table.header[column], size_pt))


def _room_pt(columns: Sequence[int]) -> float:
    return _WIDTH_PT - _GAP_PT * (len(columns) - 1)


def _shared_out(spans_pt: Sequence[tuple[float, float]], columns: Sequence[int]) -> dict[int, float]:
    """The widest columns wrap first."""
    for cap_pt in range(int(_WIDTH_PT), -1, -1):
        widths_pt = {column: max(spans_pt[column][0], min(spans_pt[column][1], cap_pt)) for column in columns}
        if sum(widths_pt.values()) <= _room_pt(columns):
            break
    return widths_pt


def _layouts(table: Table) -> list[_Layout]:
    columns = list(range(len(table.header)))
    for size_pt in (_SIZE_PT, _SMALL_PT):
        spans_pt = [_spans_pt(table, column, size_pt) for column in columns]
        if sum(full_pt for _, full_pt in spans_pt) <= _room_pt(columns):
            return [_Layout(size_pt, _shared_out(spans_pt, columns))]
    has_headings = table.key_columns > 0 and len({row[0] for row in table.rows}) < len(table.rows)
    first_value = max(table.key_columns, 1 + has_headings, table.name_columns)
    keys, values = columns[has_headings:first_value], columns[first_value:]
    for count in range(1, max(len(values), 1) + 1):
        cuts = [-(-len(values) * part // count) for part in range(count + 1)]
        parts = [keys + values[start:end] for start, end in pairwise(cuts)]
        if all(sum(spans_pt[column][0] for column in part) <= _room_pt(part) for part in parts):
            break
    return [_Layout(_SMALL_PT, _shared_out(spans_pt, part), has_headings) for part in parts]


def _box(text: str, width: str, align: str = "raggedright", anchor: str = "t") -> str:
    return rf"\parbox[{anchor}]{{{width}}}{{\{align}\strut {text}\strut}}"


def _row(table: Table, layout: _Layout, row: Sequence[Cell], anchor: str = "t") -> tuple[str, float]:
    """A row and its height."""
    texts, lines = [], 1
    for column, room_pt in layout.widths_pt.items():
        cell = row[column]
        wraps = width_pt(cell, layout.size_pt, cell.is_bold) > room_pt
        text = breakable(cell) if wraps else latex(cell)
        text = rf"\textbf{{\boldmath {text}}}" if cell.is_bold else text
        if wraps:
            lines = max(lines, line_count(cell, layout.size_pt, room_pt, cell.is_bold))
            text = _box(
                text, f"{room_pt + 0.1:.1f}pt", "raggedleft" if table.is_numeric(column) else "raggedright", anchor
            )
        texts.append(text)
    return "{}" * texts[0].startswith("(") + " & ".join(texts) + r" \\", lines * (layout.size_pt + _LEADING_PT)


def _body(table: Table, layout: _Layout, rows: Sequence[Sequence[str]]) -> Iterator[tuple[list[str], float, bool]]:
    """For each row: its lines, their height, and whether it begins a group."""
    for number, (is_new, row) in enumerate(table.shown_rows(rows)):
        text, height_pt = _row(table, layout, row)
        lines = [r"\addlinespace[5pt]"] * is_new
        if layout.has_headings and (is_new or not number):
            lines.append(r"\rlap{" + _box(rf"\itshape {breakable(row[0])}", r"\linewidth") + r"} \\")
            height_pt += line_count(row[0], layout.size_pt, _WIDTH_PT) * (layout.size_pt + _LEADING_PT)
        yield [*lines, text], height_pt + _GROUP_GAP_PT * is_new, is_new


def _tabulars(table: Table, layout: _Layout, room_pt: float) -> Iterator[tuple[list[str], float]]:
    """As many as the rows need, each with its height. They part between groups where they can."""
    header, header_pt = _row(table, layout, [Cell(" ".join(name.split())) for name in table.header], "b")
    aligns = "".join("r" if table.is_numeric(column) else "l" for column in layout.widths_pt)
    kind, opening = "tabular", f"{{@{{}}{aligns}@{{}}}}"
    if layout.size_pt == _SMALL_PT:
        kind, opening = "tabular*", rf"{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{aligns}@{{}}}}"
    first = 0
    while True:
        body, heights_pt, cut = list[list[str]](), [header_pt + _RULES_PT], 0
        for lines, height_pt, is_new in _body(table, layout, table.rows[first:]):
            cut = len(body) if is_new else cut
            if body and sum(heights_pt) + height_pt > room_pt:
                body = body[: cut or len(body)]
                break
            body.append(lines)
            heights_pt.append(height_pt)
        top = [rf"\begin{{{kind}}}{opening}", r"\toprule", header, r"\midrule"]
        bottom = [r"\bottomrule", rf"\end{{{kind}}}\par\medskip"]
        yield [*top, *(line for lines in body for line in lines), *bottom], sum(heights_pt[: len(body) + 1])
        if (first := first + len(body)) >= len(table.rows):
            return


def as_latex(table: Table) -> str:
    numbered = re.fullmatch(r"Table (\S+)\. (.*)", table.title)  # such a table keeps its paper's number
    title, layouts = numbered[2] if numbered else table.title, _layouts(table)
    size_pt = layouts[0].size_pt
    room_pt = _HEIGHT_PT - 12 * line_count(f"Table 10: {table.title} (continued)", 10, _WIDTH_PT)
    notes = [
        ([_box(breakable(note), r"\linewidth") + r"\par"], line_count(note, size_pt, _WIDTH_PT) * (size_pt + 3.0))
        for note in table.notes
    ]
    notes_pt = min(sum(height_pt for _, height_pt in notes), room_pt / 3)
    floats, used_pt = [list[str]()], 0.0
    for lines, height_pt in [*(one for part in layouts for one in _tabulars(table, part, room_pt - notes_pt)), *notes]:
        if used_pt and used_pt + height_pt > room_pt:
            floats, used_pt = [*floats, []], 0.0
        floats[-1] += lines
        used_pt += height_pt
    lines = []
    for number, content in enumerate(floats):
        lines += [r"\begin{table}[!htbp]", *[r"\addtocounter{table}{-1}"] * bool(number)]
        lines += [rf"\renewcommand{{\thetable}}{{{latex(numbered[1])}}}"] if numbered else []
        lines += [rf"\centering\sloppy\caption{{{breakable(title)}{' (continued)' * bool(number)}}}\smallskip"]
        lines += [rf"\fontsize{{{size_pt}}}{{{size_pt + _LEADING_PT}}}\selectfont\setlength{{\tabcolsep}}{{4pt}}"]
        lines += [*content, r"\end{table}", *[r"\clearpage"] * (len(floats) > 2)]
    return "\n".join(lines) + "\n"


def latex_document(tables: Sequence[Table]) -> str:
    preamble = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    return "\n".join([*preamble, *(as_latex(table) + r"\clearpage" for table in tables), r"\end{document}", ""])
