"""`reconfx.solve`."""

from collections.abc import Mapping, Sequence
from typing import Any

from reconfx.checks import build, check_choice, check_count
from reconfx.formats.load import load_network
from reconfx.network.tables import Id
from reconfx.planning.run import Run
from reconfx.planning.search import run_seed
from reconfx.problem.budget import Budget
from reconfx.problem.case import Case
from reconfx.problem.settings import DG, LOAD_LEVELS, Capacitors, Limits, Objective, Siting
from reconfx.solvers.base import Solver
from reconfx.solvers.registry import make_solver

Section = Mapping[str, Any] | None


def solve(
    network: object,
    scenario: str = "II",
    algo: str | Mapping[str, Any] | Solver = "exchange",
    seed: int = 0,
    *,
    load: float | str = 1.0,
    siting: str | Sequence[Id] = "auto",
    dg: Section = None,
    capacitors: Section = None,
    limits: Section = None,
    objective: Section = None,
    budget: Section = None,
    powerflow: str = "distflow",
) -> Run:
    """Run one seeded search, writing no files. The mappings take the keys of the config sections of those names.

    `algo` is a name, a mapping such as `{"name": "hs", "hms": 30}`, or a Solver of your own.
    """
    check_count("seed", seed)
    if isinstance(load, str):
        check_choice("load", load, LOAD_LEVELS)
        load = LOAD_LEVELS[load]
    case = Case(
        load_network(network), scenario, load,
        Siting(siting) if isinstance(siting, str) else Siting(buses=siting),
        build(DG, "dg", dg), build(Capacitors, "capacitors", capacitors), build(Limits, "limits", limits),
        build(Objective, "objective", objective), powerflow,
    )  # fmt: skip
    solver = algo if isinstance(algo, Solver) else make_solver(algo if isinstance(algo, Mapping) else {"name": algo})
    solver.check(case)
    return run_seed(case, solver, build(Budget, "budget", budget), int(seed))
