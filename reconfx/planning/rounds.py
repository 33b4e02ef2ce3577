"""Search on a sample, check on all steps, and search again with any step that the answer fails at."""

import time
from dataclasses import replace

import numpy as np

from reconfx.planning.timing import timed_search
from reconfx.powerflow.series import quick_losses_kw
from reconfx.problem.budget import Budget
from reconfx.problem.case import Case
from reconfx.problem.problem import Problem, Stage
from reconfx.problem.sample import Sample
from reconfx.problem.verdict import Verdict, adopt, judge, judge_finalists
from reconfx.solvers.base import Solver
from reconfx.solvers.exchange import Exchange

_MOST_ROUNDS = 10
_SHARE_OF_THE_TIME = 0.7  # that a round takes of what is left, while another may have to follow


def _scouted(problem: Problem) -> Sample:
    """One descent shows which steps bind near the optimum, which most often saves a whole round.

    It is the same for every method, so it is not timed, and neither is the loading of the kernels.
    """
    assert problem.sample is not None
    quick_losses_kw(problem.network, problem.closed_flags(problem.stage.open_edges), problem.sample.demand)
    if not problem.case.has_limits:
        return problem.sample
    scout = Problem(problem.case, problem.stage, Budget(), problem.sample)
    Exchange(patience=0).search(scout, np.random.default_rng(0))
    return problem.sample.watching(problem.case, judge(scout, scout.arena.open_edges[1], scout.arena.units[1]).missed)


def search_stage(
    case: Case, stage: Stage, budget: Budget, solver: Solver, rng: np.random.Generator
) -> tuple[Problem, float]:
    """Return the problem with its answer, and the CPU time. Each round has the whole count of evaluations."""
    problem = Problem(case, stage, budget)
    if problem.sample is None or not problem.sample.is_reduced or solver.checks_all_steps:
        cpu_s = timed_search(solver, problem, rng)
        problem.conclude()
        return problem, cpu_s

    sample = _scouted(problem)
    searches_s, started_s, started_cpu_s = 0.0, time.perf_counter(), time.thread_time()
    verdicts: list[Verdict] = [judge(problem, stage.open_edges, problem.arena.units[0])]
    for rounds in range(1, _MOST_ROUNDS + 1):  # noqa: B007 (it is recorded below)
        left_s = budget.seconds and max(budget.seconds - (time.perf_counter() - started_s), 1e-3)
        seconds = left_s and left_s * (_SHARE_OF_THE_TIME if case.has_limits else 1.0)
        problem = Problem(case, stage, replace(budget, seconds=seconds), sample)
        searches_s += timed_search(solver, problem, rng)
        problem.conclude()
        latest = judge_finalists(problem)
        verdicts += latest
        if not latest[0].missed:
            break
        sample = sample.watching(case, set().union(*(verdict.missed for verdict in latest)))
    adopt(problem, min(verdicts, key=lambda verdict: verdict.rank))
    problem.details["sample"] = {"steps": len(sample.weights), "rounds": rounds}
    return problem, searches_s + time.thread_time() - started_cpu_s
