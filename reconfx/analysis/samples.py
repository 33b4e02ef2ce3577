"""Runs sorted by problem and method. Runs are pooled only where the network and every setting agree."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reconfx.runner import results
from reconfx.runner.labels import load_name

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Sample:
    system: str
    problem: Settings
    method: Settings
    seed: int
    objective_kw: float  # infinite if the run is infeasible
    cpu_s: float
    evaluations: int
    trace: Sequence[Sequence[float]]


@dataclass
class Grouped:
    runs: dict[str, dict[str, list[Sample]]] = field(default_factory=dict)  # by problem, then by method
    warnings: list[str] = field(default_factory=list)


def from_files(paths: Iterable[Path], warnings: list[str]) -> Iterator[Sample]:
    for path in paths:
        result = results.read_file(path)
        header = result.header
        identity = header["network"]["name"], results.problem_settings(header), results.method_settings(header)
        if not result.is_finished:
            warnings.append(f"{path.parent} is unfinished; the runs that it has are used.")
        if failures := header.get("failures"):
            warnings.append(f"{path.parent}: {len(failures)} runs failed, and are in no figure.")
        for run in result.runs():
            objective_kw = run.objective_kw if header["config"]["objective"]["deviation_weight"] else run.loss_kw
            yield Sample(
                *identity, run.seed, objective_kw if run.feasible else math.inf, run.cpu_s, run.evaluations, run.trace
            )


def _key(settings: Settings) -> str:
    """2000 and 2000.0 are the same setting, and one that is unset is the same as one that is absent."""
    given = {
        name: float(value) if type(value) is int else value for name, value in settings.items() if value is not None
    }
    return json.dumps(given, sort_keys=True)


def _labels(entries: Mapping[str, tuple[str, Settings]]) -> dict[str, str]:
    """Each entry's short name, followed by whichever settings tell it from others of that name."""
    labels = {}
    for key, (name, settings) in entries.items():
        namesakes = [other for other_name, other in entries.values() if other_name == name]
        differing = [k for k, value in settings.items() if any(other.get(k) != value for other in namesakes)]
        shown = [
            f"network {settings[k][:6]}"
            if k == "network"
            else f"{k.removeprefix('algo.').removesuffix('.name')}={settings[k]}"
            for k in differing
            if settings[k] is not None
        ]
        labels[key] = f"{name} ({', '.join(shown)})" if shown else name
    return labels


def group(samples: Iterable[Sample], warnings: list[str]) -> Grouped:
    problems: dict[str, tuple[str, Settings]] = {}
    methods: dict[str, tuple[str, Settings]] = {}
    by_seed: dict[tuple[str, str], dict[int, Sample]] = {}
    repeats: Counter[bool] = Counter()
    for sample in samples:
        problem, method = _key(sample.problem), _key(sample.method)
        name = f"{sample.system} {sample.problem['scenario.name']} {load_name(sample.problem['load.factor'])}"
        problems.setdefault(problem, (name, sample.problem))
        methods.setdefault(method, (str(sample.method["algo.name"]), sample.method))
        first = by_seed.setdefault((problem, method), {}).setdefault(sample.seed, sample)
        if first is not sample:
            repeats[math.isclose(first.objective_kw, sample.objective_kw)] += 1

    grouped, problem_labels, method_labels = Grouped(warnings=warnings), _labels(problems), _labels(methods)
    for problem, method in sorted(by_seed, key=lambda keys: (problem_labels[keys[0]], method_labels[keys[1]])):
        runs = [sample for _, sample in sorted(by_seed[problem, method].items())]
        grouped.runs.setdefault(problem_labels[problem], {})[method_labels[method]] = runs
    if repeats:
        differing = f" {repeats[False]} of them gave another result, and the first is used." if repeats[False] else ""
        warnings.append(f"{repeats.total()} repeated seeds are counted once.{differing}")
    warnings += _budget_warnings(grouped)
    return grouped


def _budget(method: Settings) -> str:
    evaluations, seconds = method.get("budget.evaluations"), method.get("budget.seconds")
    limits = [f"{evaluations:,} evaluations"] if evaluations else []
    return " or ".join(limits + ([f"{seconds:g} s"] if seconds else [])) or "its own stopping rule"


def _budget_warnings(grouped: Grouped) -> list[str]:
    problems_by_text: dict[str, list[str]] = {}
    for problem, methods in grouped.runs.items():
        by_budget: dict[str, list[str]] = {}
        for method, runs in methods.items():
            by_budget.setdefault(_budget(runs[0].method), []).append(method)
        if len(by_budget) > 1:
            text = "; ".join(f"{budget} for {', '.join(names)}" for budget, names in by_budget.items())
            problems_by_text.setdefault(text, []).append(problem)
    return [f"unequal budgets on {', '.join(problems)}: {text}." for text, problems in problems_by_text.items()]
