"""What a job and a run look like in MLflow."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from reconfx.planning.run import Run
from reconfx.runner import results
from reconfx.runner.labels import load_name

JOB_TAG, KIND_TAG, STATE_TAG, IDENTITY_TAG = "reconfx.job", "reconfx.kind", "reconfx.state", "reconfx.identity"
CURVE = "convergence_kw"
_LONGEST_VALUE = 5000
_RUN_METRICS = (
    "loss_kw",
    "objective_kw",
    "vmin_pu",
    "cpu_s",
    "evaluations",
    "feasible",
    "violation",
    "switchings",
    "lower_bound_kw",
    "gap",
)
Point = tuple[str, float, int]  # a metric's name, value and step


def shortened(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 25] + " ... (see results.json)"


def _safe_key(name: str) -> str:
    return re.sub(r"[^\w.\- ]", "_", name).strip(".")[:200] or "_"


def labels(header: Mapping[str, Any]) -> dict[str, str]:
    config = header["config"]
    return {
        "system": shortened(header["network"]["name"]),
        "scenario": config["scenario"]["name"],
        "load": load_name(config["load"]["factor"]),
        "algo": shortened(config["algo"]["name"]),
    }


def parameters(header: Mapping[str, Any]) -> dict[str, str]:
    settings = results.problem_settings(header) | results.method_settings(header)
    given = {
        key: value for key, value in settings.items() if value is not None and key not in ("algo.name", "scenario.name")
    }
    return labels(header) | {_safe_key(key): shortened(value) for key, value in given.items()}


def tags(header: Mapping[str, Any], kind: str) -> dict[str, str]:
    """The identity lets `compare` tell problems and methods apart without the files."""
    identity = [header["network"]["name"], results.problem_settings(header), results.method_settings(header)]
    text = json.dumps(identity)
    parts = {
        f"{IDENTITY_TAG}.{n}": text[at : at + _LONGEST_VALUE]
        for n, at in enumerate(range(0, len(text), _LONGEST_VALUE))
    }
    return labels(header) | parts | {JOB_TAG: header["job"]["id"], KIND_TAG: kind}


def read_identity(run_tags: Mapping[str, str]) -> list[Any]:
    count = sum(key.startswith(f"{IDENTITY_TAG}.") for key in run_tags)
    system, problem, method = json.loads("".join(run_tags[f"{IDENTITY_TAG}.{n}"] for n in range(count)))
    return [system, results.whole_problem(problem), results.whole_method(method)]


def solution_tags(run: Run) -> dict[str, str]:
    def sizes(by_bus: Mapping[Any, float]) -> str:
        return " ".join(f"{bus}:{size:.1f}" for bus, size in by_bus.items())

    texts = {
        "open": " ".join(map(str, run.open)), "dg_kw": sizes(run.dg_kw), "capacitor_kvar": sizes(run.capacitor_kvar),
        "violations": "; ".join(run.violations),
    }  # fmt: skip
    return {key: shortened(text) for key, text in texts.items() if text}


def finite_points(figures: Mapping[str, Any], step: int = 0) -> list[Point]:
    return [(key, float(value), step) for key, value in figures.items() if value is not None and math.isfinite(value)]


def run_points(run: Run) -> list[Point]:
    curve = [*run.trace, [run.evaluations, run.trace[-1][1]]] if run.trace else []
    series = {
        _safe_key(f"{name}_series" if name in _RUN_METRICS else name): points for name, points in run.series.items()
    }
    points = finite_points({name: getattr(run, name) for name in _RUN_METRICS})
    points += [(name, value, int(step)) for name, line in (series | {CURVE: curve}).items() for step, value in line]
    return list(dict.fromkeys(points))
