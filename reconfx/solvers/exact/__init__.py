"""Proofs of optimality, by a conic relaxation on SCIP that starts from the exchange search.

Every AC solution is a solution of the relaxation, so its bound is valid. The converse can fail, chiefly at an upper
voltage limit. So what SCIP finds is checked by power flow; if the gap stays open, that choice of switches and
capacitor steps is excluded and SCIP runs again. With DG, whose sizes cannot be excluded, the cones become equalities.
"""

import importlib.util
import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from reconfx.checks import check_number
from reconfx.errors import UnsupportedError, missing_extra
from reconfx.network import topology
from reconfx.powerflow.grid import BASE_KVA, grid_of
from reconfx.problem.arena import UNLIMITED
from reconfx.problem.case import Case
from reconfx.problem.problem import Problem
from reconfx.solvers.base import Solver
from reconfx.solvers.exact import bounds
from reconfx.solvers.exchange import Exchange

_CUTOFF_SHARE = 0.02  # of the gap: SCIP looks only for solutions at least that much better than the incumbent
_NO_LOSS_KW = 1e-9


@dataclass(frozen=True)
class Exact(Solver):
    gap: float = 0.0001
    time_limit_s: float = 300.0  # unless budget.seconds is given

    default_evaluations = None
    runs_once = True

    def __post_init__(self) -> None:
        check_number("algo.gap", self.gap, 1e-6, 0.0001)
        check_number("algo.time_limit_s", self.time_limit_s, 0, 1e8, above=True)

    def check(self, case: Case) -> None:
        if importlib.util.find_spec("pyscipopt") is None:
            raise missing_extra("algo=exact", "exact")
        if case.objective.deviation_weight:
            raise UnsupportedError("exact bounds the loss alone. Set objective.deviation_weight=0, or use exhaustive.")

    def warm_up(self, problem: Problem) -> None:
        importlib.import_module("reconfx.solvers.exact.model")
        Exchange().warm_up(problem)
        problem.evaluate_state(problem.stage.open_edges, problem.arena.units[0]["node"], problem.arena.units[0]["size"])

    def search(self, problem: Problem, rng: np.random.Generator) -> None:
        deadline_s = time.monotonic() + (problem.budget.seconds or self.time_limit_s)
        Exchange().improve(problem, rng, until_time_is_up=False)
        problem.arena.rules["max_evaluations"] = UNLIMITED  # the budget of evaluations is for the start alone
        bound_kw, assumption = self._tighten(problem, rng, deadline_s)
        best_kw = _incumbent_kw(problem)
        notes = problem.details.setdefault("notes", [])
        problem.lower_bound_kw = min(bound_kw, best_kw) if math.isfinite(min(bound_kw, best_kw)) else None
        problem.proved = self._is_closed(bound_kw, best_kw) and not assumption
        if assumption:
            notes.append(f"the bound assumes {assumption}, so it is not a proof. Voltage limits would make it one.")
        if problem.case.plan.in_two_stages and problem.units.count:
            notes.append("the bound is for DG on this topology, as scenario IV defines it.")

    def _is_closed(self, bound_kw: float, best_kw: float) -> bool:
        return bound_kw >= best_kw * (1 - self.gap) - _NO_LOSS_KW

    def _tighten(self, problem: Problem, rng: np.random.Generator, deadline_s: float) -> tuple[float, str]:
        """Return a bound on all that is better than the incumbent, and what it assumes."""
        from reconfx.solvers.exact.model import ConicModel

        is_discrete = not problem.units.count or bool(problem.units.step)
        excluded: list[list[bool]] = []
        bound_kw, assumption, exact_cones = 0.0, "", False
        while time.monotonic() < deadline_s and not problem.arena.stop[0]:
            best_kw = _incumbent_kw(problem)
            if best_kw <= _NO_LOSS_KW:
                return 0.0, ""
            ranges = bounds.derive(problem, best_kw / BASE_KVA)
            if (ranges.v2_low > ranges.v2_high).any():
                return best_kw, ranges.assumption
            typical_kw = min(best_kw, problem.arena.ledger[0]["best_objective"], 1e6) or 1.0
            model = ConicModel(problem, ranges, typical_kw, exact_cones)
            for choices in excluded:
                model.exclude(choices)
            cutoff_kw = best_kw * (1 - _CUTOFF_SHARE * self.gap)
            finished, found_kw = _solve(model, problem, cutoff_kw, deadline_s - time.monotonic(), self.gap)
            bound_kw = max(found_kw, bound_kw if assumption == ranges.assumption else 0.0)
            assumption = ranges.assumption
            solutions = model.scip.getSols()
            for solution in solutions:
                if _is_radial(problem, (state := model.state(solution))[0]):
                    problem.evaluate_state(*state)
                    if not is_discrete:  # SCIP's sizes may sit a tolerance beyond a limit
                        Exchange(patience=0).improve(problem, rng, until_time_is_up=False)
            has_first_incumbent = math.isinf(best_kw) and math.isfinite(_incumbent_kw(problem))
            if has_first_incumbent and assumption:
                continue  # the ranges can now be derived
            if not finished or not solutions or exact_cones or self._is_closed(bound_kw, _incumbent_kw(problem)):
                break
            excluded += [model.choices(solution) for solution in solutions if is_discrete]
            exact_cones = not is_discrete
        return bound_kw, assumption


def _is_radial(problem: Problem, open_edges: Any) -> bool:
    closed = np.ones(len(problem.network.branches), dtype=bool)
    closed[grid_of(problem.network).branch_of_edge[open_edges]] = False
    return topology.is_radial(problem.network, closed)


def _incumbent_kw(problem: Problem) -> float:
    ledger = problem.arena.ledger[0]
    return float(ledger["best_objective"]) if ledger["best_violation"] == 0 else math.inf


def _solve(model: Any, problem: Problem, cutoff_kw: float, seconds: float, gap: float) -> tuple[bool, float]:
    """Return whether SCIP got to the end, and its bound in kW."""
    scip, ended = model.scip, threading.Event()
    scip.setParams({"limits/time": max(seconds, 0.0), "limits/gap": gap / 10})
    if math.isfinite(cutoff_kw):
        scip.setObjlimit(cutoff_kw / model.kw_per_objective)

    def pass_on_stop() -> None:
        while not ended.wait(0.1):
            if problem.arena.stop[0]:
                with suppress(Exception):  # SCIP refuses it between two stages
                    scip.interruptSolve()

    watcher = threading.Thread(target=pass_on_stop, daemon=True)
    watcher.start()
    try:
        scip.optimizeNogil()
    finally:
        ended.set()
        watcher.join()
    if scip.getStatus() == "infeasible":
        return True, cutoff_kw
    return scip.getStatus() in ("optimal", "gaplimit"), min(
        max(scip.getDualbound() * model.kw_per_objective, 0.0), cutoff_kw
    )
