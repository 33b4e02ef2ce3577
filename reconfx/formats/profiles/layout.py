"""Find the table in a sheet, and turn it so that each step is a row."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from reconfx.errors import NetworkError
from reconfx.formats.cells import Cell, Row, Sheet, as_text, is_number
from reconfx.formats.profiles import headings
from reconfx.formats.profiles.stamps import is_date_alone, is_stamp
from reconfx.formats.profiles.table import Column, StepTable
from reconfx.formats.profiles.timeline import is_time
from reconfx.formats.sheets import HEADER_SEARCH_ROWS
from reconfx.formats.table import check_length
from reconfx.network.profile import check_size

_TOTALS = ("total", "totals", "sum", "summe")
_STATISTICS = (*_TOTALS, "mean", "average", "avg", "max", "min", "maximum", "minimum")


def _width(cells: Sequence[Cell]) -> int:
    return next(len(cells) - back for back, cell in enumerate(reversed(cells)) if cell != "")


def _header_and_rows(sheet: Sheet) -> tuple[list[str], list[Row]]:
    """Titles and remarks may stand above the header, and units below it."""
    rows = [row for row in sheet.rows if not str(row[1][0]).startswith("#")] or sheet.rows
    start = rows[:HEADER_SEARCH_ROWS]
    if margin := min(
        next(at for at, cell in enumerate(cells) if cell != "")
        for _, cells in rows[-HEADER_SEARCH_ROWS:][len(start) // 2 :] or rows
    ):
        rows = [(number, cells[margin:]) for number, cells in rows if any(cell != "" for cell in cells[margin:])]
        start = rows[:HEADER_SEARCH_ROWS]
    width = Counter(_width(cells) for _, cells in reversed(start) if cells[1:] or len(start[-1][1]) == 1).most_common(
        1
    )[0][0]
    wide = next(at for at, (_, cells) in enumerate(start) if _width(cells) >= width)
    timed = (at for at, (_, cells) in enumerate(start) if at >= wide and is_time(cells[0]))
    first = next(timed, wide + 1)
    if any(not is_time(cells[0]) and any(map(is_number, cells[1:])) for _, cells in start[first:][:3]) or (
        first > wide + 1 and any(headings.is_duration(as_text(cell)) for cell in start[wide][1][1:])
    ):
        first = wide + 1  # names, of which some look like times
    above = [[as_text(cell) for cell in cells] for _, cells in rows[max(first - 2, 0) : first]]
    if not above:
        above = [[as_text(cell).lstrip("# ") for cell in cells] for number, cells in sheet.rows if number < rows[0][0]]
    if len(above) > 1 and len(above[-2]) >= width > 1 and all(map(headings.is_unit, above[-1][1:])):
        pairs = zip_longest(above[-2], above[-1], fillvalue="")
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs], rows[first:]
    if above and len(above[-1]) >= min(width, 2):
        return above[-1], rows[first:]
    if width > 2:
        raise NetworkError(f"{sheet.place}, row {rows[first][0]}: the columns have no names. Add a header above it.")
    return ["", "load"][-width:], rows[first:]


def _data_rows(sheet: Sheet, header: list[str], rows: list[Row], notes: list[str]) -> list[Row]:
    kept, footers = [], _STATISTICS if rows and is_time(rows[0][1][0]) else _TOTALS
    for row in rows:
        number, cells = row
        first = str(cells[0])
        is_words = not first[:1].isdigit() and not is_time(cells[0])
        if is_words and (first.lower().rstrip(":") in footers or len(header) > _width(cells) == 1 or cells == header):
            notes.append(f"{sheet.place}, row {number}: skipped '{first[:40]}'.")
            continue
        if len(cells) > len(header):
            check_length(sheet, header, row)
        kept.append(row)
    if not kept:
        raise NetworkError(f"{sheet.place}: no rows follow the header. Is the file cut short?")
    return kept


def _dated(date: Cell, clock: Cell) -> str:
    day = as_text(date).removesuffix(" 00:00:00")
    if not is_number(clock):
        return f"{day} {as_text(clock).lower().lstrip('hour _e')}" if day else ""
    minutes = round(60 * float(as_text(clock).replace(",", ".")))
    return f"{day} {minutes // 60}:{minutes % 60:02}" if day else ""


def _steps_across(columns: list[Column]) -> list[Column] | None:
    """Times in the header, and a row for each shape, bus or day."""
    lead = next((at for at, column in enumerate(columns) if at and is_time(column.heading)), 0)
    first, names = columns[0], columns[0].texts()
    if (
        not lead
        and any(map(headings.is_duration, names[:50]))
        and not any(headings.is_duration(c.heading) for c in columns[1:])
    ):
        lead = 1  # load cases side by side
    elif not lead or len(columns) - lead < 2:
        return None
    steps = [column for column in columns[lead:] if column.heading.lower() not in _STATISTICS]
    if is_time(steps[0].heading) and not all(is_time(column.heading) for column in steps):
        return None
    is_day = len(steps) >= 24 and steps[0].heading in ("0", "1") if is_number(steps[0].heading) else True
    days = next((c for c in columns[:lead] if is_day and all(map(is_date_alone, c.texts()[:20]))), None)
    if (
        days is None
        and is_time(names[0])
        and not (headings.is_bus(first.heading) or headings.names_shapes(first.heading))
    ):
        return None
    keys = [column.texts() for column in columns[:lead] if column is not days]
    labels = [" ".join(parts) for parts in zip(*keys, strict=True)] if keys else ["load"] * len(names)
    if days is None:
        heading = first.heading if headings.is_time(first.heading) and not is_stamp(steps[0].heading) else ""
        times = Column(heading, [column.heading for column in steps], [first.rows[0] - 1] * len(steps))
        rows = zip(labels, zip(*(column.cells for column in steps), strict=True), first.rows, strict=True)
        return [times, *(Column(label, cells, [number] * len(steps)) for label, cells, number in rows)]
    clocks: list[Cell] = [column.heading for column in steps]
    if all(map(is_number, clocks)) and len(steps) in (48, 96) and clocks[-1] in (str(len(steps) - 1), str(len(steps))):
        clocks = [24 * at / len(steps) for at in range(len(steps))]
    numbers = [number for number in first.rows for _ in steps]
    return [
        Column(days.heading, [_dated(day, clock) for day in days.cells for clock in clocks], numbers),
        Column("shape", [label for label in labels for _ in steps], numbers),
        Column(
            "", [cell for cells in zip(*(column.cells for column in steps), strict=True) for cell in cells], numbers
        ),
    ]


def _with_one_time(columns: list[Column]) -> list[Column]:
    """Drop a row number before the times and an end after them, and join a date and a clock."""

    def holds_stamps(at: int) -> bool:
        return at < len(columns) and is_stamp(as_text(columns[at].cells[0]))

    def take(at: int) -> list[Column]:
        return [columns[at], *columns[:at], *columns[at + 1 :]]

    parts = {column.heading.lower(): column for column in columns[:5]}
    if {"year", "month", "day", "hour"} <= parts.keys():
        used = [parts[name] for name in ("year", "month", "day", "hour", "minute") if name in parts]
        rows = zip(*(column.texts() for column in used), strict=True)
        stamps = [f"{y}-{m}-{d} {h}:{(rest or ['0'])[0]:0>2}" for y, m, d, h, *rest in rows]
        return [Column("time", stamps, used[0].rows), *(c for c in columns if all(c is not u for u in used))]
    if len(columns) > 2 and not holds_stamps(0):
        is_key = headings.is_bus(columns[0].heading) or headings.names_shapes(columns[0].heading)
        is_named = headings.is_clock(columns[1].heading) or headings.names_cases(columns[1].heading)
        if is_key and (holds_stamps(1) or headings.is_clock(columns[1].heading)):
            columns = take(1)
        elif is_number(columns[0].cells[0]) and (holds_stamps(1) or (not columns[0].heading and is_named)):
            columns = columns[1:]
    has_days = len(columns) > 2 and all(map(is_date_alone, columns[0].texts()[:30]))
    if (
        has_days
        and not headings.is_end(columns[1].heading)
        and (holds_stamps(1) or headings.is_clock(columns[1].heading))
    ):
        stamps = [_dated(*pair) for pair in zip(columns[0].cells, columns[1].cells, strict=True)]
        columns = [Column(columns[0].heading, stamps, columns[0].rows), *columns[2:]]
    return [column for at, column in enumerate(columns) if at != 1 or not headings.is_end(column.heading)]


def _spread(place: str, columns: list[Column]) -> list[Column]:
    """A row for each time and bus, or time and shape, becomes a column for each bus or shape."""

    def is_key(column: Column) -> bool:
        return headings.is_bus(column.heading) or (
            headings.names_shapes(column.heading) and not is_number(column.cells[0])
        )

    times, key = columns[0], next(filter(is_key, columns[1:]), None)
    if key is None or len(columns) < 3:
        return columns
    seen, rows_of = Counter[tuple[Cell, str]](), dict[str, dict[tuple[Cell, int], int]]()
    for row, (time, name) in enumerate(zip(times.cells, key.texts(), strict=True)):
        rows_of.setdefault(name, {})[time, seen[time, name]] = row  # a clock change repeats a time
        seen[time, name] += 1
    steps = {step: row for rows in reversed(rows_of.values()) for step, row in rows.items()}
    steps = dict(sorted(steps.items(), key=lambda item: item[1]))
    values = [column for column in columns[1:] if column is not key]
    check_size(place, len(steps), len(rows_of) * len(values))
    spread = [Column(times.heading, [time for time, _ in steps], [times.rows[row] for row in steps.values()])]
    for name, rows in rows_of.items():
        numbers = [times.rows[rows.get(step, row)] for step, row in steps.items()]
        for column in values:
            says_more = len(values) > 1 or headings.meter(column.heading, None)
            heading = (
                f"{name} {column.heading}"
                if says_more
                else f"{name} %"
                if headings.is_percent(column.heading)
                else name
            )
            spread.append(
                Column(heading, [column.cells[rows[step]] if step in rows else "" for step in steps], numbers)
            )
    return spread


def arrange(place: str, columns: list[Column], delimiter: str = "", notes: Sequence[str] = ()) -> StepTable:
    check_size(place, len(columns[0].cells), len(columns))
    columns = _spread(place, _steps_across(columns) or _with_one_time(columns))
    if len(columns) == 1 and (headings.is_time(columns[0].heading) or is_stamp(as_text(columns[0].cells[0]))):
        raise NetworkError(f"{place}: has times, but no column of factors.")
    has_times = len(columns) > 1
    return StepTable(place, columns[0] if has_times else None, columns[has_times:], delimiter, list(notes))


def table_in(sheet: Sheet) -> StepTable:
    notes: list[str] = []
    header, rows = _header_and_rows(sheet)
    rows = _data_rows(sheet, header, rows, notes)
    numbers = [number for number, _ in rows]
    cells = list(zip_longest(*(row for _, row in rows), fillvalue=""))
    columns = [
        Column(heading or "", column or [""] * len(rows), numbers)
        for heading, column in zip_longest(header, cells)
        if heading or (column and column.count("") < len(rows))
    ]
    return arrange(sheet.place, columns, sheet.delimiter, notes)
