"""Seeded networks in the shape of a real medium-voltage grid, but small enough to enumerate."""

from dataclasses import replace

import numpy as np

import reconfx
from reconfx.network.model import Network
from reconfx.network.tables import Branches, Buses

_HV_KV, _MV_KV, _LV_KV = 110.0, 20.0, 6.0
_DEFAULTS = {
    "closed": True,
    "switchable": True,
    "b_us": 0.0,
    "g_us": 0.0,
    "tap": 1.0,
    "transformer": False,
    "live_end": 0,
}


class _Draft:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.generation = self.rng.choice([0.0, 0.5, 2.0, 4.0])  # about the ratio of generation to load
        self.buses: list[tuple[float, float, float, float]] = []
        self.branches: list[dict] = []

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def bus(self, kv: float, *, empty: bool = False, source_vm: float = np.nan) -> int:
        load_kw, gen_kw = self.rng.uniform(0, 1200), self.rng.uniform(0, 3600) * self.generation * self.chance(1 / 3)
        self.buses.append((kv, source_vm, *((0.0, 0.0) if empty else (load_kw, gen_kw))))
        return len(self.buses) - 1

    def branch(self, start: int, end: int, r_ohm: float, x_ohm: float, **more: object) -> None:
        self.branches.append(_DEFAULTS | {"from_bus": start, "to_bus": end, "r_ohm": r_ohm, "x_ohm": x_ohm} | more)

    def cable(self, one: int, other: int, **more: object) -> None:
        km, ends = self.rng.uniform(0.3, 4), self.rng.permutation([one, other])
        x_ohm = km * (-0.1 if self.chance(0.02) else self.rng.uniform(0.1, 0.4))  # a series capacitor, now and then
        self.branch(*ends, km * self.rng.uniform(0.1, 0.6), x_ohm, b_us=90 * km, live_end=self.rng.integers(3), **more)

    def transformer(self, high: int, low: int, mva: float, **more: object) -> None:
        base_ohm = self.buses[low][0] ** 2 / mva
        r_ohm, x_ohm = base_ohm * self.rng.uniform(0.002, 0.01), base_ohm * self.rng.uniform(0.06, 0.16)
        shunt = {"g_us": 1e3 / base_ohm, "b_us": -1e3 / base_ohm}
        self.branch(
            high, low, r_ohm, x_ohm, tap=1 + 0.015 * self.rng.integers(-3, 3), transformer=True, **shunt, **more
        )

    def busbar(self) -> int:
        source, busbar = self.bus(_HV_KV, empty=True, source_vm=self.rng.uniform(0.99, 1.03)), self.bus(_MV_KV)
        for _ in range(1 + self.chance(0.3)):
            self.transformer(source, busbar, 25, switchable=self.chance(0.25))
        return busbar

    def chain(self, start: int) -> list[int]:
        buses = [start]
        for _ in range(self.rng.integers(2, 7)):
            buses.append(self.bus(_MV_KV))
            self.cable(buses[-2], buses[-1], switchable=self.chance(0.9))
        return buses[1:]

    def network(self, name: str) -> Network:
        kv, source_vm, p_kw, gen_kw = np.array(self.buses).T
        shunt_kvar = self.rng.uniform(-900, 300, len(kv)) * (self.rng.random(len(kv)) < 0.1) * (p_kw > 0)
        buses = Buses(
            range(len(kv)), kv, p_kw, p_kw * self.rng.uniform(0, 0.6, len(kv)), source_vm,
            gen_kw=gen_kw, gen_kvar=gen_kw * self.rng.uniform(-0.3, 0.3, len(kv)), shunt_kvar=shunt_kvar,
        )  # fmt: skip
        columns = {column: np.array([row[column] for row in self.branches]) for column in self.branches[0]}
        return Network(name, buses, Branches(range(len(self.branches)), **columns))


def substation_network(seed: int) -> Network:
    """Tapped transformers, couplers, chains of charged cable, generation, spare routes and a lower voltage level."""
    draft = _Draft(seed)
    rng, busbars = draft.rng, [draft.busbar() for _ in range(1 + draft.chance(0.6))]
    if len(busbars) > 1 and draft.chance(0.4):
        draft.branch(*busbars, 0.0, 0.0, closed=False)
    chains = [draft.chain(rng.choice(busbars)) for _ in range(rng.integers(2, 5))]

    def two_places() -> list[int]:
        return [rng.choice(chains[chain][-3:]) for chain in rng.choice(len(chains), 2, replace=False)]

    for _ in range(rng.integers(1, 4)):
        draft.cable(*two_places(), closed=False)
    if draft.chance(0.3):
        spare = draft.bus(_MV_KV, empty=True)
        for place in two_places():
            draft.cable(place, spare, closed=False)
    if draft.chance(0.3):
        lower = draft.bus(_LV_KV)
        for place, closed in zip(two_places(), (True, False), strict=True):
            draft.transformer(place, lower, 10, closed=closed)
    return draft.network(f"substation{seed}")


def with_binding_rating(network: Network, seed: int) -> tuple[Network, dict]:
    """Rate one branch just below what it carries in the unconstrained optimum, in one of the ways there are."""
    best, branches = reconfx.solve(network, algo="exhaustive"), network.branches
    current_a = reconfx.evaluate(network, best.open).current_a
    rated = np.arange(len(branches)) == np.random.default_rng(seed).choice(np.flatnonzero(current_a > 10))
    rating_a, kv = np.where(rated, 0.9 * current_a, np.nan), network.buses.base_kv
    column, values, limits = (
        ("max_current_a", rating_a / 0.8, {"max_loading_percent": 80}),
        ("max_from_current_a", rating_a * kv[branches.to_bus] / kv[branches.from_bus], {}),
        ("max_kva", rating_a * kv[branches.to_bus] * np.sqrt(3), {}),
    )[seed % 3]
    return replace(network, branches=replace(branches, **{column: values})), limits
