"""Which limits a solved case breaks, in the user's ids and units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reconfx.compiled.jit import Array
from reconfx.powerflow.flow import Flow

# Searches solve to a looser tolerance than `evaluate`, so a point on a limit may land just across it.
_SLACK = 1e-8


@dataclass(frozen=True)
class Violation:
    amount: float  # per-unit voltage, relative overload, MW of surplus DG or surplus switchings, summed
    message: str


def _worst(excess: Array, plural: str, describe: Callable[[int], str]) -> list[Violation]:
    broken = np.flatnonzero(excess > _SLACK)
    if not len(broken):
        return []
    others = f" ({len(broken)} {plural} in all)" if len(broken) > 1 else ""
    return [Violation(float(excess[broken].sum()), describe(int(broken[excess[broken].argmax()])) + others)]


def flow_violations(flow: Flow) -> list[Violation]:
    """One entry for each kind of limit that is broken, naming the worst place. Sources hold their own voltage."""
    if not flow.converged:
        return [Violation(np.inf, "the power flow does not converge")]
    buses, branches = flow.network.buses, flow.network.branches
    vm_pu = np.where(buses.is_source, np.nan, flow.vm_pu)

    def voltage(side: str, limit_pu: Array) -> Callable[[int], str]:
        return lambda bus: f"bus {buses.ids[bus]} is at {vm_pu[bus]:.5f} pu, {side} {limit_pu[bus]:g}"

    def current(branch: int) -> str:
        rating_a = branches.max_current_a[branch]
        return f"branch {branches.ids[branch]} carries {flow.current_a[branch]:.1f} A, above {rating_a:.1f} A"

    return [
        *_worst(buses.vmin_pu - vm_pu, "buses", voltage("below", buses.vmin_pu)),
        *_worst(vm_pu - buses.vmax_pu, "buses", voltage("above", buses.vmax_pu)),
        *_worst(np.where(flow.current_a > 0, flow.current_a / branches.max_current_a - 1, 0), "branches", current),
    ]


def switching_violations(switchings: int, most: int | None) -> list[Violation]:
    if most is None or switchings <= most:
        return []
    return [Violation(switchings - most, f"{switchings} switchings are needed, and the limit is {most}")]


def penetration_violations(dg_kw: float, load_and_loss_kw: float) -> list[Violation]:
    surplus_mw = (dg_kw - max(load_and_loss_kw, 0.0)) / 1000
    if surplus_mw <= _SLACK:
        return []
    return [Violation(surplus_mw, f"{dg_kw:.1f} kW of DG is more than the load plus loss of {load_and_loss_kw:.1f} kW")]
