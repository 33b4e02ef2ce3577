"""The cheapest path through a table of costs by step and state, by dynamic programming.

With a cap on the switchings, the table has a layer for each number that may have been used.
"""

import math
from dataclasses import dataclass

import numpy as np

from reconfx.compiled.jit import Array, inlined, kernel
from reconfx.network.tables import Floats, Indices

MOST_CELLS = 20_000_000
_BISECTIONS = 16


@dataclass(frozen=True, eq=False)
class Moves:
    between: Array  # [state, state]: the switchings from one to the other
    from_start: Indices
    price_kwh: float
    cap: int | None

    def count(self, path: Indices) -> int:
        return int(self.from_start[path[0]] + self.between[path[:-1], path[1:]].sum())


@inlined
def _switch_from(
    row: Array, is_beaten: Array, layer: int, state: int, between: Array, price: float, climb: int
) -> None:
    cost = row[layer, state]
    for other in range(row.shape[1]):
        count = between[state, other]
        above = layer + climb * count
        if count and above < len(row) and cost + price * count <= row[above, other]:
            row[above, other], is_beaten[above, other] = cost + price * count, True


@kernel
def _fill(table: Array, costs: Array, between: Array, price: float, climb: int, is_beaten: Array) -> None:
    """`table[step, layer, state]` becomes the least cost of arriving there.

    Switchings obey the triangle inequality, so a state that is best reached from another need not be tried as a start.
    """
    for step in range(1, len(table)):
        row = table[step]
        for layer in range(len(row)):
            for state in range(row.shape[1]):
                row[layer, state], is_beaten[layer, state] = (
                    table[step - 1, layer, state] + costs[step - 1, state],
                    False,
                )
        for layer in range(len(row)):
            cheapest = 0
            for state in range(row.shape[1]):
                if layer and row[layer - 1, state] <= row[layer, state]:
                    row[layer, state], is_beaten[layer, state] = row[layer - 1, state], True
                if row[layer, state] < row[layer, cheapest]:
                    cheapest = state
            for turn in range(-1, row.shape[1]):  # the cheapest goes first, and beats most
                state = cheapest if turn < 0 else turn
                if not is_beaten[layer, state] and row[layer, state] < math.inf:
                    _switch_from(row, is_beaten, layer, state, between, price, climb)
                    is_beaten[layer, state] = True


@kernel
def _trace_back(table: Array, costs: Array, between: Array, price: float, climb: int, path: Array) -> None:
    layer = table.shape[1] - 1
    for step in range(len(path) - 2, -1, -1):
        best = after = path[step + 1]
        lowest = table[step, layer, after] + costs[step, after]
        for state in range(table.shape[2]):
            below = layer - climb * between[after, state]
            if below >= 0 and table[step, below, state] + costs[step, state] + price * between[after, state] < lowest:
                best, lowest = state, table[step, below, state] + costs[step, state] + price * between[after, state]
        path[step], layer = best, layer - climb * between[after, best]


def _arrivals(costs: Floats, moves: Moves, from_start: Indices) -> Floats:
    table = np.empty((len(costs), (moves.cap or 0) + 1, costs.shape[1]))
    table[0] = moves.price_kwh * from_start
    if moves.cap is not None:
        table[0, np.arange(moves.cap + 1)[:, None] < from_start] = math.inf
    _fill(table, costs, moves.between, moves.price_kwh, int(moves.cap is not None), np.empty(table.shape[1:], np.bool_))
    return table


def _solved(costs: Floats, moves: Moves) -> tuple[Indices, Floats, Moves]:
    table, path = _arrivals(costs, moves, moves.from_start), np.empty(len(costs), dtype=np.int64)
    path[-1] = (table[-1, -1] + costs[-1]).argmin()
    _trace_back(table, costs, moves.between, moves.price_kwh, int(moves.cap is not None), path)
    return path, table, moves


def _within_cap(costs: Floats, moves: Moves) -> tuple[Indices, Floats, Moves]:
    """Where the layers would take too much memory, a higher price stands in for the cap."""

    def priced(price_kwh: float) -> tuple[Indices, Floats, Moves]:
        return _solved(costs, Moves(moves.between, moves.from_start, price_kwh, None))

    found = priced(moves.price_kwh)
    if moves.cap is None or moves.count(found[0]) <= moves.cap:
        return found
    if costs.size * (moves.cap + 1) <= MOST_CELLS:
        return _solved(costs, moves)
    low, high = moves.price_kwh, 2 * float(costs.sum(axis=0).max()) + moves.price_kwh
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if moves.count(priced(middle)[0]) <= moves.cap else (middle, high)
    return priced(high)


def cheapest_path(costs: Floats, moves: Moves) -> Indices:
    return _within_cap(costs, moves)[0]


def path_and_regrets(costs: Floats, moves: Moves) -> tuple[Indices, Floats, Moves]:
    """Also, for each state, how much dearer the cheapest path through it is; and the price that was in force."""
    path, forward, in_force = _within_cap(costs, moves)
    forward += _arrivals(costs[::-1].copy(), in_force, np.zeros_like(moves.from_start))[::-1, ::-1]
    through = (forward.min(axis=1) + costs).min(axis=0)
    return path, through - through.min(), in_force
