"""What a writer needs to know of a result, and of ratings that its format has in another form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import acos, sqrt, tan
from typing import Protocol

import numpy as np

from reconfx.errors import listing
from reconfx.network.model import Network
from reconfx.network.tables import Flags, Floats, Id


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


def nominal_ratings_kva(network: Network) -> tuple[Floats, Floats]:
    """What the from and the to end of each branch may carry at their nominal voltages, by the tightest rating."""
    branches, kva_per_a = network.branches, sqrt(3) * network.buses.base_kv
    to_kva = branches.max_current_a * kva_per_a[branches.to_bus]
    own_kva = branches.max_from_current_a * kva_per_a[branches.from_bus]
    from_kva = np.where(np.isnan(own_kva), to_kva / branches.tap, own_kva)
    share = branches.max_loading_percent / 100
    return share * np.fmin(from_kva, branches.max_kva), share * np.fmin(to_kva, branches.max_kva)


def one_rating_notes(network: Network, among: Flags | bool = True) -> list[str]:
    """For a format that gives these branches one rating, whatever the end and the state."""
    branches, (from_kva, to_kva) = network.branches, nominal_ratings_kva(network)
    is_uneven = ~np.isclose(from_kva, to_kva, rtol=1e-6, equal_nan=True) | np.isfinite(branches.max_open_current_a)
    if not (names := branches.names(np.flatnonzero(is_uneven & among))):
        return []
    return [f"the format holds one rating for branch {listing(names)}, so the weakest now applies at both ends."]
