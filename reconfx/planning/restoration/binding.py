"""The steps of a long profile at which an outage is likely to be hardest to cover."""

import numpy as np

from reconfx.compiled.jit import Array
from reconfx.network.demand import Demand
from reconfx.network.tables import Flags
from reconfx.planning.restoration.outage import Outage
from reconfx.planning.restoration.scene import Scene
from reconfx.problem.case import Case


def _series_kva(demand: Demand, buses: Flags) -> Array:
    return demand.only_at(buses).total_kva()


def _extremes(kva: Array) -> set[int]:
    """The peak of the draw, and that of the export if there is any."""
    drawn = np.where(kva.real >= 0, np.abs(kva), -np.abs(kva))
    return {int(drawn.argmax()), *[int(drawn.argmin())] * bool(drawn.min() < 0)}


class BindingSteps:
    def __init__(self, case: Case, scene: Scene) -> None:
        self._scene, self._net, self._load = scene, case.demand, case.load_demand
        feeding, network = scene.state.feeding, scene.network
        is_busbar = network.buses.is_source | (network.branches.transformer[feeding.branch] & (feeding.branch >= 0))
        self._feeder = feeding.tops(is_busbar[feeding.parent])
        self._overall = _extremes(_series_kva(self._net, scene.state.fed))

    def of(self, outage: Outage) -> list[int]:
        """The peak of the load that is cut off, and the extremes of its feeder and of each that could take it over."""
        scene, branches, feeder = self._scene, self._scene.network.branches, self._feeder
        isolation, feeding = scene.wiring.isolate(outage), scene.state.feeding
        cut_off = feeding.below([*np.flatnonzero(np.isin(feeding.branch, list(isolation.live_ends))), *isolation.buses])
        crossing = cut_off[branches.from_bus] != cut_off[branches.to_bus]
        outside = np.where(cut_off[branches.from_bus], branches.to_bus, branches.from_bus)[crossing]
        steps = {*self._overall, int(_series_kva(self._load, cut_off).real.argmax())}
        for head, is_own in {*zip(feeder[outside].tolist(), scene.state.closed[crossing].tolist(), strict=True)}:
            steps |= _extremes(
                _series_kva(self._net, (feeder == head) & ~cut_off if is_own else (feeder == head) | cut_off)
            )
        return sorted(steps)
