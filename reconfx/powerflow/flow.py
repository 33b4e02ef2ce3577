"""One power flow in full: every voltage, current and loss, in the user's ids and units."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reconfx.checks import check_number
from reconfx.compiled.jit import Array
from reconfx.errors import ConfigError
from reconfx.network import topology
from reconfx.network.model import Network
from reconfx.network.tables import LIVE_ENDS, Flags, Floats, Id
from reconfx.powerflow import circuit as rows
from reconfx.powerflow.circuit import TIGHT_TOLERANCE, Circuit, build_circuit
from reconfx.powerflow.grid import BASE_KVA, grid_of, per_unit_branches
from reconfx.powerflow.solve import solve_one


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved case. Arrays follow `network.buses.ids` and `network.branches.ids`.

    If it did not converge, `loss_kw` is infinite and every other figure is NaN.
    """

    network: Network
    loss_kw: float
    vm_pu: Floats = field(repr=False)
    current_a: Floats = field(repr=False)  # at the end that carries more
    branch_loss_kw: Floats = field(repr=False)

    @property
    def converged(self) -> bool:
        return math.isfinite(self.loss_kw)

    @property
    def vmin_pu(self) -> float:
        return float(self.vm_pu.min())

    @property
    def vmax_pu(self) -> float:
        return float(self.vm_pu.max())

    @property
    def vmin_bus(self) -> Id | None:
        return self.network.buses.ids[int(self.vm_pu.argmin())] if self.converged else None

    @property
    def line_loss_kw(self) -> float:
        return self.loss_kw - self.transformer_loss_kw

    @property
    def transformer_loss_kw(self) -> float:
        return float(self.branch_loss_kw @ self.network.branches.transformer)


@dataclass(frozen=True)
class SolvedTree:
    """A circuit's last solution, by node and in per unit. Sources have -1 for their parent and edge."""

    parent: Array
    edge: Array
    arriving: Array  # complex power out of the series impedance that feeds the node
    vm: Array

    @classmethod
    def read(cls, circuit: Circuit) -> "SolvedTree":
        slots, values = circuit.slots.astype(np.int64), circuit.values
        slot_of = circuit.links[1]["slot"]
        fed = slot_of < circuit.options[0]["load_slots"]
        return cls(
            parent=np.where(fed, slots[rows.NODE_AT, slots[rows.PARENT_AT, slot_of]], -1),
            edge=np.where(fed, slots[rows.EDGE_AT, slot_of], -1),
            arriving=np.where(fed, values[rows.P, slot_of] + 1j * values[rows.Q, slot_of], 0),
            vm=np.sqrt(np.abs(values[rows.V2, slot_of] / values[rows.SCALE, slot_of])),
        )


def kvar_per_kw(power_factor: float) -> float:
    return math.tan(math.acos(power_factor))


def evaluate(
    network: Network,
    open: Iterable[Id] | None = None,
    load: float = 1.0,
    dg_kw: Mapping[Any, float] | None = None,
    capacitor_kvar: Mapping[Any, float] | None = None,
    *,
    dg_power_factor: float = 1.0,
    powerflow: str = "distflow",
) -> Flow:
    """Solve one case. `open` lists every open switch, and defaults to the network's own states."""
    check_number("load", load, 0)
    check_number("dg.power_factor", dg_power_factor, 0, 1, above=True)
    closed = network.closed_flags(open)
    circuit = build_circuit(network, load, powerflow, TIGHT_TOLERANCE)
    _inject(network, circuit, "dg_kw", dg_kw, complex(1, kvar_per_kw(dg_power_factor)))
    _inject(network, circuit, "capacitor_kvar", capacitor_kvar, 1j)

    grid = grid_of(network)
    open_edges = grid.open_edges(closed)
    loss_kw = solve_one(circuit, open_edges) if len(open_edges) == len(grid.start_open) else math.inf
    if math.isinf(loss_kw):
        topology.check_radial(network, closed)
        unknown = np.full(len(network.branches), np.nan)
        return Flow(network, loss_kw, np.full(len(network.buses), np.nan), unknown, unknown)
    tree = SolvedTree.read(circuit)
    return Flow(network, loss_kw, tree.vm, *_branch_results(network, closed, tree))


def _inject(network: Network, circuit: Circuit, key: str, sizes: Mapping[Any, float] | None, power: complex) -> None:
    if sizes is None:
        return
    if not isinstance(sizes, Mapping):
        raise ConfigError(f"{key} must map buses to sizes, such as {{32:210}}, not {sizes!r}.")
    for node, (bus, size) in zip(network.buses.locate(sizes, "bus"), sizes.items(), strict=True):
        check_number(f"{key} at bus {bus}", size, 0)
        circuit.nodes["p"][node] -= size * power.real / BASE_KVA
        circuit.nodes["q"][node] -= size * power.imag / BASE_KVA


def _series_currents(network: Network, tree: SolvedTree) -> tuple[Array, Array, Array]:
    """For each closed branch, the phasors at both ends of its impedance and the current from one to the other."""
    grid, branches, impedance = grid_of(network), network.branches, per_unit_branches(network).impedance
    fed = np.flatnonzero(tree.edge >= 0)
    edges, branch = grid.edges[tree.edge[fed]], grid.branch_of_edge[tree.edge[fed]]
    forward = edges["end"] == fed
    # Angles matter only within a branch, so the fed end of each is taken as real.
    fed_vm = np.where(forward, tree.vm[fed], tree.vm[fed] / branches.tap[branch])
    inward = tree.arriving[fed].conjugate() / fed_vm
    feeding = fed_vm + (edges["r"] + 1j * edges["x"]) * inward
    start, end, current = np.zeros((3, len(branches)), dtype=complex)
    start[branch], end[branch] = np.where(forward, feeding, fed_vm), np.where(forward, fed_vm, feeding)
    current[branch] = np.where(forward, inward, -inward)
    for group in grid.parallel_groups:
        lead, ideal = group[0], impedance[group] == 0
        aligned = branches.from_bus[group] == branches.from_bus[lead]
        at_from, at_to = start[lead] * branches.tap[lead], end[lead]
        start[group] = np.where(aligned, at_from, at_to) / branches.tap[group]
        end[group] = np.where(aligned, at_to, at_from)
        if ideal.any():
            current[group] = np.where(aligned, 1, -1) * current[lead] * ideal / ideal.sum()
        else:
            current[group] = (start[group] - end[group]) / impedance[group]
    return start, end, current


def _branch_results(network: Network, closed: Flags, tree: SolvedTree) -> tuple[Floats, Floats]:
    branches, per_unit = network.branches, per_unit_branches(network)
    start, end, series = _series_currents(network, tree)
    shunt = per_unit.half_shunt
    current = np.maximum(np.abs(series + shunt * start), np.abs(series - shunt * end))
    loss = per_unit.impedance.real * np.abs(series) ** 2 + shunt.real * (np.abs(start) ** 2 + np.abs(end) ** 2)
    live_vm = np.select(
        [closed, branches.live_end == LIVE_ENDS.index("from"), branches.live_end == LIVE_ENDS.index("to")],
        [0.0, tree.vm[branches.from_bus] / branches.tap, tree.vm[branches.to_bus]],
    )
    current += np.abs(per_unit.idle_shunt) * live_vm
    loss += per_unit.idle_shunt.real * live_vm**2
    return current * per_unit.base_current_a, loss * BASE_KVA
