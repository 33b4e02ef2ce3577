"""The Referee scores candidates by OpenDSS. Compiled searches call back to it, so every method works unchanged."""

import math
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from reconfx.compiled.callback import Callback
from reconfx.compiled.jit import Array
from reconfx.network.tables import Flags
from reconfx.powerflow.flow import Flow
from reconfx.problem.arena import UNSOLVED, Arena
from reconfx.problem.case import Case
from reconfx.problem.opendss.day import DailyPeriod
from reconfx.problem.present import worst_flows
from reconfx.problem.violations import backfeed_violations, excesses

_MOST_REMEMBERED = 1_000_000
_PER_SWITCHING = 1e-3  # of two states without a solution, the one nearer the present ranks first


class Score(NamedTuple):
    violation: float
    harm: float
    loss_kw: float
    solves: int = 0
    cpu_s: float = 0.0  # the engine's


_by_case: WeakKeyDictionary[Case, dict[bytes, Score]] = WeakKeyDictionary()


def _without_figures(case: Case, closed: Flags, unfed_nodes: int, solves: int = 0, cpu_s: float = 0.0) -> Score:
    violation = UNSOLVED + unfed_nodes + _PER_SWITCHING * int((closed != case.network.branches.closed).sum())
    return Score(violation, violation, math.inf, solves, cpu_s)


def score_of(case: Case, closed: Flags) -> Score:
    """Of a state that is radial by buses. One that cuts off a phase is not solved."""
    network = case.limited_network
    assert network.opendss
    if unfed_nodes := int(network.opendss.unfed(closed).sum()):
        return _without_figures(case, closed, unfed_nodes)
    solved = case.solved(network.branches.names(np.flatnonzero(network.branches.switchable & ~closed)))
    if isinstance(solved, DailyPeriod):
        solves, cpu_s, has_tripped = len(solved.profile), solved.cpu_s, solved.unfed.any()
    else:
        assert isinstance(solved, Flow) and solved.phases
        solves, cpu_s, has_tripped = 1, solved.phases.cpu_s, solved.phases.unfed.any()
    if has_tripped or not solved.converged:
        return _without_figures(case, closed, int(has_tripped), solves, cpu_s)
    backfeeds = backfeed_violations(network, closed) if case.barred_feeds.any() else []
    violation = harm = sum(backfeed.amount for backfeed in backfeeds)
    for kind, flow in worst_flows(solved).items() if case.has_limits else ():
        excess = excesses(flow)[kind]
        violation, harm = violation + excess.sum(), harm + np.maximum(excess - case.present.borne[kind], 0).sum()
    return Score(float(violation), float(harm), solved.loss_kw, solves, cpu_s)


class Referee:
    """For one search. It counts each state once, also if another seed has left its score, so counts repeat."""

    def __init__(self, case: Case, closed_flags: Callable[[Array], Flags], is_timed: bool) -> None:
        self.case, self.closed_flags = case, closed_flags
        # Against the clock, the scores of earlier seeds would be a head start.
        self._known = {} if is_timed else _by_case.setdefault(case, {})
        self._used: dict[bytes, Score] = {}
        self._callbacks: list[Callback] = []
        self._error: BaseException | None = None

    @property
    def solves(self) -> int:
        return sum(score.solves for score in self._used.values())

    @property
    def cpu_s(self) -> float:
        return sum(score.cpu_s for score in self._used.values())

    def score(self, open_edges: Array) -> Score:
        closed = self.closed_flags(open_edges)
        key = np.packbits(closed[self.case.network.branches.switchable]).tobytes()
        if key not in self._used:
            self._used[key] = self._known.get(key) or score_of(self.case, closed)
            if len(self._known) < _MOST_REMEMBERED:
                self._known[key] = self._used[key]
        return self._used[key]

    def attend(self, arena: Arena) -> None:
        ledger, under_trial, stop = arena.ledger, arena.open_edges[0], arena.stop

        def judge() -> None:
            verdict = UNSOLVED, UNSOLVED, math.inf
            try:
                verdict = verdict if self._error else self.score(under_trial)[:3]
            except BaseException as error:  # it cannot pass through compiled code
                self._error, stop[0] = error, True
            ledger["violation"], ledger["harm"], ledger["objective"] = verdict

        self._callbacks.append(Callback(judge))
        arena.rules["referee"] = self._callbacks[-1].address

    def raise_any_error(self) -> None:
        if self._error:
            raise self._error
