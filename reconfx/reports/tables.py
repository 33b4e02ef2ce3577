"""One table, five renderings. Cells are text, and stay text in each."""

import html
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from reconfx.formats.sheets import csv_text

_NUMBER = re.compile(r"[-+<]?[\d.,]+(e[-+]?\d+)?%?|-|")
_LATEX_ROWS_PER_PAGE, _LATEX_LONGEST_CELL = 40, 60
_LATEX_SPECIALS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # which would read as arguments of the row break before them
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}",
}  # fmt: skip
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LATEX_LETTERS = set("ßæÆøØłŁœŒ°\u2013\u2014") | {chr(code) for code in range(0xC0, 0x100)} - set("ÐðÞþ")


@dataclass(frozen=True)
class Table:
    name: str  # for its files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    key_columns: int = 0  # leading columns whose repeats are left blank, except in CSV

    def is_numeric(self, column: int) -> bool:
        return column >= self.key_columns and all(_NUMBER.fullmatch(row[column]) for row in self.rows)

    def shown_rows(self, rows: Sequence[Sequence[str]] | None = None) -> Iterator[tuple[bool, list[str]]]:
        """Each row as shown, and whether it begins a new group."""
        previous: Sequence[str] = ()
        for row in self.rows if rows is None else rows:
            same = 0
            while previous and same < self.key_columns and row[same] == previous[same]:
                same += 1
            yield (
                bool(previous and self.key_columns and not same),
                [""] * same + [" ".join(c.split()) for c in row[same:]],
            )
            previous = row


def as_text(table: Table) -> str:
    rows = [(False, list(table.header)), *table.shown_rows()]
    widths = [max(len(row[column]) for _, row in rows) for column in range(len(table.header))]
    aligns = [str.rjust if table.is_numeric(column) else str.ljust for column in range(len(widths))]
    lines = ["  ".join(a(cell, w) for a, cell, w in zip(aligns, row, widths, strict=True)).rstrip() for _, row in rows]
    return (
        "\n".join([table.title, lines[0], "  ".join("-" * width for width in widths), *lines[1:], *table.notes]) + "\n"
    )


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def as_markdown(table: Table) -> str:
    rule = ["---:" if table.is_numeric(column) else "---" for column in range(len(table.header))]
    rows = [map(_markdown, table.header), rule, *(map(_markdown, row) for _, row in table.shown_rows())]
    lines = [f"**{_markdown(table.title)}**", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join([*lines, *(f"\n{_markdown(note)}" for note in table.notes)]) + "\n"


def as_csv(table: Table) -> str:
    return csv_text([table.header, *([("" if cell == "-" else cell) for cell in row] for row in table.rows)])


def _latex_char(char: str) -> str:
    """What pdfLaTeX has no glyph for is shown by its code point, so that the file always compiles."""
    if char in _LATEX_SPECIALS or " " <= char <= "~" or char in _LATEX_LETTERS:
        return _LATEX_SPECIALS.get(char, char)
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(char):04X})"


def latex(text: str) -> str:
    return "".join(map(_latex_char, unicodedata.normalize("NFC", " ".join(text.split()))))


def _pages(table: Table) -> Iterator[Sequence[Sequence[str]]]:
    starts = [index for index, (is_new, _) in enumerate(table.shown_rows()) if is_new]
    first = 0
    while len(table.rows) - first > _LATEX_ROWS_PER_PAGE:
        limit = first + _LATEX_ROWS_PER_PAGE
        last = max((start for start in starts if first < start <= limit), default=limit)
        yield table.rows[first:last]
        first = last
    yield table.rows[first:]


def _latex_column(table: Table, column: int) -> str:
    is_prose = any(len(row[column]) > _LATEX_LONGEST_CELL for row in table.rows)
    return "r" if table.is_numeric(column) else r"p{0.25\linewidth}" if is_prose else "l"


def as_latex(table: Table) -> str:
    """Floats that need only booktabs. A long table continues in further floats."""
    columns = "".join(_latex_column(table, column) for column in range(len(table.header)))
    numbered = re.fullmatch(r"Table (\S+)\. (.*)", table.title)  # such a table keeps its paper's number
    title = latex(numbered[2] if numbered else table.title)
    lines, pages = [], list(_pages(table))
    for number, page in enumerate(pages):
        lines += [r"\begin{table}[!ht]", r"\centering\scriptsize\setlength{\tabcolsep}{4pt}"]
        lines += [r"\addtocounter{table}{-1}"] * bool(number)
        lines += [rf"\renewcommand{{\thetable}}{{{latex(numbered[1])}}}"] if numbered else []
        lines += [rf"\caption{{{title}{' (continued)' * bool(number)}}}", rf"\begin{{tabular}}{{{columns}}}"]
        lines += [r"\toprule", " & ".join(map(latex, table.header)) + r" \\", r"\midrule"]
        for is_new, row in table.shown_rows(page):
            lines += [r"\addlinespace"] * is_new + [
                "{}" * row[0].startswith("(") + " & ".join(map(latex, row)) + r" \\"
            ]
        lines += [r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par\smallskip {latex(note)}" for note in table.notes if number == len(pages) - 1]
        lines += [r"\end{table}", *[r"\clearpage"] * (len(pages) > 1)]
    return "\n".join(lines) + "\n"


def latex_document(tables: Sequence[Table]) -> str:
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[a4paper,landscape,margin=15mm]{geometry}"
    return "\n".join(
        [preamble, r"\begin{document}", *(as_latex(table) + r"\clearpage" for table in tables), r"\end{document}", ""]
    )


def as_html(table: Table) -> str:
    classes = [' class="number"' * table.is_numeric(column) for column in range(len(table.header))]

    def cells(tag: str, row: Sequence[str]) -> str:
        return "".join(f"<{tag}{kind}>{html.escape(cell)}</{tag}>" for kind, cell in zip(classes, row, strict=True))

    rows = "\n".join(
        ("<tr class=group>" if is_new else "<tr>") + cells("td", row) + "</tr>" for is_new, row in table.shown_rows()
    )
    notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in table.notes)
    return (
        f"<h2>{html.escape(table.title)}</h2>\n"
        f'<div class="scroll"><table><thead><tr>{cells("th", table.header)}</tr></thead>\n'
        f"<tbody>{rows}</tbody></table></div>{notes}"
    )


RENDERERS: dict[str, Callable[[Table], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "csv": as_csv,
    "latex": as_latex,
}
