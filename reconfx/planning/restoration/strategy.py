"""The order of the searches for one outage, and how the work is shared among them."""

import math
from dataclasses import dataclass

from reconfx.compiled.jit import Array
from reconfx.planning.restoration.search import explore
from reconfx.planning.restoration.workspace import SAME_WEIGHT, Workspace

# In buses solved, so that no clock changes a result. Small feeders get many more power flows than large ones.
_WORK = 150_000
_SHARE_TO_GO_ON = 0.1  # for each search from a part of the best, once the whole search is given up
_SHARE_TO_LOOK_BEYOND = 0.25
_BEYOND = 4  # switchings past the most allowed, in which full supply is still looked for
MOST_BEYOND = 12


@dataclass(frozen=True)
class Found:
    moves: Array | None  # None if no state keeps the limits
    is_full: bool  # all load that a path reaches is supplied
    is_proved: bool
    needed: int | None = None  # switchings with which full supply was found, if that is more than allowed
    looked_up_to: int = 0


class Strategy:
    def __init__(self, space: Workspace, most: int, effort: float) -> None:
        self._space, self._tally, self._most, self._work = space, space.tally[0], most, _WORK * effort

    @property
    def _is_full(self) -> bool:
        return bool(self._tally["best_weight"] < self._tally["floor"] + SAME_WEIGHT)

    def _deepen(self, first: int, last: int, share: float, *, full_only: bool = False, kept: int = 0) -> bool:
        """Search with ever more switchings until all is supplied. Return whether the work sufficed."""
        tally = self._tally
        tally["ceiling"] = tally["floor"] if full_only else math.inf
        tally["work_limit"] = tally["work"] + int(share * self._work)
        for limit in range(first, last + 1):
            if not explore(self._space, kept, limit):
                return False
            if self._is_full and tally["best_count"] <= limit:
                break
        return True

    def _go_on_from_best(self) -> None:
        """Keep the first switchings of the best state, ever fewer of them, and search for the rest anew."""
        kept = int(self._tally["best_count"])
        while kept > 0 and not self._is_full:
            weight = self._tally["best_weight"]
            is_complete = self._deepen(kept + 1, self._most, _SHARE_TO_GO_ON, kept=kept)
            if self._tally["best_weight"] < weight - SAME_WEIGHT and self._tally["best_count"] < self._most:
                kept = int(self._tally["best_count"])
            elif is_complete:
                kept = min(kept, int(self._tally["best_count"])) - 1
            else:
                return

    def run(self, only_draws: bool) -> Found:
        tally, most, parts = self._tally, self._most, int(self._space.levels["gain_count"][0])
        tally["trusts_relief"], tally["has_trusted"] = True, False
        is_proved = self._deepen(0, most, 1, full_only=True)  # its bounds are far tighter, and most outages end here
        if not self._is_full:
            is_proved = self._deepen(0, most, 1)
        if not is_proved:
            self._go_on_from_best()
        elif tally["has_trusted"] and not only_draws:
            tally["trusts_relief"] = False
            is_proved = self._deepen(0, most, 1)
        moves = self._space.best_moves[: tally["best_count"]].copy() if tally["best_weight"] < math.inf else None
        if self._is_full:
            return Found(moves, True, is_proved)
        tally["trusts_relief"], last = True, min(max(most, parts, 3) + _BEYOND, most + MOST_BEYOND)
        self._deepen(most + 1, last, _SHARE_TO_LOOK_BEYOND, full_only=True)
        if self._is_full and tally["best_count"] <= most:  # a search that was cut short had missed it
            return Found(self._space.best_moves[: tally["best_count"]].copy(), True, False)
        return Found(moves, False, is_proved, int(tally["best_count"]) if self._is_full else None, last)
