"""From the first column to steps: their order, their lengths and their labels, with the gaps between them."""

import re
from dataclasses import dataclass

import numpy as np

from reconfx.errors import NetworkError, listing
from reconfx.formats.cells import Cell, as_text, is_number
from reconfx.formats.profiles import headings, zones
from reconfx.formats.profiles.options import ProfileOptions
from reconfx.formats.profiles.stamps import DAY_S, Stamps, is_stamp, read_stamps
from reconfx.formats.profiles.table import Column, StepTable
from reconfx.formats.profiles.values import read_numbers
from reconfx.network.profile import check_size
from reconfx.network.tables import Flags, Floats, Indices

_COUNTED_HOUR = re.compile(r"(?i)(?:h|he|hr|hour|hora|stunde|t)[ _]?(\d+)|(\d+) ?h")
_EXCEL_1970 = 25_569  # a workbook counts days from 1900
_SELDOM_HOURS = (5, 10, 15, 20, 30, 60, 100, 300, 600, 900, 1800, 3600)  # minutes, seconds, or 0100 for one o'clock
_HOURLY_SPANS = (24, 8760, 8784)


@dataclass(frozen=True)
class Timeline:
    source: Indices  # the table's row for each step, or -1 where it fills a gap
    hours: Floats
    labels: tuple[str, ...]
    is_timed: bool = True


def is_time(cell: Cell) -> bool:
    return is_number(cell) or bool(_COUNTED_HOUR.fullmatch(str(cell))) or is_stamp(str(cell))


def _counted(table: StepTable, column: Column, options: ProfileOptions) -> Stamps:
    """Hours or steps from the start, or dates that a program has left as numbers."""
    cells = [m[1] or m[2] if isinstance(c, str) and (m := _COUNTED_HOUR.fullmatch(c)) else c for c in column.cells]
    counts = read_numbers(table, [Column(column.heading, cells, column.rows)], options)[0][0]
    if np.isnan(counts).any():
        raise table.error(column, int(np.argmax(np.isnan(counts))), "the time is missing.")
    unit_s, may_be_dates = headings.seconds_in(column.heading), headings.may_hold_dates(column.heading)
    if options.step_minutes:
        unit_s = 60 * options.step_minutes
    elif may_be_dates and 20_000 < counts.min() <= counts.max() < 80_000:
        return Stamps(((counts - _EXCEL_1970) * 1440).round() * 60, None, True)
    elif may_be_dates and 3e11 < counts.min() <= counts.max() < 5e12:
        return Stamps((counts / 1000).round(), np.zeros(len(counts)), True)
    elif may_be_dates and 3e8 < counts.min() <= counts.max() < 5e9:
        return Stamps(counts.round(), np.zeros(len(counts)), True)
    elif unit_s is None:
        if headings.counts_steps(column.heading) and len(counts) not in _HOURLY_SPANS:
            raise NetworkError(f"{table.place}: column {column.heading} counts steps. Give load.step_minutes.")
        step = float(np.median(np.diff(np.sort(counts)))) if len(counts) > 8 else 1.0
        if step in _SELDOM_HOURS or (step < 1 / 13 and 0.9 < counts.max() <= 1):
            raise NetworkError(
                f"{table.place}: the first column rises by {step:.4g}, which hardly means hours. Put its unit in its "
                "heading, as in 'time (min)', 'time (h)' or 'time (days)'."
            )
        table.note("took the first column as hours from the start. If it counts steps, give load.step_minutes.")
    if np.abs(counts).max() * (unit_s or 3600) > 1e10:
        raise table.error(column, int(np.argmax(np.abs(counts))), "is too large to be a time from the start.")
    seconds = counts * (unit_s or 3600)
    minutes = (seconds / 60).round()  # a third of an hour is written as 0.33
    is_rounded = np.abs(seconds - 60 * minutes).max() < 20 and np.abs(np.diff(seconds)).min(initial=600) >= 240
    return Stamps(60 * minutes if is_rounded else seconds.round(3), None, False)


def _offsets_s(table: StepTable, column: Column, stamps: Stamps, zone: str | None) -> Floats:
    if stamps.offset_s is not None:
        return stamps.offset_s
    if stamps.has_dates and zone:
        offsets = zones.offsets_s(stamps.local_s, zone)
        if np.isnan(offsets).any():
            step = int(np.argmax(np.isnan(offsets)))
            raise table.error(column, step, f"the clocks of {zone} skip {as_text(column.cells[step])}.")
        return offsets
    if stamps.has_dates and (found := zones.daylight_saving_s(stamps.local_s)) is not None:
        table.note("the times follow daylight saving, so a skipped or repeated hour is no gap.")
        return found
    return np.zeros(len(stamps.local_s))


def _labels(local_s: Floats, has_dates: bool, has_clock: bool) -> list[str]:
    if has_dates:
        stamps = np.datetime_as_string(local_s.astype("datetime64[s]"), "s" if (local_s % 60).any() else "m")
        return [stamp.replace("T", " ") for stamp in stamps.tolist()]
    if has_clock and local_s.max() <= DAY_S and not (local_s % 60).any():
        return [f"{minutes // 60:02.0f}:{minutes % 60:02.0f}" for minutes in (local_s / 60).tolist()]
    return [f"hour {hours:.10g}" for hours in (local_s / 3600).round(4).tolist()]


def _gaps(lengths: Floats) -> tuple[Flags, Floats]:
    """Which steps are a multiple of those around them, in a stretch that is otherwise even; and how long those are."""
    values, counts = np.unique(lengths, return_counts=True)
    usual, padded = np.full(len(lengths), values[np.argmax(counts)]), np.pad(lengths, 3, constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 7)
    is_even = np.ptp(around[:, [0, 1, 2, 4, 5, 6]], axis=1) == 0
    usual[is_even] = around[is_even, 0]
    is_in_run = (around == lengths[:, None]).sum(axis=1) >= 3
    is_multiple = (lengths > usual) & np.isclose(lengths / usual, (lengths / usual).round(), rtol=0, atol=1e-6)
    return is_multiple & ~is_in_run & (is_even | (counts.max() >= 0.75 * len(lengths))), usual


def _span(seconds: float) -> str:
    return f"{seconds / 60:.4g} min" if seconds < 3600 else f"{seconds / 3600:,.6g} h"


def _named_cases(table: StepTable, column: Column, hours: Floats | None) -> Timeline:
    names = column.texts()
    if hours is None:
        raise table.error(column, 0, f"'{names[0][:40]}' is not a time. Load cases need a column of hours.")
    if "" in names:
        raise table.error(column, names.index(""), "the load case has no name.")
    return Timeline(np.arange(len(names)), hours, tuple(names), is_timed=False)


def read_timeline(table: StepTable, options: ProfileOptions, hours: Floats | None = None) -> Timeline:
    """A step lasts until the next one starts, unless `hours` says how long."""
    column, rows = table.times, table.columns[0].rows
    if column is None:
        if hours is None and not options.step_minutes:
            raise NetworkError(
                f"{table.place}: has no column of times, and starts with '{table.columns[0].heading}'. Add a first "
                "column called time or hour, or give load.step_minutes."
            )
        lengths_h = np.full(len(rows), (options.step_minutes or 0) / 60) if hours is None else hours
        if not lengths_h.all():
            return Timeline(np.arange(len(rows)), lengths_h, tuple(f"row {row}" for row in rows), is_timed=False)
        labels = _labels(3600 * (np.cumsum(lengths_h) - lengths_h), False, False)
        return Timeline(np.arange(len(rows)), lengths_h, tuple(labels))
    start = column.cells[:20]
    if 2 * sum(map(is_time, start)) < len(start) or (hours is not None and headings.names_cases(column.heading)):
        return _named_cases(table, column, hours)
    has_clock = 2 * sum(is_stamp(as_text(cell)) for cell in start) >= len(start)
    stamps = read_stamps(table, column, options.dates) if has_clock else _counted(table, column, options)
    seconds = stamps.local_s - _offsets_s(table, column, stamps, options.time_zone)
    order = np.argsort(seconds, kind="stable")
    local_s, lengths = stamps.local_s[order], np.diff(seconds[order])
    labels = _labels(local_s, stamps.has_dates, has_clock)
    if not lengths.all():
        first, second = order[np.argmin(lengths) :][:2]
        hint = " If the clocks change there, give load.time_zone." if stamps.has_dates else ""
        twice = f"{labels[np.argmin(lengths)]} comes twice: also in row {column.rows[first]}.{hint}"
        raise table.error(column, second, twice)
    if (np.diff(order) < 0).any():
        table.note("the rows are not in the order of their times, and were sorted.")
    if hours is not None:
        return Timeline(order, hours[order], tuple(labels))
    if not len(lengths):
        if not options.step_minutes:
            raise NetworkError(f"{table.place}: has one step only. Add a column of hours, or give load.step_minutes.")
        return Timeline(order, np.array([options.step_minutes / 60]), tuple(labels))
    is_gap, usual = _gaps(lengths)
    if is_gap.any():
        places = np.flatnonzero(is_gap).tolist()
        named = listing(
            (f"{_span(lengths[at] - usual[at])} between {labels[at]} and {labels[at + 1]}" for at in places), 3
        )
        if not options.gaps:
            raise table.error(column, order[places[0] + 1], f"a gap: the file lacks {named}. {headings.GAP_ADVICE}")
        table.note(f"lacks {named}; applied load.gaps={options.gaps}.")
    steps = np.where(is_gap, usual, lengths)
    if np.ptp(steps):
        table.note(
            f"the steps are uneven, from {_span(steps.min())} to {_span(steps.max())} (at {labels[np.argmax(steps)]}). "
            "Each lasts until the next starts, and the last as long as the one before it."
        )
    repeats = np.r_[(lengths / steps).round(), 1].astype(np.int64)
    steps = np.r_[steps, steps[-1]]
    if options.gaps == "skip" or not is_gap.any():
        return Timeline(order, steps / 3600, tuple(labels))
    check_size(table.place, int(repeats.sum()), len(table.columns))
    own = np.repeat(np.arange(len(order)), repeats)
    later = np.arange(len(own)) - (np.cumsum(repeats) - repeats)[own]
    labels = _labels(local_s[own] + later * steps[own], stamps.has_dates, has_clock)
    return Timeline(np.where(later, -1, order[own]), steps[own] / 3600, tuple(labels))
