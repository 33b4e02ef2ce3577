"""From a search's answer to a Run, with every figure recomputed from the solution."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.profile import Profile
from reconfx.network.tables import Id
from reconfx.planning.notes import limit_notes
from reconfx.planning.run import Run
from reconfx.powerflow.flow import Flow
from reconfx.problem.case import Case
from reconfx.problem.period import Period, solve_period
from reconfx.problem.problem import Problem
from reconfx.problem.settings import DG, Limits
from reconfx.problem.violations import (
    backfeed_violations,
    flow_violations,
    penetration_violations,
    switching_violations,
)


def case_of_run(network: Network, run: Run, profile: Profile | None = None, limits: Limits | None = None) -> Case:
    """As much of its case as a run records."""
    dg = DG(power_factor=run.dg_power_factor, profile=run.dg_profile if profile else None)
    return Case(
        network, load=run.load, dg=dg, limits=limits or Limits(), profile=profile, generation=run.generation_factor
    )


def _deviation(flow: Flow | Period) -> float:
    if isinstance(flow, Period):
        return flow.mean(flow.steps.deviation)
    forest = topology.grow_forest(flow.network, flow.closed & topology.usable_branches(flow.network))
    source_vm = flow.vm_pu.copy()
    for bus in forest.order:
        if forest.parent[bus] >= 0:
            source_vm[bus] = source_vm[forest.parent[bus]]
    return float(np.nansum((flow.vm_pu - source_vm) ** 2))


def measured(
    case: Case,
    opened: list[Id],
    dg_kw: dict[Id, float],
    capacitor_kvar: dict[Id, float],
    schedule: Sequence[Mapping[str, Any]] = (),
) -> Run:
    """A Run with all that follows from a solution, and nothing of the search for it."""
    network = case.limited_network
    sizes = dg_kw, capacitor_kvar
    period = solve_period(case, opened, *sizes, schedule) if case.profile else None
    # A phase that is cut off is a violation. A search ends so only if it has found nothing valid.
    flow = period or case.solved(opened, *sizes, meshed=bool(network.opendss))
    states = [closed for _, closed in flow.states] if isinstance(flow, Period) else [flow.closed]
    switchings = sum(int((one != other).sum()) for one, other in pairwise([network.branches.closed, *states]))
    backfeeds = (backfeed_violations(network, closed) for closed in states if case.barred_feeds.any())
    violations = [
        *(flow.violations if isinstance(flow, Period) else flow_violations(flow)),
        *next(filter(None, backfeeds), []),
        *switching_violations(switchings, case.limits.max_switchings),
        *penetration_violations(sum(dg_kw.values()) * case.mean_dg_output, case.net_load_kw + flow.loss_kw),
    ]
    switching_kw = (
        switchings * (case.schedule.switching_cost_kwh or 0.0) / period.profile.total_hours if period else 0.0
    )
    weight, notes = case.objective.deviation_weight, limit_notes(case, flow, not violations)
    return Run(
        0, opened, dg_kw, capacitor_kvar, flow.loss_kw, flow.vmin_pu, not violations, 0, 0.0,
        objective_kw=flow.loss_kw + switching_kw + (weight * _deviation(flow) if weight and flow.converged else 0.0),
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
        details={"notes": notes} if notes else {},
        energy_loss_kwh=period.energy_loss_kwh if period else None,
        dg_profile=case.dg.profile if dg_kw else None,
        over_time=period.figures() if period else {},
        by_phase=flow.by_phase,
        schedule=[dict(entry) for entry in schedule],
    )  # fmt: skip


def verified(problem: Problem, seed: int, cpu_s: float) -> Run:
    best, ledger = problem.arena.units[1], problem.arena.ledger[0]
    opened = problem.open_ids(problem.arena.open_edges[1], best["node"], best["size"])
    run, bound_kw = measured(problem.case, opened, *problem.sizes_by_bus(best)), problem.lower_bound_kw
    if bound_kw is not None and run.feasible and math.isclose(bound_kw, run.loss_kw, rel_tol=1e-6):
        bound_kw = run.loss_kw  # it is the search's own figure for this solution, to the search's tolerance
    if notes := run.details.get("notes"):
        problem.details["notes"] = [*notes, *problem.details.get("notes", ())]
    if referee := problem.referee:
        problem.details["opendss_solves"], cpu_s = referee.solves, cpu_s + referee.cpu_s
    has_standing = not run.feasible and not problem.is_met and math.isfinite(run.violation)
    return replace(
        run, seed=seed, evaluations=problem.evaluations, cpu_s=cpu_s, lower_bound_kw=bound_kw, proved=problem.proved,
        gap=None if bound_kw is None or not run.feasible else 1 - bound_kw / run.loss_kw if run.loss_kw else 0.0,
        trace=problem.trace(), series=problem.series, details=problem.details,
        standing=[float(ledger["kept_harm"]), float(ledger["kept_cost"])] if has_standing else [],
    )  # fmt: skip
