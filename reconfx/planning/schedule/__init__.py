"""Schedules: a state of the switches for each step, at the least loss plus the cost of the switchings.

Among a pool of states, dynamic programming finds the best schedule exactly. The pool starts with the best states of
single steps and of stretches of time, and grows by the branch exchanges of those on or near the best schedule.
"""

import math
import time
from dataclasses import replace

import numpy as np

from reconfx.network import topology
from reconfx.planning.run import Run
from reconfx.planning.schedule.growth import anchored, best_schedule
from reconfx.planning.schedule.outline import outline_of
from reconfx.planning.schedule.pool import Pool
from reconfx.planning.verify import measured
from reconfx.problem.case import Case


def scheduled(case: Case, single: Run, seconds: float | None, rng: np.random.Generator) -> Run:
    """The best schedule found, which is never worse than the single topology. Its units stay as they are."""
    network, units = case.limited_network, (single.dg_kw, single.capacitor_kvar)
    run, evaluations, cpu_s = replace(single, schedule=[{"step": 0, "open": single.open}]), 0, 0.0
    if _leaves_a_choice(case, single):
        pool = Pool(case, outline_of(case, case.demand_with(*units), case.solved(single.open, *units)))
        anchors, started_s = anchored(pool, network.closed_flags(single.open)), time.thread_time()
        changes = best_schedule(pool, anchors, time.perf_counter() + (seconds or math.inf), rng)
        evaluations, cpu_s = pool.evaluations, time.thread_time() - started_s
        found = measured(case, changes[0]["open"], *units, changes)
        run = run if _is_worse(found, single) else found
    return replace(
        run, seed=single.seed, evaluations=single.evaluations + evaluations, cpu_s=single.cpu_s + cpu_s,
        proved=False, lower_bound_kw=None, gap=None, trace=[], series={}, standing=[],
        details={key: run.details[key] for key in ("notes",) if key in run.details},
        single_topology=_yardstick(single, case.schedule.switching_cost_kwh or 0.0),
    )  # fmt: skip


def _leaves_a_choice(case: Case, single: Run) -> bool:
    network, cap = case.limited_network, case.limits.max_switchings
    sites = network.buses.locate(single.dg_kw | single.capacitor_kvar, "bus")
    if topology.spare_buses(network)[sites].any():  # the pool would take that bus for idle, and leave it dead
        return False
    return bool(single.open) and (cap is None or single.switchings <= cap)


def _is_worse(run: Run, single: Run) -> bool:
    """The pool knows nothing of the cap on DG, which a lower loss can break."""
    return single.feasible and not (run.feasible and run.objective_kw <= single.objective_kw)


def _yardstick(single: Run, switching_cost_kwh: float) -> dict[str, object]:
    energy_kwh = single.over_time["energy_loss_kwh"]
    return {
        "open": single.open,
        "energy_loss_kwh": energy_kwh,
        "switchings": single.switchings,
        "cost_kwh": None if energy_kwh is None else energy_kwh + single.switchings * switching_cost_kwh,
        "feasible": single.feasible,
    }
