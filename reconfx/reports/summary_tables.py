"""What each method reached on each problem: in full, as a paper prints it, and against evaluations."""

import math
from collections.abc import Iterator

import numpy as np

from reconfx.analysis import statistics
from reconfx.analysis.contest import Criteria, Methods, evaluations_to_target, objectives_kw, snapped, standings
from reconfx.analysis.samples import Grouped
from reconfx.reports.cells import Cell, Table, figure

_SIGNIFICANT_DIGITS = 5


def _quantity(grouped: Grouped) -> str:
    problems = [runs[0].problem for methods in grouped.runs.values() for runs in methods.values()]
    additions = {
        "profile": ", over a profile its mean",
        "objective.deviation_weight": ", with the voltage term where it is weighted",
        "schedule.switching_cost_kwh": ", with a schedule's switchings at their cost",
    }
    return "Loss in kW" + "".join(text for key, text in additions.items() if any(one.get(key) for one in problems))


def _summary_rows(methods: Methods, criteria: Criteria) -> Iterator[list[str]]:
    for (method, runs), needed in zip(methods.items(), evaluations_to_target(methods, criteria), strict=True):
        values, needed = objectives_kw(runs), needed[np.isfinite(needed)]
        values, numbers = values[np.isfinite(values)], [math.nan] * 7
        if len(values):
            spread = [values.std(ddof=1), *statistics.bootstrap_interval(values)] if len(values) > 1 else numbers[:3]
            numbers = [values.min(), values.mean(), spread[0], np.median(values), values.max(), *spread[1:]]
        median_needed = float(np.median(needed)) if len(needed) else math.nan
        yield [
            method, figure(len(runs), 0), figure(len(runs) - len(values), 0), *(figure(one, 3) for one in numbers),
            figure(100 * len(needed) / len(runs), 0, "%"), figure(median_needed, 0),
            figure(float(np.mean([run.cpu_s for run in runs])), 3),
        ]  # fmt: skip


def summary_table(grouped: Grouped, criteria: Criteria) -> Table:
    header = [
        "Problem", "Method", "Runs", "Infeasible", "Best", "Mean", "SD", "Median", "Worst", "CI low", "CI high",
        "Success", "To target", "CPU s",
    ]  # fmt: skip
    rows = [[problem, *row] for problem, methods in grouped.runs.items() for row in _summary_rows(methods, criteria)]
    notes = [
        "Best to CI are over the feasible runs. CI is a 95% bootstrap interval of the mean.",
        f"A success is within {100 * criteria.target:g}% of the best found. "
        "To target is the median evaluations of the successes.",
    ]
    return Table("summary", _quantity(grouped), header, rows, notes, 1)


def _marks(methods: Methods, criteria: Criteria, best: int) -> dict[int, str]:
    """The pairwise table's verdicts on the best method's pairs."""
    marks = {}
    for pair in statistics.pairwise(snapped(methods, criteria)):
        if best in (pair.first, pair.second) and pair.p_holm < criteria.alpha:
            best_wins = (pair.a12 > 0.5) == (pair.first == best)
            marks[pair.first + pair.second - best] = "†" if best_wins else "‡"
    return marks


def _means(methods: Methods, criteria: Criteria) -> Iterator[Cell]:
    places = standings(methods, criteria)
    marks = _marks(methods, criteria, places.index(0))
    lowest_kw = min(run.objective_kw for runs in methods.values() for run in runs)
    whole_digits = math.floor(math.log10(lowest_kw)) + 1 if 0 < lowest_kw < math.inf else 1
    digits = min(max(_SIGNIFICANT_DIGITS - whole_digits, 1), 6)
    for index, runs in enumerate(methods.values()):
        values = objectives_kw(runs)
        values, mark = values[np.isfinite(values)], marks.get(index, "")
        if not len(values):
            yield Cell(f"infeasible{mark}")
            continue
        parts = [figure(values.mean(), digits), *([figure(values.std(ddof=1), digits)] if len(values) > 1 else [])]
        ending = mark + (f" ({len(runs) - len(values)} infeasible)" if len(values) < len(runs) else "")
        exact = " ± ".join(part.exact for part in parts)
        yield Cell(" ± ".join(parts) + ending, exact + ending, is_bold=places[index] == 0 and len(methods) > 1)


def paper_table(grouped: Grouped, criteria: Criteria) -> Table:
    """Whichever are fewer, the methods or the problems, make the columns."""
    cells = {
        problem: dict(zip(methods, _means(methods, criteria), strict=True)) for problem, methods in grouped.runs.items()
    }
    names = sorted({name for methods in cells.values() for name in methods})
    grid = [["Problem", *names], *([key, *(row.get(name, "-") for name in names)] for key, row in cells.items())]
    if len(names) > len(cells):
        grid = [list(column) for column in zip(*grid, strict=True)]
        grid[0][0] = "Method"
    counts = [len(runs) for methods in grouped.runs.values() for runs in methods.values()]
    runs = (
        f"{min(counts)} to {max(counts)} runs"
        if min(counts) < max(counts)
        else f"{counts[0]} run{'s' * (counts[0] > 1)}"
    )
    shown = "".join(cell for row in cells.values() for cell in row.values())
    notes = [
        "The best mean on each problem is in bold. † is significantly worse than that method (two-sided Mann-Whitney "
        f"test with Holm's correction, alpha {criteria.alpha:g}).",
        *["‡ has the worse mean, but its runs rank significantly better."] * ("‡" in shown),
        *["Means leave out infeasible runs. The best has the lowest share of them."] * ("infeasible" in shown),
    ]
    return Table("paper", f"{_quantity(grouped)}: mean ± SD of {runs}", grid[0], grid[1:], notes * (len(names) > 1))


def success_table(grouped: Grouped, criteria: Criteria) -> Table:
    longest = max(run.evaluations for methods in grouped.runs.values() for runs in methods.values() for run in runs)
    counts = [count for power in range(1, 19) for count in (10**power, 3 * 10**power) if count < longest][-6:]
    counts.append(longest)
    rows = [
        [problem, method, *(figure(100 * float((needed <= count).mean()), 0) for count in counts)]
        for problem, methods in grouped.runs.items()
        for method, needed in zip(methods, evaluations_to_target(methods, criteria), strict=True)
    ]
    return Table(
        "success", "Percentage of runs that have reached the target, by evaluations",
        ["Problem", "Method", *(f"{count:,}" for count in counts)], rows,
        [f"The target is within {100 * criteria.target:g}% of the best that any run found on the problem."], 1,
    )  # fmt: skip
