"""`reconfx.solve` and `reconfx.evaluate`: they take networks and settings as a user has them."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack

from reconfx.checks import build, check_choice, check_count, check_keys, in_own_case
from reconfx.choices import LoadLevel, MethodName, PowerFlowName, ScenarioName, SitingRule, SystemName
from reconfx.formats.load import load_network
from reconfx.network.model import Network
from reconfx.network.tables import Id
from reconfx.planning.run import Run
from reconfx.planning.search import budget_in_force, run_seed
from reconfx.powerflow import flow
from reconfx.problem.budget import Budget, early_end_warning
from reconfx.problem.case import Case
from reconfx.problem.settings import DG, LOAD_LEVELS, SCENARIOS, Capacitors, Limits, Objective, Siting
from reconfx.solvers.base import Solver
from reconfx.solvers.registry import make_solver

Section = Mapping[str, Any] | None
Method = MethodName | Mapping[str, Any] | Solver


def _network(given: object) -> Network:
    """A caller who did not load it never sees its warnings otherwise."""
    network = load_network(given)
    for warning in () if network is given else network.warnings:
        warnings.warn(warning, stacklevel=2)
    return network


def _load_factor(load: float | str) -> float:
    if not isinstance(load, str):
        return load
    check_choice("load", load := in_own_case(load, LOAD_LEVELS), LOAD_LEVELS)
    return LOAD_LEVELS[str(load)]


def evaluate(
    network: SystemName | object,
    open: Iterable[Id] | None = None,
    load: LoadLevel | float = 1.0,
    dg_kw: Mapping[Any, float] | None = None,
    capacitor_kvar: Mapping[Any, float] | None = None,
    *,
    dg_power_factor: float = 1.0,
    powerflow: PowerFlowName = "distflow",
    meshed: bool = False,
) -> flow.Flow:
    """Solve one case. `open` lists every open switch, and defaults to the network's own states.

    A loop or an unfed bus is refused, unless `meshed` is true.
    """
    return flow.evaluate(
        _network(network), open, _load_factor(load), dg_kw, capacitor_kvar,
        dg_power_factor=dg_power_factor, powerflow=powerflow, meshed=meshed,
    )  # fmt: skip


class Settings(TypedDict, total=False):
    """The keywords of `solve`."""

    load: LoadLevel | float
    siting: SitingRule | list[Id] | tuple[Id, ...]
    dg: Section
    capacitors: Section
    limits: Section
    objective: Section
    budget: Section
    powerflow: PowerFlowName


def prepare(network: object, scenario: str, algo: Method, **settings: Unpack[Settings]) -> tuple[Case, Solver, Budget]:
    """Check all that a search needs."""
    given = check_keys("", settings, Settings.__annotations__)
    siting = given.get("siting", "auto")
    case = Case(
        _network(network), in_own_case(scenario, SCENARIOS), _load_factor(given.get("load", 1.0)),
        Siting(siting.lower()) if isinstance(siting, str) else Siting(buses=siting),
        build(DG, "dg", given.get("dg")), build(Capacitors, "capacitors", given.get("capacitors")),
        build(Limits, "limits", given.get("limits")), build(Objective, "objective", given.get("objective")),
        given.get("powerflow", "distflow"),
    )  # fmt: skip
    solver = algo if isinstance(algo, Solver) else make_solver(algo if isinstance(algo, Mapping) else {"name": algo})
    solver.check(case)
    return case, solver, build(Budget, "budget", given.get("budget"))


def solve(
    network: SystemName | object,
    scenario: ScenarioName = "II",
    algo: Method = "exchange",
    seed: int = 0,
    *,
    load: LoadLevel | float = 1.0,
    siting: SitingRule | list[Id] | tuple[Id, ...] = "auto",
    dg: Section = None,
    capacitors: Section = None,
    limits: Section = None,
    objective: Section = None,
    budget: Section = None,
    powerflow: PowerFlowName = "distflow",
) -> Run:
    """Run one seeded search, writing no files. The mappings take the keys of the config sections of those names.

    `algo` is a name, a mapping such as `{"name": "hs", "hms": 30}`, or a Solver of your own.
    """
    check_count("seed", seed)
    case, solver, given = prepare(
        network, scenario, algo, load=load, siting=siting, dg=dg, capacitors=capacitors, limits=limits,
        objective=objective, budget=budget, powerflow=powerflow,
    )  # fmt: skip
    run = run_seed(case, solver, given, int(seed))
    if warning := early_end_warning(given, budget_in_force(solver, given), run.evaluations):
        warnings.warn(warning, stacklevel=2)
    return run
