"""A network in one state of its switches, as the maps and the voltage plots take it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from reconfx.network.model import Network
from reconfx.network.tables import Flags, Floats, Id
from reconfx.planning.run import Run
from reconfx.powerflow.flow import Flow, flow_of_phases, solve_state
from reconfx.powerflow.grid import BASE_KVA
from reconfx.powerflow.opendss import solve_phases
from reconfx.problem.case import Case
from reconfx.problem.period import Period, solve_period
from reconfx.reports.energy import when


@dataclass(frozen=True, eq=False)
class Snapshot:
    network: Network
    title: str
    closed: Flags
    flow: Flow | None  # None if it has no solution
    dg_kw: Mapping[Id, float] = field(default_factory=dict)
    capacitor_kvar: Mapping[Id, float] = field(default_factory=dict)
    time: str = ""  # over a profile, such as "at 18:00"

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.time}" if self.time else self.title

    @property
    def vm_pu(self) -> Floats:
        return self.flow.vm_pu if self.flow else np.full(len(self.network.buses), np.nan)

    @property
    def current_a(self) -> Floats:
        return self.flow.current_a if self.flow else np.full(len(self.closed), np.nan)

    @property
    def loading_percent(self) -> Floats:
        return self.flow.loading_percent if self.flow else np.full(len(self.closed), np.nan)


def snapshot_of(
    case: Case, title: str, open: Iterable[Id], run: Run, with_units: bool = True, step: int | None = None
) -> Snapshot:
    """These switches open. Over a profile it is at `step`, or else at the heaviest."""
    network, open, time = case.limited_network, list(open), ""
    closed, units = network.closed_flags(open), (run.dg_kw, run.capacitor_kvar) if with_units else ({}, {})
    if case.profile is None:
        flow = case.solved(open, *units)
        assert isinstance(flow, Flow)
    else:
        step = case.heaviest_step if step is None else step
        if network.opendss:
            flow = flow_of_phases(network, closed, solve_phases(network, closed, case.load, step))
        else:
            flow = solve_state(network, closed, case.demand_with(*units).kva_at(step) / BASE_KVA, meshed=True)
        time = when(case.profile, case.profile.labels[step])
    return Snapshot(network, title, closed, flow if flow.converged else None, *units, time)


def before_and_after(case: Case, run: Run) -> tuple[Snapshot, Snapshot]:
    """Of a schedule, the state that holds at the heaviest step."""
    opened = next((entry["open"] for entry in reversed(run.schedule) if entry["step"] <= case.heaviest_step), run.open)
    return snapshot_of(case, "Before", case.network.open, run, with_units=False), snapshot_of(
        case, "After", opened, run
    )


def periods_of(case: Case, run: Run) -> dict[str, Period]:
    before = case.solved_as_it_is
    assert isinstance(before, Period)
    return {"Before": before, "After": solve_period(case, run.open, run.dg_kw, run.capacitor_kvar, run.schedule)}
