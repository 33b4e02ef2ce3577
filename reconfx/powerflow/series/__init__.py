"""One radial state over many steps."""

from dataclasses import dataclass

import numpy as np

from reconfx.compiled.lanes import new_lanes
from reconfx.network.demand import Demand
from reconfx.network.model import Network
from reconfx.network.tables import Flags, Floats
from reconfx.powerflow.grid import BASE_KVA, grid_of
from reconfx.powerflow.series import sweeps
from reconfx.powerflow.series.layout import build_tree

_QUICK_TOLERANCE = 3e-7  # leaves a relative error in the loss of a few millionths
_PRECISE_TOLERANCE = 1e-11
_SHUNT_TIGHTENING = 0.05  # shunts follow the voltage one sweep late


@dataclass(frozen=True, eq=False)
class SeriesFlow:
    """A figure for each step. Where a step does not converge, its loss is infinite and the rest is NaN."""

    loss_kw: Floats
    transformer_loss_kw: Floats
    deviation: Floats  # the sum of (V - V of the source)^2
    vmin_pu: Floats  # over all buses, as in a Flow
    vmax_pu: Floats
    undervoltage_pu: Floats  # the most by which a bus is beyond its limit, or 0
    overvoltage_pu: Floats
    share_of_limit: Floats  # the largest over the rated branches, or 0; above 1 is an overload


def _solve(network: Network, closed: Flags, demand: Demand, rows: int, is_precise: bool) -> Floats:
    tree = build_tree(network, closed, demand, is_precise)
    number, shapes = tree.lines.dtype["r"].type, demand.factors.shape[1]
    state = new_lanes(len(tree.lines) + 1, sweeps.INVERSE_V2 + 1, number)
    sums, totals = new_lanes(1, sweeps.HAS_FAILED + 1, number), np.zeros((rows, state.shape[2]))
    work, figures = (
        sweeps.Work(state, sums, new_lanes(max(shapes, 1), 1, number), totals),
        np.empty((rows, len(demand))),
    )
    has_shunts = bool(grid_of(network).has_shunts_or_taps)
    tolerance = (_PRECISE_TOLERANCE if is_precise else _QUICK_TOLERANCE) * (_SHUNT_TIGHTENING if has_shunts else 1.0)
    factors = np.ascontiguousarray(demand.factors, dtype=np.float64).view()
    factors.flags.writeable = False  # so that one compiled version serves both kinds
    sweeps.solve_steps(tree, work, factors, figures, (tolerance, float(np.finfo(number).eps), has_shunts))
    figures[:2] = (figures[:2] + tree.at_sources[:rows, None]) * BASE_KVA
    return figures


def quick_losses_kw(network: Network, closed: Flags, demand: Demand) -> Floats:
    """The loss at each step, mostly in single precision; infinite where a step does not converge."""
    return _solve(network, closed, demand, 1, is_precise=False)[sweeps.LOSS]


def solve_series(network: Network, closed: Flags, demand: Demand) -> SeriesFlow:
    """All the figures of each step, in double precision."""
    figures = _solve(network, closed, demand, sweeps.LOADING + 1, is_precise=True)
    figures[sweeps.VMIN] = np.minimum(figures[sweeps.VMIN], np.nanmin(network.buses.source_vm_pu))
    figures[sweeps.VMAX] = np.maximum(figures[sweeps.VMAX], np.nanmax(network.buses.source_vm_pu))
    figures[1:, np.isinf(figures[sweeps.LOSS])] = np.nan
    return SeriesFlow(*figures)
