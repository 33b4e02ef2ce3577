"""A network in one state of its switches, as the maps and the voltage plots take it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from reconfx.network.model import Network
from reconfx.network.tables import Flags, Floats, Id
from reconfx.planning.run import Run
from reconfx.powerflow.flow import Flow, evaluate


@dataclass(frozen=True, eq=False)
class Snapshot:
    network: Network
    title: str
    closed: Flags
    flow: Flow | None  # None if it has no solution
    dg_kw: Mapping[Id, float] = field(default_factory=dict)
    capacitor_kvar: Mapping[Id, float] = field(default_factory=dict)

    @property
    def vm_pu(self) -> Floats:
        return self.flow.vm_pu if self.flow else np.full(len(self.network.buses), np.nan)

    @property
    def current_a(self) -> Floats:
        return self.flow.current_a if self.flow else np.full(len(self.closed), np.nan)

    @property
    def loading_percent(self) -> Floats:
        return self.flow.loading_percent if self.flow else np.full(len(self.closed), np.nan)


def snapshot_of(network: Network, title: str, open: Iterable[Id], run: Run, with_units: bool = True) -> Snapshot:
    """These switches open, at a run's load."""
    open = list(open)
    dg_kw, capacitor_kvar = (run.dg_kw, run.capacitor_kvar) if with_units else ({}, {})
    flow = evaluate(network, open, run.load, dg_kw, capacitor_kvar, dg_power_factor=run.dg_power_factor, meshed=True)
    return Snapshot(network, title, network.closed_flags(open), flow if flow.converged else None, dg_kw, capacitor_kvar)


def before_and_after(network: Network, run: Run) -> tuple[Snapshot, Snapshot]:
    before = snapshot_of(network, "Before", network.open, run, with_units=False)
    return before, snapshot_of(network, "After", run.open, run)
