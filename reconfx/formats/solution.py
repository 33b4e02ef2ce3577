"""What a writer needs to know of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import acos, tan
from typing import Protocol

from reconfx.network.model import Network
from reconfx.network.tables import Id


class Solved(Protocol):
    """The part of a run that a writer reads."""

    @property
    def open(self) -> Sequence[Id]: ...

    @property
    def dg_kw(self) -> Mapping[Id, float]: ...

    @property
    def capacitor_kvar(self) -> Mapping[Id, float]: ...

    @property
    def dg_power_factor(self) -> float: ...


@dataclass(frozen=True)
class Solution:
    open: Sequence[Id]
    dg_kw: Mapping[Id, float] = field(default_factory=dict)
    capacitor_kvar: Mapping[Id, float] = field(default_factory=dict)
    dg_power_factor: float = 1.0

    def injections(self) -> list[tuple[str, Id, complex]]:
        """The kind, the bus and the kVA of each unit."""
        kva_per_kw = complex(1, tan(acos(self.dg_power_factor)))
        return [
            *(("DG", bus, kw * kva_per_kw) for bus, kw in self.dg_kw.items()),
            *(("capacitor", bus, complex(0, kvar)) for bus, kvar in self.capacitor_kvar.items()),
        ]

    def applied_to(self, network: Network) -> Network:
        """The network with these switch states, and with the units as generation of its own."""
        generation_kva = network.buses.gen_kw + 1j * network.buses.gen_kvar
        for _, bus, kva in self.injections():
            generation_kva[network.buses.locate([bus], "bus")] += kva
        return replace(
            network,
            buses=replace(network.buses, gen_kw=generation_kva.real, gen_kvar=generation_kva.imag),
            branches=replace(network.branches, closed=network.closed_flags(self.open)),
            origin=None,
        )
