"""What a Network carries when it was read from an OpenDSS script.

Its tables are then a skeleton, good for ids, topology, limits and the map. Every figure comes from OpenDSS.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from reconfx.errors import UnsupportedError
from reconfx.network.tables import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Script:
    """The commands that passed the guard, and the data files that they read. It needs nothing on disk."""

    commands: tuple[str, ...]
    places: tuple[str, ...]  # the file and line of each
    files: Mapping[str, bytes]

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256("\n".join(self.commands).encode())
        for data in self.files.values():
            digest.update(hashlib.sha256(data).digest())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Nodes:
    """One row for each conductor's point at a bus, such as `671.2`."""

    names: tuple[str, ...]
    bus: Indices
    source_phase: Indices  # 0, 1 or 2 at a source, and -1 elsewhere
    is_neutral: Flags
    needs_feed: Flags  # it is fed in the circuit as it is


@dataclass(frozen=True, eq=False)
class Conductors:
    """One row for each path from a node to a node, along a branch."""

    branch: Indices
    nodes: Indices  # [conductor, from or to end]
    readings: Indices  # likewise: its place among the engine's currents
    conducts: Flags  # in the circuit as it is
    impedance_ohm: NDArray[Any]  # [conductor, the first three conductors of its branch], at the to bus's voltage


@dataclass(frozen=True, eq=False)
class OpenDssCircuit:
    script: Script
    nodes: Nodes
    conductors: Conductors
    elements: tuple[str, ...]  # those whose losses belong to a branch
    element_branch: Indices
    base_v: Floats  # of each node, to ground
    switching: Mapping[int, tuple[str, ...]]  # by switchable branch: the commands that change its state
    settings: tuple[str, ...]  # the commands that come before any switching
    load_mult: float  # the script's own
    solve_s: float  # what one state costs
    daily_steps: int = 0  # of its daily shapes, if it has any
    daily_step_h: float = 1.0


def refuse_circuit(network: Any, what: str, instead: str = "") -> None:
    """For all that works on balanced tables only."""
    if network.opendss is not None:
        raise UnsupportedError(
            f"{what} is not supported for an OpenDSS circuit, which {network.name} is. {instead}".rstrip()
        )
