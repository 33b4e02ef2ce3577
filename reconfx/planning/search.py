"""One seeded search, from a Case to a verified Run."""

import math
from dataclasses import replace

import numpy as np

from reconfx.network import topology
from reconfx.planning.notes import limit_notes
from reconfx.planning.run import Run
from reconfx.planning.timing import timed_search
from reconfx.powerflow.flow import Flow, evaluate
from reconfx.powerflow.grid import BASE_KVA, grid_of
from reconfx.problem.budget import Budget
from reconfx.problem.case import Case
from reconfx.problem.problem import Problem, Stage
from reconfx.problem.violations import (
    backfeed_violations,
    flow_violations,
    penetration_violations,
    switching_violations,
)
from reconfx.solvers.base import Solver

_warm: set[type] = set()


def budget_in_force(solver: Solver, budget: Budget) -> Budget:
    return replace(budget, evaluations=budget.evaluations or solver.default_evaluations)


def _first_stage(case: Case) -> Stage:
    start_open, plan = grid_of(case.limited_network).start_open, case.plan
    has_choice = plan.reconfigures and len(start_open) > 0
    return Stage(has_choice, bool(plan.units) and not (plan.in_two_stages and has_choice), start_open)


def has_nothing_to_search(case: Case) -> bool:
    stage = _first_stage(case)
    return not stage.reconfigures and not stage.has_units


def warm_up(case: Case, solver: Solver) -> None:
    """Compile or load the kernels that this method needs, once for each process."""
    if type(solver) not in _warm and not has_nothing_to_search(case):
        solver.warm_up(Problem(case, _first_stage(case), Budget(evaluations=1)))
        evaluate(case.limited_network, _start_ids(case))
        _warm.add(type(solver))


def _start_ids(case: Case) -> list:
    grid = grid_of(case.limited_network)
    return case.network.branches.names(grid.branch_of_edge[grid.start_open])


def run_seed(case: Case, solver: Solver, budget: Budget, seed: int) -> Run:
    if case.profile is not None:
        raise NotImplementedError("searches over a profile")
    warm_up(case, solver)
    budget, stage, rng = budget_in_force(solver, budget), _first_stage(case), np.random.default_rng(seed)
    if has_nothing_to_search(case):
        problem = Problem(case, stage, budget)
        problem.evaluate_state(stage.open_edges)
        return _verified(problem, seed, 0.0)
    if not (case.plan.in_two_stages and stage.reconfigures):
        problem = Problem(case, stage, budget)
        return _verified(problem, seed, timed_search(solver, problem, rng))

    seconds = budget.seconds and budget.seconds / 2
    first = Problem(case, stage, Budget(budget.evaluations and max(budget.evaluations // 2, 1), seconds))
    cpu_s = timed_search(solver, first, rng)
    first.conclude()
    left = budget.evaluations and max(budget.evaluations - first.evaluations, 1)
    second = Problem(case, Stage(False, True, first.arena.open_edges[1].copy()), Budget(left, seconds))
    run = _verified(second, seed, cpu_s + timed_search(solver, second, rng))

    def joined(before: list[list[float]], after: list[list[float]]) -> list[list[float]]:
        return before + [[count + first.evaluations, value] for count, value in after]

    return replace(
        run,
        evaluations=first.evaluations + second.evaluations,
        proved=run.proved and first.proved,
        trace=joined(first.trace(), run.trace[bool(first.trace()) :]),  # the second stage starts where the first ended
        series={
            name: joined(first.series.get(name, []), run.series.get(name, [])) for name in first.series | run.series
        },
    )


def _deviation(flow: Flow, closed: np.ndarray) -> float:
    forest = topology.grow_forest(flow.network, closed & topology.usable_branches(flow.network))
    source_vm = flow.vm_pu.copy()
    for bus in forest.order:
        if forest.parent[bus] >= 0:
            source_vm[bus] = source_vm[forest.parent[bus]]
    return float(np.nansum((flow.vm_pu - source_vm) ** 2))


def _verified(problem: Problem, seed: int, cpu_s: float) -> Run:
    problem.conclude()
    case, network, best = problem.case, problem.network, problem.arena.units[1]
    opened = problem.open_ids(problem.arena.open_edges[1], best["node"], best["size"])
    best = np.sort(best, order="node") if problem.free_sites else best
    sizes = dict(zip(network.buses.names(best["node"]), (best["size"] * BASE_KVA).round(9).tolist(), strict=True))
    dg_kw, capacitor_kvar = (sizes, {}) if case.plan.units == "dg" else ({}, sizes)
    flow = evaluate(network, opened, case.load, dg_kw, capacitor_kvar, dg_power_factor=case.dg.power_factor)
    closed = network.closed_flags(opened)
    switchings = int((closed != network.branches.closed).sum())
    violations = [
        *flow_violations(flow),
        *(backfeed_violations(network, closed) if case.barred_feeds.any() else []),
        *switching_violations(switchings, case.limits.max_switchings),
        *penetration_violations(sum(dg_kw.values()), case.net_load_kw + flow.loss_kw),
    ]
    weight = case.objective.deviation_weight
    objective_kw = flow.loss_kw + (weight * _deviation(flow, closed) if weight and flow.converged else 0.0)
    bound_kw = problem.lower_bound_kw
    if bound_kw is not None and not violations and math.isclose(bound_kw, flow.loss_kw, rel_tol=1e-6):
        bound_kw = flow.loss_kw  # it is the search's own figure for this solution, to the search's tolerance
    if notes := limit_notes(case, flow, not violations):
        problem.details["notes"] = [*notes, *problem.details.get("notes", ())]
    ledger = problem.arena.ledger[0]
    standing = [float(ledger["kept_harm"]), float(ledger["kept_cost"])] if violations and not problem.is_met else []
    return Run(
        seed, opened, dg_kw, capacitor_kvar, flow.loss_kw, flow.vmin_pu, not violations, problem.evaluations, cpu_s,
        lower_bound_kw=bound_kw,
        gap=None if bound_kw is None or violations else 1 - bound_kw / flow.loss_kw if flow.loss_kw else 0.0,
        proved=problem.proved,
        objective_kw=objective_kw,
        line_loss_kw=flow.line_loss_kw,
        transformer_loss_kw=flow.transformer_loss_kw,
        vmin_bus=flow.vmin_bus,
        vmax_pu=flow.vmax_pu,
        switchings=switchings,
        load=float(case.load),
        generation_factor=float(case.generation),
        dg_power_factor=float(case.dg.power_factor),
        violation=sum((violation.amount for violation in violations), 0.0),
        violations=[violation.message for violation in violations],
        trace=problem.trace(),
        series=problem.series,
        details=problem.details,
        standing=standing if flow.converged else [],
    )  # fmt: skip
