"""Every radial configuration, once.

Some switch of any loop must be open. So take a loop, and for each of its switches in turn open that one and hold
the earlier ones closed. The other loops through the opened switch are joined to this loop by XOR, which leaves
the loops of the network without it.

Over a long profile the count runs on the means of groups of steps, and on the limits of a few real steps. The loss
is convex in the demand, so that gives a lower bound. All that the bound does not rule out is solved at every step.
"""

import math
import time
from bisect import insort
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from reconfx.checks import check_count
from reconfx.compiled.bundle import Bundle
from reconfx.compiled.jit import Array, inlined, kernel, step
from reconfx.cores import usable_threads
from reconfx.errors import UnsupportedError
from reconfx.network import topology
from reconfx.powerflow.grid import BASE_KVA
from reconfx.problem.arena import Arena, assess, put_unit, ranks_before
from reconfx.problem.case import Case
from reconfx.problem.encoding import fundamental_loops
from reconfx.problem.problem import Problem
from reconfx.problem.sample import reduced_sample
from reconfx.problem.verdict import Verdict, adopt, judge
from reconfx.solvers.base import CompiledSolver

# Columns of the podium. The tier is 0 if feasible, and otherwise 1 plus the harm. The state is open edges, then sizes.
_TIER, _COST, _NUMBER, _OBJECTIVE, _STATE = range(5)
_GROUPS_OF_STEPS, _FIRST_PODIUM, _MOST_MISSES = 48, 2000, 20
_ROOM_IN_A_BOUND = 1e-4


@dataclass(frozen=True)
class Exhaustive(CompiledSolver):
    keep: int = 5
    max_configurations: int = 100_000_000
    threads: int | None = None  # all cores

    default_evaluations = None
    runs_once = checks_all_steps = True

    def __post_init__(self) -> None:
        check_count("algo.keep", self.keep, 1, 10_000)
        check_count("algo.max_configurations", self.max_configurations, 1, 10**13)
        if self.threads is not None:
            check_count("algo.threads", self.threads, 1, 1024)

    def check(self, case: Case) -> None:
        units = case.units
        if units.count and (not units.step or case.siting_rule == "free"):
            raise UnsupportedError(
                "exhaustive counts through switches and capacitor steps, not DG sizes or free sites."
            )
        log10_count = topology.log10_configurations(case.network) if case.plan.reconfigures else 0.0
        log10_count += units.count * math.log10(units.max_size / units.step + 1) if units.count else 0
        if log10_count > math.log10(self.max_configurations + 0.5):
            what = "combinations of switches and capacitor steps" if units.count else "radial configurations"
            raise UnsupportedError(
                f"{case.network.name} has {topology.describe_count(log10_count)} {what}, and algo.max_configurations "
                f"is {self.max_configurations:,}. Use algo=exchange, or algo=exact for a proof."
            )

    def search(self, problem: Problem, rng: np.random.Generator) -> None:
        if problem.sample is not None and problem.sample.is_reduced:
            self._search_by_bounds(problem)
        else:
            _hand_in(problem, *self._best_rows(problem, problem, self.keep))

    def _search_by_bounds(self, problem: Problem) -> None:
        case, places = problem.case, max(_FIRST_PODIUM, self.keep)
        sample = reduced_sample(case, _GROUPS_OF_STEPS, stretches=False)
        verdicts: dict[float, Verdict] = {}
        is_settled, complete = False, True
        while complete and not is_settled:
            bounding = Problem(case, problem.stage, problem.budget, sample)
            rows, evaluations, complete = self._best_rows(problem, bounding, places)
            is_settled, missed = _judge_rows(bounding, rows, verdicts, self.keep, problem.arena.stop)
            is_settled |= len(rows) == evaluations and not missed
            complete &= not problem.arena.stop[0]
            sample, places = sample.watching(case, missed), places * (1 if missed else 8)
        best = sorted(verdicts.items(), key=lambda pair: (pair[1].rank, pair[0]))[: self.keep]
        rows = np.array(
            [[*one.rank, number, one.objective, *one.open_edges, *one.units["size"]] for number, one in best]
        )
        _hand_in(problem, rows, evaluations, complete)
        adopt(problem, best[0][1])

    def _best_rows(self, problem: Problem, scoring: Problem, places: int) -> tuple[Array, int, bool]:
        """The podium, the number of evaluations, and whether that was all."""
        threads = self.threads or usable_threads()
        width = _STATE + len(problem.stage.open_edges) + problem.units.count

        def share(thread: int) -> tuple[Array, int, bool, float]:
            started_s, podium = time.thread_time(), np.full((places, width), math.inf)
            arena = scoring.new_arena(problem.arena.stop)
            complete = _enumerate(arena, _branching(problem), podium, thread, threads)
            return podium, int(arena.ledger[0]["evaluations"]), complete, time.thread_time() - started_s

        with ThreadPoolExecutor(threads) as pool:
            podiums, counts, complete, cpu_s = zip(*pool.map(share, range(threads)), strict=True)
        rows = np.concatenate(podiums)
        rows = rows[np.lexsort(rows[:, _NUMBER::-1].T)][: min(places, sum(counts))]
        problem.other_threads_cpu_s += sum(cpu_s)
        return rows, sum(counts), all(complete)


def _judge_rows(
    bounding: Problem, rows: Array, verdicts: dict[float, Verdict], keep: int, stop: Array
) -> tuple[bool, set[int]]:
    """Go down the podium until no bound beats the best few. Return whether it got there, or else steps to add."""
    ties, units, failed = len(bounding.stage.open_edges), bounding.arena.units[0].copy(), []
    ranks = sorted(verdict.rank for verdict in verdicts.values())
    for row in rows:
        bound = round(row[_TIER], 9), row[_COST] * (1 - _ROOM_IN_A_BOUND)
        if (len(ranks) >= keep and bound >= ranks[keep - 1]) or (ranks and stop[0]):
            return True, set()
        if row[_NUMBER] not in verdicts:
            units["size"] = row[_STATE + ties :]
            verdict = verdicts[row[_NUMBER]] = judge(bounding, row[_STATE : _STATE + ties].astype(np.uint32), units)
            insort(ranks, verdict.rank)
            failed += [verdict.missed] if verdict.missed and verdict.rank[0] > bound[0] + 1e-8 else []
            if len(failed) == _MOST_MISSES:
                return False, set().union(*failed)
    return False, set()


def _hand_in(problem: Problem, rows: Array, evaluations: int, complete: bool) -> None:
    ties, nodes = len(problem.stage.open_edges), problem.arena.units[0]["node"]
    problem.arena.ledger["evaluations"] = evaluations - 1  # the best was counted, and is entered once more
    problem.evaluate_state(rows[0, _STATE : _STATE + ties], nodes, rows[0, _STATE + ties :])
    problem.proved = complete
    if complete and rows[0, _TIER] == 0 and not problem.case.objective.deviation_weight:
        problem.lower_bound_kw = float(rows[0, _OBJECTIVE])
    best_few = [
        {
            "open": problem.open_ids(row[_STATE : _STATE + ties], nodes, row[_STATE + ties :]),
            "sizes_kvar": (row[_STATE + ties :] * BASE_KVA).round(6).tolist(),
            "objective_kw": float(row[_OBJECTIVE]),
            "feasible": bool(row[_TIER] == 0),
        }
        for row in rows
        if math.isfinite(row[_OBJECTIVE])
    ]
    # Trees that differ only in their stubs to spare buses are one state.
    problem.details["best_few"] = list({repr((few["open"], few["sizes_kvar"])): few for few in best_few}.values())


class _Branching(Bundle):
    switches: Array  # the edges that lie on some loop
    loops: Array  # [depth, loop, switch]: whether the switch is on that loop, after `depth` openings
    held: Array  # [depth, switch]: whether it is held closed
    cursor: Array  # the switch opened at each depth


def _branching(problem: Problem) -> _Branching:
    loops = fundamental_loops(problem.network) if problem.stage.reconfigures else []
    loops = [loop for loop in loops if len(loop) > 1]  # the tie of any other stays open
    ties = problem.stage.open_edges
    switches = np.unique(np.array([edge for loop in loops for edge in loop], dtype=np.uint32))
    members = np.zeros((len(loops) + 1, len(loops), len(switches)), dtype=np.bool_)
    for index, loop in enumerate(loops):
        members[0, index] = np.isin(switches, loop)
    cursor = np.full((len(loops) + 1, 2), -1)
    cursor[:-1, 1] = np.flatnonzero(np.isin(ties, switches))  # beside each depth, its place among the open edges
    return _Branching(switches, members, np.zeros((len(loops) + 1, len(switches)), dtype=np.bool_), cursor)


@inlined
def _open_next(arena: Arena, tree: _Branching, depth: int) -> bool:
    """Open the next switch of this depth's loop, and prepare the depth below."""
    loop, held, width = tree.loops[depth, depth], tree.held[depth], len(tree.switches)
    switch = tree.cursor[depth, 0] + 1
    while switch < width and (held[switch] or not loop[switch]):
        switch += 1
    if switch == width:
        return False
    tree.cursor[depth, 0], tree.cursor[depth + 1, 0], held[switch] = switch, -1, True
    arena.open_edges[0, tree.cursor[depth, 1]] = tree.switches[switch]
    for other in range(depth + 1, tree.loops.shape[1]):
        joined = tree.loops[depth, other, switch]
        for column in range(width):
            tree.loops[depth + 1, other, column] = tree.loops[depth, other, column] ^ (joined & loop[column])
            tree.held[depth + 1, column] = held[column]
    return True


@inlined
def _next_sizes(arena: Arena) -> bool:
    """Count through the capacitor steps like an odometer. False once it has come round to zero."""
    rules = arena.rules[0]
    for index in range(arena.units.shape[1]):
        unit = arena.units[0, index]
        size = (np.rint(unit.size / rules.size_step) + 1) * rules.size_step
        fits = size < rules.max_size + rules.size_step / 2
        put_unit(arena, index, unit.node, size if fits else 0.0)
        if fits:
            return True
    return False


@step
def _offer(arena: Arena, podium: Array, number: int, tier: float, cost: float) -> None:
    ledger, place, ties = arena.ledger[0], len(podium), arena.open_edges.shape[1]
    while place and ranks_before(tier, cost, podium[place - 1, _TIER], podium[place - 1, _COST]):
        place -= 1
        for column in range(podium.shape[1] if place + 1 < len(podium) else 0):
            podium[place + 1, column] = podium[place, column]
    row = podium[place]
    row[_TIER], row[_COST], row[_NUMBER], row[_OBJECTIVE] = tier, cost, number, ledger.objective
    for tie in range(ties):
        row[_STATE + tie] = arena.open_edges[0, tie]
    for index in range(arena.units.shape[1]):
        row[_STATE + ties + index] = arena.units[0, index].size


@kernel
def _enumerate(arena: Arena, tree: _Branching, podium: Array, thread: int, threads: int) -> bool:
    """Every thread walks the whole tree, which is cheap, and solves its share. Return whether it got to the end."""
    ledger, last = arena.ledger[0], podium[len(podium) - 1]
    depth, number = 0, 0
    while depth >= 0:
        if depth < tree.loops.shape[1]:
            depth += 1 if _open_next(arena, tree, depth) else -1
            continue
        if number >= arena.rules[0].max_evaluations or (arena.stop[0] and number > 0):
            return False
        if number % threads == thread:
            assess(arena)
            tier, cost = (1 + ledger.harm, ledger.cost) if ledger.violation > 0 else (0.0, ledger.objective)
            if ranks_before(tier, cost, last[_TIER], last[_COST]):
                _offer(arena, podium, number, tier, cost)
        number += 1
        if not _next_sizes(arena):
            depth -= 1
    return True
