"""The tables of `reconfx compare`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reconfx.analysis import statistics
from reconfx.analysis.samples import Grouped, Sample
from reconfx.checks import check_number
from reconfx.network.tables import Floats
from reconfx.reports.tables import Table

Methods = Mapping[str, Sequence[Sample]]
NO_DIFFERENCE = "no difference"


@dataclass(frozen=True)
class Criteria:
    alpha: float = 0.05
    tie: float = 1e-6  # relative; a search cannot tell closer losses apart
    target: float = 1e-4  # a run succeeds if it is within this share of the best found

    def __post_init__(self) -> None:
        check_number("--alpha", self.alpha, 0, 1, above=True)
        check_number("--tie", self.tie, 0, 1)
        check_number("--target", self.target, 0, 1)


def _p(value: float) -> str:
    return f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}"


def _snapped(methods: Methods, criteria: Criteria) -> list[Floats]:
    return statistics.snap([[run.objective_kw for run in runs] for runs in methods.values()], criteria.tie)


def _summary_rows(methods: Methods, criteria: Criteria) -> Iterator[list[str]]:
    samples = _snapped(methods, criteria)
    target_kw = min(sample.min() for sample in samples) * (1 + criteria.target)
    for (method, runs), sample in zip(methods.items(), samples, strict=True):
        values = sample[np.isfinite(sample)]
        figures = ["-"] * 7
        if len(values):
            spread = (
                (values.std(ddof=1), *statistics.bootstrap_interval(values)) if len(values) > 1 else (math.nan,) * 3
            )
            numbers = values.min(), values.mean(), spread[0], np.median(values), values.max(), *spread[1:]
            figures = ["-" if math.isnan(number) else f"{number:.3f}" for number in numbers]
        successes = [run for run, value in zip(runs, sample, strict=True) if value <= target_kw < math.inf]
        needed = [
            next((count for count, value in run.trace if value <= target_kw), run.evaluations) for run in successes
        ]
        yield [
            method, str(len(runs)), str(len(runs) - len(values)), *figures, f"{100 * len(successes) / len(runs):.0f}%",
            f"{np.median(needed):.0f}" if needed else "-", f"{np.mean([run.cpu_s for run in runs]):.3f}",
        ]  # fmt: skip


def _summary(grouped: Grouped, criteria: Criteria) -> Table:
    header = [
        "Problem",
        "Method",
        "Runs",
        "Infeasible",
        "Best",
        "Mean",
        "SD",
        "Median",
        "Worst",
        "CI low",
        "CI high",
        "Success",
        "To target",
        "CPU s",
    ]
    rows = [[problem, *row] for problem, methods in grouped.runs.items() for row in _summary_rows(methods, criteria)]
    notes = [
        "Best to CI are over the feasible runs. CI is a 95% bootstrap interval of the mean.",
        f"A success is within {100 * criteria.target:g}% of the best found. "
        "To target is the median evaluations of the successes.",
    ]
    return Table("summary", "Loss in kW, with the voltage term where it is weighted", header, rows, notes, 1)


def _tests(grouped: Grouped, criteria: Criteria) -> list[Table]:
    overall, pairs = [], []
    for problem, methods in grouped.runs.items():
        if len(methods) < 2:
            continue
        names, samples = list(methods), _snapped(methods, criteria)
        h, p = statistics.kruskal_wallis(samples)
        verdict = "the methods differ" if p < criteria.alpha else NO_DIFFERENCE
        overall.append(
            [problem, f"{h:.3f}", _p(p), f"{verdict}: all runs tie" if statistics.all_tied(samples) else verdict]
        )
        for pair in statistics.pairwise(samples):
            first, second = names[pair.first], names[pair.second]
            verdict = (
                f"{first if pair.a12 > 0.5 else second} is better" if pair.p_holm < criteria.alpha else NO_DIFFERENCE
            )
            pairs.append([problem, first, second, _p(pair.p), _p(pair.p_holm), f"{pair.a12:.3f}", verdict])
    if not overall:
        return []
    notes = [
        "A12 is the chance that a run of A is better than a run of B. Infeasible runs rank last.",
        f"Values within {criteria.tie:g} of each other, relatively, tie. "
        f"'No difference' means none shown at alpha {criteria.alpha:g}.",
    ]
    return [
        Table("kruskal_wallis", "Kruskal-Wallis test on each problem", ["Problem", "H", "p", "Verdict"], overall),
        Table(
            "pairwise", "Mann-Whitney tests, with Holm's correction within each problem",
            ["Problem", "A", "B", "p", "p Holm", "A12", "Verdict"], pairs, notes, 1,
        ),
    ]  # fmt: skip


def _standings(methods: Methods, criteria: Criteria) -> list[int]:
    """Order methods on one problem by their share of infeasible runs, and then by the mean of the others."""
    samples = _snapped(methods, criteria)
    means = [sample[np.isfinite(sample)].mean() if np.isfinite(sample).any() else math.inf for sample in samples]
    keys = list(
        zip((np.isinf(sample).mean() for sample in samples), statistics.snap([means], criteria.tie)[0], strict=True)
    )
    return [sorted(keys).index(key) for key in keys]


def _friedman(grouped: Grouped, criteria: Criteria) -> list[Table]:
    problems = [methods for methods in grouped.runs.values() if len(methods) > 1]
    if len(problems) < 2:
        return []
    everyone = dict.fromkeys(name for methods in problems for name in methods)
    common = [name for name in everyone if all(name in methods for methods in problems)]
    if len(common) < 2:
        grouped.warnings.append("no Friedman test: fewer than two methods ran on every problem with the same settings.")
        return []
    scores = np.array(
        [_standings({name: methods[name] for name in common}, criteria) for methods in problems], dtype=float
    )
    ranks, statistic, p = statistics.friedman(scores)
    notes = [
        f"Chi-squared {statistic:.3f}, p {_p(p)}: {'the methods differ' if p < criteria.alpha else NO_DIFFERENCE}."
    ]
    if left_out := [name for name in everyone if name not in common]:
        notes.append(f"Left out, for not having run on every problem: {', '.join(left_out)}.")
    rows = [[name, f"{rank:.3f}"] for rank, name in sorted(zip(ranks.tolist(), common, strict=True))]
    return [Table("friedman", f"Friedman test across {len(problems)} problems", ["Method", "Mean rank"], rows, notes)]


def comparison_tables(grouped: Grouped, criteria: Criteria) -> list[Table]:
    return [_summary(grouped, criteria), *_tests(grouped, criteria), *_friedman(grouped, criteria)]
