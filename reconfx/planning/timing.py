"""Running a search against the clock."""

import threading
import time
from contextlib import suppress

import numpy as np

from reconfx.problem.problem import BudgetSpentError, Problem
from reconfx.solvers.base import Solver

_PATIENCE_AFTER_INTERRUPT_S = 1.0


def timed_search(solver: Solver, problem: Problem, rng: np.random.Generator) -> float:
    """Search in a thread, because compiled code sees neither Ctrl-C nor a clock. Return the CPU time."""
    outcome: list[float | BaseException] = []
    finished = threading.Event()

    def search() -> None:
        started_s = time.thread_time()
        try:
            with suppress(BudgetSpentError):
                solver.search(problem, rng)
            outcome.append(time.thread_time() - started_s + problem.other_threads_cpu_s)
        except BaseException as error:
            outcome.append(RuntimeError(f"the solver exited ({error})") if isinstance(error, SystemExit) else error)
        finished.set()

    threading.Thread(target=search, daemon=True).start()
    try:
        if not finished.wait(problem.budget.seconds):
            problem.arena.stop[0] = True
            finished.wait()
    except BaseException:
        problem.arena.stop[0] = True
        finished.wait(_PATIENCE_AFTER_INTERRUPT_S)
        raise
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    if not problem.evaluations:
        raise RuntimeError("the solver returned without evaluating anything")
    return outcome[0]
