"""Seeded networks for benchmarks and tests."""

from dataclasses import replace

import numpy as np

import reconfx
from reconfx.network.model import Network
from reconfx.network.tables import Branches, Buses

_BUSES_PER_FEEDER = 125
_BUSES_PER_TIE = 40


def _feeder_count(buses: int) -> int:
    return max(buses // _BUSES_PER_FEEDER, 2)


def large_feeder(count: int, seed: int = 0) -> Network:
    """One substation with unevenly loaded feeders, each tied to its nearer neighbours."""
    rng = np.random.default_rng(seed)
    feeders = _feeder_count(count)
    bus = np.arange(1, count)
    steps_back = np.where(rng.random(count - 1) < 0.75, 1, rng.integers(2, 15, count - 1))
    # Bus b lies on feeder (b - 1) % feeders, and hangs from an earlier bus of that feeder.
    parent = np.where(bus <= feeders, 0, np.maximum(bus - feeders * steps_back, (bus - 1) % feeders + 1))
    tie_from = rng.integers(1, count - 4, max(count // _BUSES_PER_TIE, 3))
    tie_to = (tie_from + rng.integers(1, 3, len(tie_from)) + feeders * rng.integers(0, 20, len(tie_from)) - 1) % (
        count - 1
    ) + 1
    tie_to[tie_to == tie_from] += 1
    r_ohm = rng.uniform(0.03, 0.2, count - 1 + len(tie_from))
    p_kw = np.r_[0, rng.uniform(5, 45, count - 1) * rng.uniform(0.4, 1.6, feeders)[(bus - 1) % feeders]]
    buses = Buses(range(1, count + 1), 12.66, p_kw, 0.45 * p_kw, np.r_[1.0, np.full(count - 1, np.nan)])
    branches = Branches(
        range(1, len(r_ohm) + 1), np.r_[parent, tie_from], np.r_[bus, tie_to], r_ohm,
        r_ohm * rng.uniform(0.5, 1.2, len(r_ohm)), np.arange(len(r_ohm)) < count - 1,
    )  # fmt: skip
    return Network(f"generated{count}", buses, branches)


def listed_by_feeder(network: Network) -> Network:
    """A `large_feeder` with each feeder's rows together, where it has them interleaved."""
    buses, branches, count = network.buses, network.branches, len(network.buses)
    order = np.r_[0, 1 + np.argsort(np.arange(count - 1) % _feeder_count(count), kind="stable")]
    place, rows = np.argsort(order), np.r_[order[1:] - 1, count - 1 : len(branches)]
    return Network(
        network.name,
        Buses(buses.ids, buses.base_kv, buses.p_kw[order], buses.q_kvar[order], buses.source_vm_pu[order]),
        Branches(
            branches.ids, place[branches.from_bus[rows]], place[branches.to_bus[rows]], branches.r_ohm[rows],
            branches.x_ohm[rows], branches.closed[rows],
        ),
    )  # fmt: skip


def small_network(seed: int, *, rich: bool = True, most_buses: int = 12) -> Network:
    """Shuffled ids and reversed branches; if `rich`, also generation, shunts, taps, couplers and fixed branches."""
    rng = np.random.default_rng(seed)
    count, ties = int(rng.integers(6, most_buses + 1)), int(rng.integers(1, 5))
    sources = int(rng.integers(1, 4))
    ends = [(int(rng.integers(max(bus - 4, 0), bus)), bus) for bus in range(sources, count)]
    ends += [tuple(rng.choice(count, 2, replace=False)) for _ in range(ties)]
    ends = np.array([pair[:: rng.choice([1, -1])] for pair in ends])
    closed = np.arange(len(ends)) < count - sources

    def some(share: float, low: float, high: float, size: int) -> np.ndarray:
        return rng.uniform(low, high, size) * (rng.random(size) < share * rich)

    is_line, scale = some(0.08, 1, 2, len(ends)) == 0, 12 / max(most_buses, 12)
    p_kw = rng.uniform(0, 700, count) * (rng.random(count) < 0.9) * scale
    buses = Buses(
        (rng.permutation(count) * 3 + 5).tolist(), 11.0, p_kw, p_kw * rng.uniform(0.1, 0.7, count),
        np.r_[rng.uniform(0.99, 1.04, sources), np.full(count - sources, np.nan)],
        gen_kw=some(0.25, 200, 1800, count) * scale, gen_kvar=some(0.15, 100, 600, count) * scale,
        shunt_kw=some(0.05, 0, 50, count), shunt_kvar=some(0.15, -600, 100, count) * scale,
    )  # fmt: skip
    branches = Branches(
        (rng.permutation(len(ends)) + 100).tolist(), ends[:, 0], ends[:, 1],
        rng.uniform(0.2, 1.5, len(ends)) * is_line, rng.uniform(0.1, 1.5, len(ends)) * is_line, closed,
        switchable=~closed | (some(0.15, 1, 2, len(ends)) == 0), b_us=some(0.3, 20, 300, len(ends)) * is_line,
        g_us=some(0.1, 0, 10, len(ends)) * is_line, tap=1 + some(0.08, -0.03, 0.03, len(ends)) * is_line,
        live_end=some(0.5, 1, 3, len(ends)).astype(int),
    )  # fmt: skip
    return Network(f"small{seed}", buses, branches)


def with_binding_limit(network: Network, seed: int) -> tuple[Network, dict]:
    """Add one limit that cuts off the unconstrained optimum. Return the network, and the `limits` for `solve`."""
    best = reconfx.solve(network, algo="exhaustive")
    flow, fed = reconfx.evaluate(network, best.open), ~network.buses.is_source
    if seed % 5 == 0:
        return network, {"vmin_pu": float(flow.vm_pu[fed].min()) + 1e-4}
    if seed % 5 == 1:
        return network, {"vmax_pu": float(flow.vm_pu[fed].max()) - 1e-4}
    if seed % 5 == 2:
        rating_a = np.where(flow.current_a == flow.current_a.max(), 0.95 * flow.current_a.max(), np.nan)
        return replace(network, branches=replace(network.branches, max_current_a=rating_a)), {}
    return network, {"max_switchings": max(best.switchings - 2, 0)} if seed % 5 == 3 else {}
